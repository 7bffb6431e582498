package netns

import (
	"errors"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/tap"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const usersPort = 5000

func (m *mesh) tap(node int, name string) (conn tap.Conn) {
	o := tap.Options{
		Index:        m.Nodes[node].Index(name),
		Addressed:    name == testnet.Radio,
		ControlPorts: []uint16{testnet.OLSRv1Port, testnet.OLSRv2Port},
	}
	m.must(m.Nodes[node].Do(func() (err error) {
		conn, err = tap.Open(o)
		return err
	}))
	m.t.Cleanup(conn.Close)
	return conn
}

// sendUDP sends an IP packet of that size.
func (m *mesh) sendUDP(node int, to netip.Addr, port uint16, size int) {
	m.t.Helper()
	headers := 20 + 8
	if to.Is6() {
		headers = 40 + 8
	}
	conn, err := m.Nodes[node].ListenUDP(0)
	m.must(err)
	defer conn.Close()
	_, err = conn.WriteToUDPAddrPort(make([]byte, size-headers), netip.AddrPortFrom(to, port))
	m.must(err)
}

func (m *mesh) expectFrame(conn tap.Conn, flow tap.Flow, large bool) {
	m.t.Helper()
	frame, err := conn.Receive(time.Now().Add(patience))
	if err != nil || frame.Flow != flow || frame.Large != large {
		m.t.Fatalf("the next frame is %+v, with the error %v; want %+v, large: %v", frame, err, flow, large)
	}
}

func (m *mesh) flowTo(node int, ipv6 bool) tap.Flow {
	return tap.Flow{To: m.macOf(node), Family: kernel.FamilyOf(m.Nodes[node].Addr(ipv6))}
}

func TestTapSeesUsersFramesAndNoneOfOurs(t *testing.T) {
	inBothFamilies(t, func(_ *testing.T, m *mesh, ipv6 bool) {
		m.forwardAtRelay(ipv6)
		m.routeVia(sender, receiver, ipv6, receiver)
		m.routeVia(sender, relay, ipv6, relay)
		m.routeVia(receiver, sender, ipv6, relay) // so that the relay forwards the answers
		m.routeVia(receiver, relay, ipv6, relay)
		var taps []tap.Conn
		for node := range m.Nodes {
			taps = append(taps, m.tap(node, testnet.Radio))
		}
		to := m.Nodes[receiver].Addr(ipv6)
		p := m.pinger(sender, ipv6)
		p.ask(p.request(receiver, 1, 0))
		m.in(sender, m.discarder(testnet.Radio, to))
		m.sendUDP(sender, to, testnet.OLSRv1Port, 100)
		m.solicitor(ipv6).ask(to, 1)
		p.ask(p.request(receiver, 2, radioMTU))

		// A user's frames go where none of that went, or have another size, and must be the first.
		for from, to := range map[int]int{sender: relay, receiver: relay, relay: receiver} {
			m.sendUDP(from, m.Nodes[to].Addr(ipv6), usersPort, neighbor.LargeFrame+1)
			m.sendUDP(from, m.Nodes[to].Addr(ipv6), usersPort, neighbor.LargeFrame+1)
			m.expectFrame(taps[from], m.flowTo(to, ipv6), true)
			m.expectFrame(taps[from], m.flowTo(to, ipv6), true)
		}
		m.sendUDP(receiver, m.Nodes[sender].Addr(ipv6), usersPort, neighbor.LargeFrame)
		m.expectFrame(taps[relay], m.flowTo(sender, ipv6), false)
	})
}

func TestTapMutesPausesAndOutlastsItsInterfaceGoingDown(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		conn := m.tap(sender, testnet.Radio)
		for _, end := range []int{receiver, relay} {
			m.routeVia(sender, end, ipv6, end)
			m.sendUDP(sender, m.Nodes[end].Addr(ipv6), usersPort, 100)
			m.expectFrame(conn, m.flowTo(end, ipv6), false)
		}
		to := m.Nodes[receiver].Addr(ipv6)
		flow := m.flowTo(receiver, ipv6)
		mutes := []tap.Mute{{Flow: flow, ExceptLarge: true}}
		for n := range byte(31) {
			mutes = append(mutes, tap.Mute{Flow: tap.Flow{To: kernel.MAC{0xfe, 2: 0xff, 5: n}, Family: flow.Family}})
		}
		// The longest filter has to replace itself within what a 32-bit kernel allows. An older kernel
		// does not let a namespace set that limit.
		_ = m.Nodes[sender].SetSysctl("net/core/optmem_max", "10240")
		m.must(conn.Listen(mutes))
		m.must(conn.Listen(mutes))
		m.sendUDP(sender, to, usersPort, neighbor.LargeFrame)
		m.sendUDP(sender, to, usersPort, neighbor.LargeFrame+1)
		m.expectFrame(conn, flow, true)

		conn.Pause()
		m.sendUDP(sender, to, usersPort, radioMTU)
		m.must(conn.Listen(nil))
		m.sendUDP(sender, to, usersPort, 100)
		m.expectFrame(conn, flow, false)

		m.sendUDP(sender, to, usersPort, 100)
		m.must(m.Nodes[sender].SetUp(testnet.Radio, false))
		m.expectFrame(conn, flow, false)
		if _, err := conn.Receive(time.Now().Add(pollInterval)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("an idle tap gave %v", err)
		}
	})
}

func TestTrafficInATunnelWithoutAddressesIsSampledAgainAndAgain(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.tunnel(sender, receiver, "tun0", false)
		to := m.Nodes[receiver].Addr(ipv6)
		route := &netlink.Route{Dst: kernel.ToIPNet(prefix(host(to))), LinkIndex: m.Nodes[sender].Index("tun0")}
		m.must(m.Nodes[sender].Netlink.RouteReplace(route))
		samples := make(chan tap.Sample, 1000)
		go tap.Watch(m.tap(sender, "tun0"), func(s tap.Sample) { samples <- s })
		m.eventually("samples from two periods", func() bool {
			m.sendUDP(sender, to, usersPort, neighbor.LargeFrame+1)
			return len(samples) >= 2
		})
		for range len(samples) {
			if s := <-samples; s.Flow != (tap.Flow{Family: kernel.FamilyOf(to)}) || !s.Large || s.Gap <= 0 {
				t.Errorf("a sample is %+v", s)
			}
		}
	})
}

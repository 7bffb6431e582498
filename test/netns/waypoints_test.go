package netns

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// vxlanHeader is that of VXLAN-GPE, before an IPv4 packet.
var vxlanHeader = []byte{0x0c, 0, 0, 1, 0, 0, 0, 0}

// transfer sends 2 MB over TCP to an address of a node, and back.
func (m *mesh) transfer(from, to int, a netip.Addr) {
	m.t.Helper()
	var listener net.Listener
	var conn net.Conn
	m.must(m.Nodes[to].Do(func() (err error) {
		listener, err = net.Listen("tcp", netip.AddrPortFrom(a, 0).String())
		return err
	}))
	defer listener.Close()
	go func() {
		if c, err := listener.Accept(); err == nil {
			_, _ = io.Copy(c, io.LimitReader(c, 1<<30))
			_ = c.Close()
		}
	}()
	m.must(m.Nodes[from].Do(func() (err error) {
		conn, err = net.DialTimeout("tcp", listener.Addr().String(), patience)
		return err
	}))
	defer conn.Close()
	m.must(conn.SetDeadline(time.Now().Add(patience)))
	sent := bytes.Repeat([]byte("waypoint"), 1<<18)
	go func() { _, _ = conn.Write(sent) }()
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(conn, got); err != nil || !bytes.Equal(got, sent) {
		m.t.Fatalf("the transfer to %v: %v", a, err)
	}
}

func TestWaypointsCarryTraffic(t *testing.T) {
	onBothProtocols(t, netgraph.Line(7), func(t *testing.T, m *mesh) {
		// Node 0 has no waypoints, so its full-size packets meet the tunnel on the way.
		m.run(0, testnet.Daemon{})
		m.settings = append(m.settings, "routing.waypoint_hops=2")
		m.must(m.Nodes[6].AddAddr("lo", prefix("10.79.0.1/32"), prefix("fd79::1/128")))
		m.run(6, testnet.Daemon{File: "announce.networks = ['10.79.0.0/24', 'fd79::/64']"})
		m.startAll()
		m.connected()
		capture, err := m.Nodes[2].Capture(testnet.Radio)
		m.must(err)
		for _, a := range []netip.Addr{m.Nodes[6].IPv4, m.Nodes[6].IPv6, addr("10.79.0.1"), addr("fd79::1")} {
			m.delivers(0, a)
			m.transfer(0, 6, a)
		}
		encapsulated := map[netip.Addr]int{}
		for _, f := range capture.Frames() {
			if _, to, payload, ok := f.UDP(); ok && to.Port() == kernel.TunnelPort {
				encapsulated[to.Addr()]++
				carried := testnet.Frame{IP: payload[len(vxlanHeader):]}
				if _, inner, _, ok := carried.UDP(); ok && inner.Port() == kernel.TunnelPort {
					t.Fatalf("a packet for %v is encapsulated twice", inner)
				}
			}
		}
		if encapsulated[m.Nodes[3].IPv4] == 0 || encapsulated[m.Nodes[3].IPv6] == 0 {
			t.Errorf("node 2 saw encapsulated packets for %v, want node 3 in both families", encapsulated)
		}

		m.lossless(0, 6, func() {
			m.must(m.Nodes[3].Stop(unix.SIGUSR2))
			m.run(3, testnet.Daemon{})
			m.eventually("the new daemon's routes", func() bool {
				n, _ := m.Nodes[3].Metric("olsrd_routes")
				return n >= 14
			})
		})
		m.must(m.Nodes[3].DeleteLink(kernel.TunnelName))
		m.connected()
		m.must(m.Nodes[3].Stop(unix.SIGTERM))
		rules, err := m.Nodes[3].Netlink.RuleList(unix.AF_INET)
		m.must(err)
		if m.Nodes[3].Index(kernel.TunnelName) != 0 || len(rules) != 3 || len(m.routes(3)) > 0 {
			t.Errorf("left behind: the device, rules %v or routes %v", rules, m.routes(3))
		}
	})
}

func TestTunnelAcceptsNothingFromOutsideTheMesh(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	m.must(m.Wire(0, 1, "lan0"))
	m.must(m.Nodes[0].AddAddr("lan0", prefix("192.168.9.1/24")))
	m.must(m.Nodes[1].AddAddr("lan0", prefix("192.168.9.2/24")))
	m.run(0, testnet.Daemon{Settings: []string{"routing.waypoint_hops=2"}})
	m.startAll()
	m.connected()
	capture, err := m.Nodes[0].Capture(kernel.TunnelName)
	m.must(err)
	conn, err := m.Nodes[1].ListenUDP(0)
	m.must(err)
	defer conn.Close()
	// The inner packet is a bare IPv4 header, marked in the low byte of its Identification.
	const markOffset = 5
	send := func(to netip.Addr, mark byte) {
		inner := [20]byte{0: 0x45, 3: 20, markOffset: mark}
		_, err := conn.WriteToUDPAddrPort(slices.Concat(vxlanHeader, inner[:]), netip.AddrPortFrom(to, kernel.TunnelPort))
		m.must(err)
	}
	marks := map[byte]int{}
	m.eventually("packets from the mesh", func() bool {
		send(addr("192.168.9.1"), 'L')
		send(m.Nodes[0].IPv4, 'M')
		clear(marks)
		for _, f := range capture.Frames() {
			marks[f.IP[markOffset]]++
		}
		return marks['M'] >= 5
	})
	if marks['L'] > 0 {
		t.Errorf("%d packets from the LAN were decapsulated", marks['L'])
	}
}

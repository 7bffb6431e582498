package netns

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/udp"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	discardPort = 9
	// In a triangle, the sender and the receiver hear each other and a relay.
	sender, receiver, relay = 0, 1, 2
)

func triangle() *netgraph.Graph {
	return netgraph.New(3, [2]int{sender, receiver}, [2]int{sender, relay}, [2]int{relay, receiver})
}

// routeVia gives a node a host route to another, as the daemon would write it.
func (m *mesh) routeVia(from, to int, ipv6 bool, gateways ...int) {
	m.t.Helper()
	r := &netlink.Route{Dst: kernel.ToIPNet(packet.Host(m.Nodes[to].Addr(ipv6)))}
	for _, gateway := range gateways {
		r.MultiPath = append(r.MultiPath, &netlink.NexthopInfo{
			LinkIndex: m.Nodes[from].Index(testnet.Radio),
			Gw:        m.Nodes[gateway].Addr(ipv6).AsSlice(),
			Flags:     int(netlink.FLAG_ONLINK),
		})
	}
	m.must(m.Nodes[from].Netlink.RouteReplace(r))
}

// newTriangle has only host addresses, and no daemons. Its relay forwards nothing, so a packet
// that arrives has come straight.
func newTriangle(t *testing.T) *mesh {
	m := newMesh(t, triangle())
	for _, n := range m.Nodes {
		m.must(n.DeleteAddr(testnet.Radio, n.Prefixes()[0]))
		m.must(n.AddAddr(testnet.Radio, packet.Host(n.IPv4)))
		m.must(n.SetSysctl("net/ipv4/conf/all/rp_filter", "0"))
		m.must(n.SetSysctl("net/ipv4/conf/"+testnet.Radio+"/rp_filter", "0"))
		m.must(n.SetSysctl("net/ipv4/ip_forward", "0"))
	}
	return m
}

// onEveryRoute runs a test in both families, for each route that the sender may have to the receiver.
func onEveryRoute(t *testing.T, test func(t *testing.T, m *mesh, ipv6 bool)) {
	t.Parallel()
	routes := map[string][]int{"none": nil, "straight": {receiver}, "relay": {relay}, "both": {receiver, relay}}
	for name, gateways := range routes {
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprintf("route=%s,ipv6=%v", name, ipv6), func(t *testing.T) {
				m := newTriangle(t)
				if gateways != nil {
					m.routeVia(sender, receiver, ipv6, gateways...)
				}
				test(t, m, ipv6)
			})
		}
	}
}

// in runs f in a node's namespace.
func (m *mesh) in(node int, f func()) {
	m.t.Helper()
	m.must(m.Nodes[node].Do(func() error {
		f()
		return nil
	}))
}

// withoutNetRaw runs f in a node's namespace, on a thread that lacks CAP_NET_RAW.
func (m *mesh) withoutNetRaw(node int, f func()) {
	m.t.Helper()
	m.must(m.Nodes[node].Do(func() error {
		header := &unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
		var all [2]unix.CapUserData
		if err := unix.Capget(header, &all[0]); err != nil {
			return err
		}
		fewer := all
		fewer[0].Effective &^= 1 << unix.CAP_NET_RAW
		if err := unix.Capset(header, &fewer[0]); err != nil {
			return err
		}
		f()
		return unix.Capset(header, &all[0])
	}))
}

// awaitDiscard calls send in the sender's namespace until the receiver's discard port gets a packet.
func (m *mesh) awaitDiscard(send func()) (data string, from netip.AddrPort) {
	m.t.Helper()
	var conn *net.UDPConn
	// A process that another test is just starting may still hold a copy of our last socket.
	m.eventuallyNil(func() error {
		return m.Nodes[receiver].Do(func() (err error) {
			conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: discardPort})
			return err
		})
	})
	defer conn.Close()
	buffer := make([]byte, udp.MaxDatagram)
	m.eventuallyNil(func() error {
		m.in(sender, send)
		m.must(conn.SetReadDeadline(time.Now().Add(pollInterval)))
		size, source, err := conn.ReadFromUDPAddrPort(buffer)
		data = string(buffer[:size])
		from = netip.AddrPortFrom(source.Addr().Unmap(), source.Port())
		return err
	})
	return data, from
}

// neighborState returns the state of a node's entry for an address, or 0.
func (m *mesh) neighborState(node int, a netip.Addr) int {
	m.t.Helper()
	entries, _ := m.Nodes[node].Netlink.NeighList(0, netlink.FAMILY_ALL) // an interrupted dump may do
	at := slices.IndexFunc(entries, func(e netlink.Neigh) bool { return kernel.ToAddr(e.IP) == a })
	if at < 0 {
		return 0
	}
	return entries[at].State
}

// setNeighbor gives the sender an entry with the receiver's hardware address.
func (m *mesh) setNeighbor(ipv6 bool, state int) *netlink.Neigh {
	m.t.Helper()
	link, err := m.Nodes[receiver].Netlink.LinkByName(testnet.Radio)
	m.must(err)
	entry := &netlink.Neigh{
		LinkIndex:    m.Nodes[sender].Index(testnet.Radio),
		State:        state,
		IP:           m.Nodes[receiver].Addr(ipv6).AsSlice(),
		HardwareAddr: link.Attrs().HardwareAddr,
	}
	m.must(m.Nodes[sender].Netlink.NeighSet(entry))
	return entry
}

func (m *mesh) discarder(name string, to netip.Addr) func() {
	index := m.Nodes[sender].Index(name)
	return func() { udp.SendDiscard(index, to.WithZone(name)) }
}

func TestDiscardGoesStraightToTheNeighbor(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, m *mesh, ipv6 bool) {
		if data, _ := m.awaitDiscard(m.discarder(testnet.Radio, m.Nodes[receiver].Addr(ipv6))); data != "" {
			t.Errorf("%q arrived", data)
		}
	})
}

func TestDiscardReachesALinkLocalAddressAndCrossesATunnel(t *testing.T) {
	t.Parallel()
	m := newTriangle(t)
	m.must(m.Nodes[receiver].AddAddr(testnet.Radio, prefix("fe80::2/64")))
	m.awaitDiscard(m.discarder(testnet.Radio, addr("fe80::2")))

	m.tunnel(sender, receiver, "tun0", true)
	m.must(m.Nodes[sender].AddAddr("tun0", prefix("fd00::1/128")))
	m.must(m.Nodes[receiver].AddAddr("tun0", prefix("fd00::2/128")))
	if _, from := m.awaitDiscard(m.discarder("tun0", addr("fd00::2"))); from.Addr() != addr("fd00::1") {
		t.Errorf("the packet came from %v", from)
	}
}

func TestDiscardConfirmsAStaleNeighborAndLeavesAPermanentOne(t *testing.T) {
	t.Parallel()
	m := newTriangle(t)
	to := m.Nodes[receiver].IPv6
	for before, after := range map[int]int{
		unix.NUD_STALE:     unix.NUD_DELAY | unix.NUD_PROBE | unix.NUD_REACHABLE,
		unix.NUD_PERMANENT: unix.NUD_PERMANENT,
	} {
		m.setNeighbor(true, before)
		m.awaitDiscard(m.discarder(testnet.Radio, to))
		if state := m.neighborState(sender, to); state&after == 0 {
			t.Errorf("the state went from %#x to %#x", before, state)
		}
	}
}

func TestDiscardResolvesTheNeighborWithoutNetRaw(t *testing.T) {
	onEveryRoute(t, func(_ *testing.T, m *mesh, ipv6 bool) {
		to := m.Nodes[receiver].Addr(ipv6)
		m.eventually("a resolved neighbour", func() bool {
			m.withoutNetRaw(sender, m.discarder(testnet.Radio, to))
			return m.neighborState(sender, to) == unix.NUD_REACHABLE
		})
	})
}

func TestPacketForAPeerGoesStraightToIt(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, m *mesh, ipv6 bool) {
		from := netip.AddrPortFrom(m.Nodes[sender].Addr(ipv6), testnet.OLSRv1Port)
		to := netip.AddrPortFrom(m.Nodes[receiver].Addr(ipv6), discardPort)
		binding := udp.Binding{
			Family: kernel.FamilyOf(to.Addr()),
			Port:   testnet.OLSRv1Port,
			Index:  m.Nodes[sender].Index(testnet.Radio),
			Name:   testnet.Radio,
		}
		var conn udp.Conn
		m.must(m.Nodes[sender].Do(func() (err error) {
			conn, err = udp.Listen(binding)
			return err
		}))
		defer conn.Close()
		data, source := m.awaitDiscard(func() { m.must(conn.Send([]byte("odd"), from.Addr(), to)) })
		if data != "odd" || source != from {
			t.Errorf("%q came from %v", data, source)
		}
	})
}

func TestRoutablePeersRegainALostLink(t *testing.T) {
	onBothProtocols(t, triangle(), func(_ *testing.T, m *mesh) {
		m.must(m.SetLink(sender, receiver, false))
		for _, n := range m.Nodes {
			peers := ""
			for _, other := range m.Nodes {
				if other != n {
					peers += fmt.Sprintf("'%v', '%v', ", other.IPv4, other.IPv6)
				}
			}
			m.run(n.ID, testnet.Daemon{File: "[[interface]]\nname = 'mesh0'\npeers = [" + peers + "]"})
		}
		m.connected()
		m.must(m.SetLink(sender, receiver, true))
		m.eventually("symmetric links to both peers, in both families", func() bool {
			return m.symmetricLinks(sender) == 4
		})
	})
}

func (m *mesh) symmetricLinks(node int) (count int) {
	links, _ := testnet.Show[[]status.Link](m.Nodes[node], "links") // the caller asks again
	for _, l := range links {
		if l.Status == "symmetric" {
			count++
		}
	}
	return count
}

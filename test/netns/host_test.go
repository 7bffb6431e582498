package netns

import (
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/route"
)

// stub gives a node an interface outside the mesh.
func (m *mesh) stub(node int, name string, prefixes ...netip.Prefix) {
	m.t.Helper()
	m.must(m.Nodes[node].AddStub(name))
	m.must(m.Nodes[node].AddAddr(name, prefixes...))
}

// command runs one of ours that has to succeed.
func (m *mesh) command(node int, args ...string) string {
	m.t.Helper()
	output, err := m.olsrd(node, args...)
	if err != nil {
		m.t.Fatalf("%v: %v: %s", args, err, output)
	}
	return output
}

func TestNeighbourIsReachedThoughARouteElsewhereCoversIt(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(3), "family=ipv6")
	n := m.Nodes[0]
	m.must(n.AddStub("wan"))
	m.must(n.Netlink.RouteAdd(&netlink.Route{Dst: kernel.ToIPNet(prefix("fd77::/120")), LinkIndex: n.Index("wan")}))
	m.must(n.DeleteAddr(testnet.Radio, n.Prefixes()[1]))
	m.must(n.AddAddr(testnet.Radio, prefix(host(n.IPv6))))
	m.startAll()
	m.awaitRoutes(0, []string{"fd77::2/128 via fd77::2", "fd77::3/128 via fd77::2"})
	m.delivers(0, m.Nodes[2].IPv6)
}

func TestSharedSecondAddressKeepsNoLinkFromFormingAndTakesNoNetwork(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		for node := range 2 {
			m.must(m.Nodes[node].AddAddr(testnet.Radio, prefix("192.168.1.1/32")))
		}
		m.stub(2, "wan", prefix("192.168.1.50/24"))
		m.startAll()
		m.connected()
		m.awaitLog(0, "address=192.168.1.1")
		m.awaitLog(2, "it would take over 192.168.1.0/24")
		if m.nextHops(2, "192.168.1.1/32") != nil || !strings.Contains(m.command(2, "show", "routes"), "not installed") {
			t.Errorf("the routes are %v, or the withheld one is not marked", m.routes(2))
		}
		for node := range 2 {
			m.reload(node, `router.addresses = ["10.0.0.0/8"]`)
		}
		m.eventually("the address to be withdrawn", func() bool {
			return !strings.Contains(m.command(2, "show", "routes"), "192.168.1.1")
		})
		m.connected()
	})
}

func TestRoutesNameTheMainAddressAsTheirSource(t *testing.T) {
	onBothProtocols(t, netgraph.Line(2), func(_ *testing.T, m *mesh) {
		n := m.Nodes[0]
		awaitSources := func(want ...netip.Addr) {
			m.eventually("the sources", func() bool {
				routes, _ := n.Routes(routeProtocol)
				isOther := func(r netlink.Route) bool { return !slices.Contains(want, kernel.ToAddr(r.Src)) }
				return len(routes) == 2 && !slices.ContainsFunc(routes, isOther)
			})
		}
		m.startAll()
		awaitSources(n.IPv4, n.IPv6)
		m.reload(0, `kernel.source_address = "off"`)
		awaitSources(netip.Addr{})
	})
}

func TestAddressOnLoopbackStaysTheMainOne(t *testing.T) {
	onBothProtocols(t, netgraph.Line(2), func(_ *testing.T, m *mesh) {
		n := m.Nodes[0]
		m.must(n.DeleteAddr(testnet.Radio, n.Prefixes()[1]))
		m.must(n.AddAddr("lo", prefix("fd86::1/128")))
		m.startAll()
		m.delivers(1, addr("fd86::1"))
		m.must(n.AddAddr(testnet.Radio, prefix("2001:db8::5/128")))
		m.awaitRoute(1, "2001:db8::5/128", true)
		m.must(n.Stop(unix.SIGTERM))
		m.awaitRoute(1, "fd86::1/128", false)
		m.run(0, testnet.Daemon{})
		m.delivers(1, addr("fd86::1"))
	})
}

func TestFarEndOfATunnelKeepsItsWayOverTheUplink(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	ends := []string{"192.0.2.1", "198.51.100.2"}
	for node, n := range m.Nodes {
		m.must(n.AddAddr("lo", prefix(ends[node]+"/32")))
		m.must(n.Netlink.RouteAdd(m.staticRoute(node, "0.0.0.0/0", m.Nodes[1-node].IPv4, 100)))
		vpn := &netlink.Vxlan{VxlanId: 7, Port: 4789, Group: addr(ends[1-node]).AsSlice()}
		vpn.LinkAttrs = netlink.NewLinkAttrs()
		vpn.Name = "vpn"
		m.must(n.Netlink.LinkAdd(vpn))
		m.must(n.AddAddr("vpn", netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 78, 0, byte(node + 1)}), 32)))
		m.must(n.SetUp("vpn", true))
	}
	m.run(0, testnet.Daemon{Interfaces: []string{"vpn"}})
	m.run(1, testnet.Daemon{Interfaces: []string{"vpn"}, File: `announce.networks = ["0.0.0.0/0"]`})
	m.awaitNextHop(0, "0.0.0.0/0", "10.78.0.2")
	m.awaitNextHop(0, "198.51.100.2/32", "10.77.0.2")
	m.awaitLog(0, "far end of a tunnel")
	m.delivers(0, addr("10.78.0.2"))
	way, err := m.Nodes[0].Netlink.RouteGet(addr(ends[1]).AsSlice())
	if err != nil || kernel.ToAddr(way[0].Src) != m.Nodes[0].IPv4 {
		t.Errorf("the tunnel's packets do not leave from the uplink's address: %v, %v", way, err)
	}
}

func TestUndoneSetupIsRestored(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(3), "family=both", "routing.waypoint_hops=2")
	n := m.Nodes[1]
	m.startAll()
	m.connected()
	for _, key := range []string{"net/ipv4/ip_forward", "net/ipv6/conf/all/forwarding"} {
		m.must(n.SetSysctl(key, "0"))
		m.awaitLog(1, "restored\" key="+key)
	}
	var firewall nftables.Conn
	firewall.FlushRuleset()
	m.must(n.Do(firewall.Flush))
	m.eventually("the filter", func() bool {
		return n.Do(func() error {
			_, err := firewall.ListTableOfFamily("olsrd", nftables.TableFamilyINet)
			return err
		}) == nil
	})
	m.awaitLog(1, "waypoint tunnel, and it is restored")
	before, err := n.Netlink.RuleList(netlink.FAMILY_V6)
	m.must(err)
	rule := netlink.NewRule()
	rule.Family = netlink.FAMILY_V6
	rule.Priority = 98
	m.must(n.Netlink.RuleDel(rule))
	m.eventually("the rule", func() bool {
		after, _ := n.Netlink.RuleList(netlink.FAMILY_V6)
		return len(after) == len(before)
	})
	m.connected()
}

func TestRouterThatMayNotForwardDrains(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Diamond())
	m.must(m.Nodes[1].SetSysctl("net/ipv4/ip_forward", "0"))
	m.run(1, testnet.Daemon{File: "kernel.set_sysctls = false"})
	m.startAll()
	m.awaitLog(1, "drains until")
	m.delivers(0, m.Nodes[1].IPv4)
	m.delivers(1, m.Nodes[3].IPv4)
	m.awaitNextHop(0, host(m.Nodes[3].IPv4), m.Nodes[2].IPv4.String())
	m.must(m.Nodes[1].SetSysctl("net/ipv4/ip_forward", "1"))
	m.eventually("both paths", func() bool { return len(m.nextHops(0, host(m.Nodes[3].IPv4))) == 2 })
}

func TestSocketHearsAgainAfterTheMTUHasDipped(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "protocol=olsrv2", "family=ipv6")
	n := m.Nodes[0]
	m.startAll()
	m.connected()
	link, err := n.Netlink.LinkByName(testnet.Radio)
	m.must(err)
	m.must(n.Signal(unix.SIGSTOP))
	m.must(n.Netlink.LinkSetMTU(link, 1000))
	m.must(n.Netlink.LinkSetMTU(link, 1500))
	m.must(n.AddAddr(testnet.Radio, n.Prefixes()[1]))
	m.must(n.Signal(unix.SIGCONT))
	m.must(m.Nodes[1].AddAddr(testnet.Radio, prefix("fd99::2/128")))
	m.must(m.Nodes[1].DeleteAddr(testnet.Radio, m.Nodes[1].Prefixes()[1]))
	m.delivers(0, addr("fd99::2"))
}

func TestInterfaceIsAddedAndRemovedByCommand(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	m.run(0, testnet.Daemon{Interfaces: []string{"absent"}})
	m.startAll()
	m.must(m.Nodes[0].AwaitReady())
	m.command(0, "interface", "add", testnet.Radio)
	m.reload(0, "")
	m.connected()
	m.command(0, "interface", "del", testnet.Radio)
	m.awaitRoutes(0, nil)
	for _, args := range [][]string{{"interface", "del", testnet.Radio}, {"interface", "add", "a/b"}} {
		if output, err := m.olsrd(0, args...); err == nil || !strings.Contains(output, args[2]) {
			t.Errorf("%v gave %v: %s", args, err, output)
		}
	}
}

func TestBadSettingsStopNoDaemonAndNoCleanup(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "family=both")
	n := m.Nodes[0]
	m.must(n.SetSysctl("net/ipv4/ip_forward", "0"))
	m.run(0, testnet.Daemon{File: "log.level = 'info'"})
	m.startAll()
	m.connected()
	m.must(os.WriteFile(n.Path("toml"), []byte("nonsense = 1"), 0o644))
	m.must(n.Signal(unix.SIGUSR2))
	m.awaitLog(0, "not stopping for a restart")
	cleanup := func() error {
		args := []string{"cleanup", "--config", n.Path("toml"), "--set", "control.socket=" + n.Socket()}
		return n.Do(exec.Command(os.Getenv("OLSRD"), args...).Run)
	}
	if cleanup() == nil || len(m.routes(0)) != 2 {
		t.Errorf("a running daemon's routes were cleaned up, and are %v", m.routes(0))
	}
	n.Kill()
	m.must(cleanup())
	if forwards := m.sysctls(0, []string{"net/ipv4/ip_forward"}); m.routes(0) != nil || forwards[0] != "0" {
		t.Errorf("left are the routes %v and forwarding %v", m.routes(0), forwards)
	}
}

// requestNexthop adds or deletes a nexthop object, for which the library has no call.
func requestNexthop(kind, flags, id, index int) error {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	header := make([]byte, unsafe.Sizeof(unix.Nhmsg{}))
	if index != 0 {
		header[0] = unix.AF_INET
	}
	request.AddRawData(header)
	request.AddRawData(nl.NewRtAttr(unix.NHA_ID, nl.Uint32Attr(uint32(id))).Serialize())
	if index != 0 {
		request.AddRawData(nl.NewRtAttr(unix.NHA_OIF, nl.Uint32Attr(uint32(index))).Serialize())
	}
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func TestNetworkGoesWithTheNexthopObjectOfItsRoute(t *testing.T) {
	const (
		id             = 7
		attributeForID = 30 // RTA_NH_ID
	)
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	n := m.Nodes[0]
	m.stub(0, "wan", prefix("192.0.2.2/24"))
	m.must(n.SetSysctl("net/ipv4/nexthop_compat_mode", "1"))
	m.must(n.Do(func() error {
		if err := requestNexthop(unix.RTM_NEWNEXTHOP, unix.NLM_F_CREATE, id, n.Index("wan")); err != nil {
			return err
		}
		request := nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_ACK)
		header := nl.NewRtMsg()
		header.Family = unix.AF_INET
		request.AddData(header)
		request.AddData(nl.NewRtAttr(attributeForID, nl.Uint32Attr(id)))
		_, err := request.Execute(unix.NETLINK_ROUTE, 0)
		return err
	}))
	m.run(0, testnet.Daemon{File: "[[announce.conditional]]\nnetwork = '0.0.0.0/0'"})
	m.startAll()
	m.awaitRoute(1, "0.0.0.0/0", true)
	m.must(n.Do(func() error { return requestNexthop(unix.RTM_DELNEXTHOP, 0, id, 0) }))
	m.awaitRoute(1, "0.0.0.0/0", false)
}

func TestAddressLabelNamesAnInterface(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	n := m.Nodes[0]
	link, err := n.Netlink.LinkByName(testnet.Radio)
	m.must(err)
	label := testnet.Radio + ":1"
	m.must(n.Netlink.AddrAdd(link, &netlink.Addr{IPNet: kernel.ToIPNet(prefix("10.91.0.3/32")), Label: label}))
	m.run(0, testnet.Daemon{Interfaces: []string{label}})
	m.startAll()
	m.awaitRoutes(1, []string{"10.91.0.3/32 via 10.91.0.3"})
}

func TestRefusalHasTheKernelsOwnReason(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	n := m.Nodes[0]
	err := n.Do(func() error {
		fib, err := kernel.OpenFIB(routeProtocol)
		if err != nil {
			return err
		}
		defer fib.Close()
		// The kernel gives a reason for a table that does not exist too, but that is no failure.
		if err := fib.Dump(kernel.Filter{Family: kernel.IPv4, Table: 1234}, func(kernel.Entry) {}); err != nil {
			return err
		}
		hops := []route.NextHop{{Iface: n.Index(testnet.Radio), Gateway: m.Nodes[1].IPv4}}
		key := kernel.Key{Prefix: prefix("10.79.1.0/24"), Table: kernel.MainTable}
		return fib.Add(key, kernel.Target{NextHops: hops, Source: addr("192.0.2.9")})
	})
	if err == nil || !strings.Contains(err.Error(), "prefsrc") {
		t.Errorf("the error is %v", err)
	}
}

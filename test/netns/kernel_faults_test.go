package netns

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/route"
)

// settledRoutes waits for a node of a diamond to have all its routes, ECMP included.
func (m *mesh) settledRoutes() []string {
	m.startAll()
	m.connected()
	for _, ipv6 := range m.families() {
		m.eventually("two next hops", func() bool { return len(m.nextHops(0, host(m.Nodes[3].Addr(ipv6)))) == 2 })
	}
	return m.routes(0)
}

func (m *mesh) awaitRoutes(node int, want []string) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("node %d to have the routes %v", node, want), func() bool {
		return slices.Equal(m.routes(node), want)
	})
}

func TestInterfaceBlinksOrIsRecreated(t *testing.T) {
	onBothProtocols(t, netgraph.Diamond(), func(_ *testing.T, m *mesh) {
		n := m.Nodes[0]
		m.must(n.SetSysctl("net/ipv6/conf/mesh0/keep_addr_on_down", "1"))
		want := m.settledRoutes()
		// A stopped daemon sees the interface up both before and after.
		m.must(n.Signal(unix.SIGSTOP))
		m.must(n.SetUp(testnet.Radio, false))
		m.must(n.SetUp(testnet.Radio, true))
		m.must(n.Signal(unix.SIGCONT))
		m.awaitRoutes(0, want)

		m.must(n.SetUp(testnet.Radio, false))
		time.Sleep(50 * time.Millisecond)
		m.must(n.SetUp(testnet.Radio, true))
		m.awaitRoutes(0, want)

		m.must(n.DeleteLink(testnet.Radio))
		m.must(n.AddRadio(testnet.Radio, n.Prefixes()...))
		m.awaitRoutes(0, want)
		m.connected()
	})
}

func TestDeletedOrAlteredRoutesComeBack(t *testing.T) {
	onBothProtocols(t, netgraph.Diamond(), func(_ *testing.T, m *mesh) {
		want := m.settledRoutes()
		for _, count := range []int{1, len(want)} {
			routes, err := m.Nodes[0].Routes(routeProtocol)
			m.must(err)
			for _, r := range routes[:count] {
				m.must(m.Nodes[0].Netlink.RouteDel(&netlink.Route{Dst: r.Dst, Priority: r.Priority, Protocol: r.Protocol}))
			}
			m.awaitRoutes(0, want)
		}
	})
}

func TestStaleRoutesGoAndOthersStay(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		n := m.Nodes[0]
		gone := m.Nodes[2]
		n.Kill()
		m.must(gone.Stop(unix.SIGTERM))
		for _, to := range []string{"192.0.2.0/24", host(gone.IPv4)} {
			m.must(n.Netlink.RouteAdd(m.staticRoute(0, to, m.Nodes[1].IPv4, 500)))
		}
		m.run(0, testnet.Daemon{})
		m.awaitRoute(0, host(gone.IPv4), false)
		m.awaitRoute(0, host(gone.IPv6), false)
		m.delivers(0, m.Nodes[1].IPv4, m.Nodes[1].IPv6)
		m.must(n.Stop(unix.SIGTERM))
		if static, err := n.Routes(unix.RTPROT_STATIC); err != nil || len(static) != 2 {
			t.Errorf("static routes: %v, %v; want both", static, err)
		}
	})
}

func TestAnotherOwnersRouteIsNeverReplaced(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Ring(4), "family=both")
	n := m.Nodes[0]
	far := m.Nodes[2]
	const ours = 21 // the metric of our OLSRv1 routes
	before := m.staticRoute(0, host(far.IPv4), m.Nodes[1].IPv4, ours)
	m.must(n.Netlink.RouteAdd(before))
	m.startAll()
	m.awaitLog(0, "another owner's route")
	// This one takes the place of ours while the daemon runs. The kernel cannot replace
	// a route only if it is still ours, so no write of the daemon may be under way.
	m.eventually("both branches", func() bool { return len(m.nextHops(0, host(far.IPv6))) == 2 })
	during := m.staticRoute(0, host(far.IPv6), m.Nodes[1].IPv6, ours)
	m.must(n.Netlink.RouteReplace(during))
	m.eventually("both to be seen as blocked", func() bool { return m.metric(0, "olsrd_kernel_routes_blocked") == 2 })
	m.must(m.SetLink(0, 3, false))
	m.awaitNextHop(0, "10.77.0.4/32", "10.77.0.2")
	if static, err := n.Routes(unix.RTPROT_STATIC); err != nil || len(static) != 2 {
		t.Fatalf("static routes: %v, %v; want both", static, err)
	}
	m.must(n.Netlink.RouteDel(before))
	m.must(n.Netlink.RouteDel(during))
	m.awaitRoute(0, host(far.IPv4), true)
	m.awaitRoute(0, host(far.IPv6), true)
}

func TestRoutesGoToTheChosenTablesAndCanStay(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "family=both")
	rules, err := m.Nodes[0].Netlink.RuleList(netlink.FAMILY_ALL)
	m.must(err)
	m.run(0, testnet.Daemon{File: `
		[kernel]
		table = 1000
		default_route_table = 70000
		route_protocol = 77
		keep_routes_on_exit = true`})
	m.run(1, testnet.Daemon{File: `announce.networks = ["0.0.0.0/0", "::/0"]`})
	isMisplaced := func(r netlink.Route) bool {
		if kernel.ToPrefix(r.Dst).Bits() == 0 {
			return r.Table != 70000
		}
		return r.Table != 1000
	}
	placed := func() bool {
		routes, _ := m.Nodes[0].Routes(77)
		return len(routes) == 4 && !slices.ContainsFunc(routes, isMisplaced)
	}
	m.eventually("host routes in table 1000 and defaults in table 70000", placed)
	m.must(m.Nodes[0].Stop(unix.SIGTERM))
	after, err := m.Nodes[0].Netlink.RuleList(netlink.FAMILY_ALL)
	m.must(err)
	if !placed() || len(after) != len(rules) {
		t.Errorf("routes kept: %v; rules went from %d to %d", placed(), len(rules), len(after))
	}
}

func TestInterfaceComesLateAndIsRenumbered(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(_ *testing.T, m *mesh) {
		n := m.Nodes[0]
		m.must(n.DeleteLink(testnet.Radio))
		m.startAll()
		m.awaitLog(0, "waiting for the interface to appear")
		m.must(n.AddRadio(testnet.Radio))
		m.awaitLog(0, "waiting for an address")
		m.must(n.AddAddr(testnet.Radio, n.Prefixes()...))
		m.connected()

		for _, old := range n.Prefixes() {
			m.must(n.DeleteAddr(testnet.Radio, old))
		}
		m.must(n.AddAddr(testnet.Radio, prefix("10.99.0.1/24"), prefix("fd99::1/128")))
		m.delivers(2, addr("10.99.0.1"), addr("fd99::1"))
		m.awaitRoute(2, host(n.IPv4), false)
		m.awaitRoute(2, host(n.IPv6), false)
	})
}

func TestNetlinkOverflowIsReconciled(t *testing.T) {
	t.Parallel()
	// No HELLO falls due while the daemon is stopped, however long a busy kernel takes over the routes.
	m := newMesh(t, netgraph.Diamond(), "timers.hello_interval=5m", "timers.hello_validity=1h")
	want := m.settledRoutes()
	n := m.Nodes[0]
	m.must(n.Signal(unix.SIGSTOP))
	static := m.staticRoute(0, "10.200.0.0/32", m.Nodes[1].IPv4, 500)
	for i := range 5000 {
		static.Dst = kernel.ToIPNet(prefix(fmt.Sprintf("10.200.%d.%d/32", i/250, i%250)))
		m.must(n.Netlink.RouteAdd(static))
	}
	// The event for this is lost in the overflow.
	far := kernel.ToIPNet(prefix(host(m.Nodes[3].IPv4)))
	m.must(n.Netlink.RouteDel(&netlink.Route{Dst: far, Protocol: routeProtocol}))
	m.must(n.Signal(unix.SIGCONT))
	m.awaitRoutes(0, want)
	if m.metric(0, "olsrd_netlink_overflows_total") == 0 {
		t.Error("the overflow was not counted")
	}
	if strings.Contains(m.Nodes[1].Log(), "link down") {
		t.Error("a neighbour lost the link")
	}
}

func (m *mesh) sysctls(node int, keys []string) (values []string) {
	for _, key := range keys {
		value, err := m.Nodes[node].Sysctl(key)
		m.must(err)
		values = append(values, value)
	}
	return values
}

func TestSysctlsAreSetAndRestored(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(3), "family=both")
	var keys, original, whileRunning []string
	for _, s := range []struct{ key, original, whileRunning string }{
		{"net/ipv4/conf/all/rp_filter", "1", "0"},
		{"net/ipv4/conf/mesh0/rp_filter", "1", "0"},
		{"net/ipv4/conf/lo/rp_filter", "0", "1"}, // lo keeps the filter that "all" gave it
		{"net/ipv4/ip_forward", "0", "1"},
		{"net/ipv4/conf/all/send_redirects", "1", "0"},
		{"net/ipv4/conf/mesh0/send_redirects", "1", "0"},
		{"net/ipv6/conf/all/forwarding", "0", "1"},
	} {
		m.must(m.Nodes[1].SetSysctl(s.key, s.original))
		keys = append(keys, s.key)
		original = append(original, s.original)
		whileRunning = append(whileRunning, s.whileRunning)
	}
	m.startAll()
	m.connected()
	if got := m.sysctls(1, keys); !slices.Equal(got, whileRunning) {
		t.Errorf("%v are %v, want %v", keys, got, whileRunning)
	}
	// The originals outlast a crash.
	m.Nodes[1].Kill()
	m.run(1, testnet.Daemon{})
	m.eventually("the daemon to answer", func() bool {
		_, err := m.olsrd(1, "show")
		return err == nil
	})
	m.must(m.Nodes[1].Stop(unix.SIGTERM))
	if got := m.sysctls(1, keys); !slices.Equal(got, original) {
		t.Errorf("after the stop %v are %v, want %v", keys, got, original)
	}
}

func TestReadOnlySysctlsAreNamed(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	m.must(m.Nodes[0].SetSysctl("net/ipv4/conf/all/rp_filter", "1"))
	m.must(m.Nodes[0].SetSysctl("net/ipv4/ip_forward", "0"))
	m.run(0, confined("read-only-sysctl"))
	m.startAll()
	m.awaitLog(0, "sysctl -w net.ipv4.ip_forward=1")
	m.awaitLog(0, "sysctl -w net.ipv4.conf.all.rp_filter=0")
	m.connected()
}

func TestRouterBehindOneInterfaceBecomesANeighbourOnAnother(t *testing.T) {
	t.Parallel()
	for _, length := range []int{64, 128} {
		t.Run(strconv.Itoa(length), func(t *testing.T) {
			t.Parallel()
			g := netgraph.Line(3)
			g.Links = g.Links[1:]
			m := newMesh(t, g, "family=ipv6")
			m.must(m.Nodes[0].DeleteAddr(testnet.Radio, m.Nodes[0].Prefixes()[1]))
			m.must(m.Nodes[0].AddAddr(testnet.Radio, netip.PrefixFrom(m.Nodes[0].IPv6, length)))
			cable := m.wire(0, 2, 1)
			for _, node := range []int{0, 2} {
				m.run(node, testnet.Daemon{Interfaces: []string{testnet.Radio, cable}})
			}
			m.startAll()
			m.awaitRoute(0, "fd77::2/128", true)
			m.must(m.SetLink(0, 1, true))
			m.awaitNextHop(0, "fd77::2/128", "fd77::2")
		})
	}
}

// The pause after failures grows to two minutes, which is longer than this test waits.
func TestFailingRouteDelaysNoRepair(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	n := m.Nodes[0]
	source := kernel.Source{Priority: 20}
	var routes *kernel.Routes
	m.must(n.Do(func() error {
		fib, err := kernel.OpenFIB(routeProtocol)
		if err != nil {
			return err
		}
		routes, err = kernel.NewRoutes(
			fib,
			kernel.Placement{Protocol: routeProtocol, Table: unix.RT_TABLE_MAIN},
			[]kernel.Source{source},
			slog.New(slog.DiscardHandler),
		)
		return err
	}))
	routes.Start()
	defer routes.Close(false)
	fail := func(missing int) {
		before := routes.Stats.Errors.Load()
		routes.Want(source, route.Table{
			{
				Prefix:   prefix("10.79.1.0/24"),
				NextHops: []route.NextHop{{Iface: n.Index(testnet.Radio), Gateway: m.Nodes[1].IPv4}},
			},
			{Prefix: prefix("10.79.2.0/24"), NextHops: []route.NextHop{{Iface: missing, Gateway: m.Nodes[1].IPv4}}},
		}, kernel.SourceAddrs{}, true)
		m.eventually("a write to fail", func() bool { return routes.Stats.Errors.Load() > before })
	}
	for missing := range 12 {
		fail(1000 + missing)
	}
	dumps := routes.Stats.Dumps.Load()
	routes.Recheck()
	m.eventually("a reading", func() bool { return routes.Stats.Dumps.Load() > dumps })
	m.must(n.Netlink.RouteDel(&netlink.Route{Dst: kernel.ToIPNet(prefix("10.79.1.0/24"))}))
	routes.Recheck()
	fail(2000)
	m.awaitRoute(0, "10.79.1.0/24", true)
}

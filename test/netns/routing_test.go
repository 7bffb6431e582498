package netns

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

func TestLineDeliversAndRemovesItsRoutes(t *testing.T) {
	onBothProtocols(t, netgraph.Line(5), func(t *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		m.must(m.Nodes[2].Stop(unix.SIGTERM))
		if left := m.routes(2); left != nil {
			t.Errorf("routes left after a clean stop: %v", left)
		}
		m.awaitRoute(0, host(m.Nodes[4].IPv4), false)
		m.awaitRoute(0, host(m.Nodes[4].IPv6), false)
	})
}

func TestEveryMetricDelivers(t *testing.T) {
	t.Parallel()
	for _, settings := range [][]string{
		{"metric.kind=hop"},
		{"metric.kind=etx_ffeth"},
		{"metric.kind=hop", "router.advertise=selectors", "router.extensions=false", "metric.hysteresis=true"},
		{"protocol=olsrv2", "metric.kind=hop", "olsrv2.port=698"},
		{"protocol=olsrv2", "router.advertise=mprs", "predictor.enabled=false"},
	} {
		t.Run(strings.Join(settings, ","), func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, netgraph.Ring(7), append(settings, "family=both")...)
			m.startAll()
			m.connected()
		})
	}
}

func TestRingHealsAfterSilentCut(t *testing.T) {
	onBothProtocols(t, netgraph.Ring(6), func(_ *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		m.must(m.SetLink(0, 1, false))
		m.awaitLog(0, "link down")
		m.connected()
		m.must(m.SetLink(0, 1, true))
		m.awaitNextHop(0, host(m.Nodes[1].IPv4), m.Nodes[1].IPv4.String())
	})
}

func TestFlowsSpreadOverBothBranches(t *testing.T) {
	onBothProtocols(t, netgraph.Diamond(), func(t *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		for _, ipv6 := range m.families() {
			far := m.Nodes[3].Addr(ipv6)
			m.eventually("two next hops", func() bool { return len(m.nextHops(0, host(far))) == 2 })
			var branches []*testnet.Capture
			for _, middle := range m.Nodes[1:3] {
				capture, err := middle.Capture(testnet.Radio)
				m.must(err)
				branches = append(branches, capture)
			}
			for i, capture := range branches {
				m.eventually(fmt.Sprintf("a flow to %v through node %d", far, i+1), func() bool {
					m.Nodes[0].Ping(far, time.Second)
					return slices.ContainsFunc(capture.Frames(), func(f testnet.Frame) bool {
						_, to, _, _ := f.UDP()
						return f.Outgoing && to.Addr() == far && to.Port() == testnet.EchoPort
					})
				})
			}
		}
		m.reload(0, "[routing]\nmax_next_hops = 1\n")
		for _, ipv6 := range m.families() {
			m.eventually("one next hop", func() bool { return len(m.nextHops(0, host(m.Nodes[3].Addr(ipv6)))) == 1 })
		}
		if errors := m.total("olsrd_kernel_errors_total"); errors != 0 {
			t.Errorf("the kernel refused %v writes", errors)
		}
	})
}

// wire joins two nodes by a cable with the addresses 10.78.net.x and fd78:net::x.
func (m *mesh) wire(a, b, net int) string {
	name := fmt.Sprintf("eth%d", net)
	m.must(m.Wire(a, b, name))
	for _, node := range []int{a, b} {
		ipv4 := prefix(fmt.Sprintf("10.78.%d.%d/24", net, node+1))
		ipv6 := prefix(fmt.Sprintf("fd78:%d::%d/64", net, node+1))
		m.must(m.Nodes[node].AddAddr(name, ipv4, ipv6))
	}
	return name
}

func TestSeveralInterfacesAndAttachedNetworks(t *testing.T) {
	// 0 ~ 1 = 2 ~ 3, where = is a cable.
	onBothProtocols(t, netgraph.New(4, [2]int{0, 1}, [2]int{2, 3}), func(_ *testing.T, m *mesh) {
		both := testnet.Daemon{Interfaces: []string{testnet.Radio, m.wire(1, 2, 1)}}
		m.run(1, both)
		m.run(2, both)
		m.must(m.Nodes[3].AddAddr("lo", prefix("10.79.0.1/32"), prefix("fd79::1/128"), prefix("192.0.2.1/32")))
		m.run(3, testnet.Daemon{File: `announce.networks = ["10.79.0.0/24", "fd79::/48", "0.0.0.0/0"]`})
		m.startAll()
		m.connected()
		m.delivers(0, addr("10.78.1.3"), addr("fd78:1::3"), addr("10.79.0.1"), addr("fd79::1"), addr("192.0.2.1"))
	})
}

func TestLostCarrierNeedsNoTimeout(t *testing.T) {
	// HELLOs are so rare that no timer could explain the repair.
	onBothProtocols(t, netgraph.Line(3), func(_ *testing.T, m *mesh) {
		m.settings = append(m.settings, "timers.hello_interval=5m", "timers.hello_validity=1h")
		both := testnet.Daemon{Interfaces: []string{m.wire(0, 2, 1), testnet.Radio}}
		m.run(0, both)
		m.run(2, both)
		m.startAll()
		m.connected()
		far := host(m.Nodes[2].IPv4)
		m.awaitNextHop(0, far, "10.78.1.3")
		m.must(m.Nodes[2].SetUp("eth1", false))
		m.awaitNextHop(0, far, m.Nodes[1].IPv4.String())
		m.connected()
	})
}

func TestMultipliersAndWiredLinksSetCosts(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Diamond(), "metric.kind=etx_ffeth")
	cable := m.wire(1, 3, 1)
	wired := testnet.Daemon{
		File:       "[[interface]]\nname = 'mesh0'\n[[interface]]\nname = 'eth*'\nmode = 'wired'",
		Interfaces: []string{},
	}
	m.run(1, wired)
	m.run(3, wired)
	m.run(0, testnet.Daemon{File: `
		[[interface]]
		name = 'mesh0'
		multiplier = 0.5
		[[interface.neighbor]]
		address = '10.77.0.3'
		multiplier = 0.25`})
	m.startAll()
	m.connected()
	cost := func(node int, iface, neighbor string, want float64) {
		m.eventually(fmt.Sprintf("node %d's link to %s to cost %v", node, neighbor, want), func() bool {
			links, _ := testnet.Show[[]status.Link](m.Nodes[node], "links")
			return slices.ContainsFunc(links, func(l status.Link) bool {
				isTheLink := l.Interface == iface && l.Neighbor == addr(neighbor)
				return isTheLink && l.Cost != nil && math.Abs(*l.Cost-want) < 0.03*want
			})
		})
	}
	cost(0, testnet.Radio, "10.77.0.2", 2)
	cost(2, testnet.Radio, "10.77.0.1", 4)
	cost(1, testnet.Radio, "10.77.0.4", 1)
	cost(1, cable, "10.77.0.4", 0.1)
	m.awaitNextHop(1, "10.77.0.4/32", "10.78.1.4")
}

// awaitTakeover waits until a daemon's graceful restart is over, and it has so many routes in each family.
func (m *mesh) awaitTakeover(node, routes int) {
	m.t.Helper()
	m.eventually("the new daemon to know the mesh", func() bool {
		s := m.status(node)
		return s.UptimeSeconds > 8 && s.Instances[0].Routes == routes && s.Instances[1].Routes == routes
	})
}

func TestRestartsDropNoPacket(t *testing.T) {
	onBothProtocols(t, netgraph.Line(5), func(t *testing.T, m *mesh) {
		// Rare HELLOs keep a slow restart on a busy machine from looking like a dead link.
		m.settings = append(m.settings, "timers.hello_interval=10s", "timers.hello_validity=60s")
		m.startAll()
		m.connected()
		before := m.routes(2)
		for name, stop := range map[string]func(){
			"SIGKILL": m.Nodes[2].Kill,
			"SIGUSR2": func() { m.must(m.Nodes[2].Stop(unix.SIGUSR2)) },
		} {
			m.lossless(0, 4, func() {
				stop()
				m.run(2, testnet.Daemon{})
				m.awaitTakeover(2, 4)
			})
			if writes := m.metric(2, "olsrd_kernel_writes_total"); writes != 0 || !slices.Equal(m.routes(2), before) {
				t.Errorf("after %s the daemon wrote %v routes, and has %v", name, writes, m.routes(2))
			}
		}
	})
}

func TestMigrationToOLSRv2LosesNoPacket(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(4), "family=both")
	m.startAll()
	m.connected()
	m.lossless(0, 3, func() {
		for _, protocol := range []string{"both", "olsrv2"} {
			for _, node := range []int{1, 3, 0, 2} {
				m.must(m.Nodes[node].Stop(unix.SIGUSR2))
				m.run(node, testnet.Daemon{Settings: []string{"protocol=" + protocol}})
				m.eventually("the daemon to settle", func() bool { return m.status(node).UptimeSeconds > 3 })
			}
		}
		for _, n := range m.Nodes {
			m.eventually("only OLSRv2's routes to be left", func() bool {
				routes, err := n.Routes(routeProtocol)
				return err == nil && len(routes) == 6 &&
					!slices.ContainsFunc(routes, func(r netlink.Route) bool { return r.Priority != 20 })
			})
		}
	})
}

func TestQuietMeshSendsNoTC(t *testing.T) {
	onBothProtocols(t, netgraph.Ring(5), func(t *testing.T, m *mesh) {
		m.settings = append(m.settings, "timers.tc_interval=500ms")
		m.startAll()
		m.connected()
		tcs := func() float64 { return m.total("olsrd_messages_total", `type="tc"`, `direction="originated"`) }
		m.eventually("ten TCs in a row to be suppressed by each router", func() bool {
			sent := tcs()
			suppressed := m.total("olsrd_tc_suppressed_total")
			m.eventually("TCs to be suppressed", func() bool { return m.total("olsrd_tc_suppressed_total") >= suppressed+50 })
			return tcs() == sent
		})
		topology, err := testnet.Show[[]status.Originator](m.Nodes[0], "topology")
		m.must(err)
		for _, o := range topology {
			if own := o.Originator == m.Nodes[0].IPv4 || o.Originator == m.Nodes[0].IPv6; !own && o.Predictor != "predicted" {
				t.Errorf("%v is %s, want predicted", o.Originator, o.Predictor)
			}
		}
		if len(topology) != 10 || m.total("olsrd_tc_saved_bytes_total") == 0 || m.total("olsrd_tc_predicted_total") == 0 {
			t.Errorf("%d originators, want 10, with bytes saved and predictions counted", len(topology))
		}
	})
}

func TestLLDCostsFallToTheClamp(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		m.settings = append(m.settings,
			"metric.kind=lld", "metric.lld_step=1s", "metric.min_cost=2", "metric.max_change=1.2", "timers.tc_interval=1s")
		m.startAll()
		m.connected()
		m.eventually("two links at the least cost, down from 4 each", func() bool {
			paths, err := testnet.Show[[]status.Path](m.Nodes[0], "path?to=10.77.0.3")
			return err == nil && len(paths) == 1 && paths[0].Cost > 3.9 && paths[0].Cost < 4.1
		})
		m.connected()
	})
}

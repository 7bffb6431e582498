package router_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// The tests of this file put routers on links with delay, queues, outages and faults. In the
// topology Detour, the link from 1 to 2 has a way round of three hops.

// inEachSetting runs a test on both protocols, with and without authentication.
func inEachSetting(t *testing.T, test func(t *testing.T, p router.Protocol, sealing tuning)) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		t.Run("open", func(t *testing.T) { test(t, p, all(func(*router.Config) {})) })
		t.Run("sealed", func(t *testing.T) { test(t, p, authenticated) })
	})
}

// link changes both directions.
func (s *script) link(a, b int, change func(*sim.Conditions)) {
	s.SetConditions(a, b, change)
	s.SetConditions(b, a, change)
}

func (s *script) outages(a, b int, length, period time.Duration) {
	s.link(a, b, func(c *sim.Conditions) { c.Outages = sim.Outages{Start: s.Now(), Period: period, Length: length} })
}

// linkState returns how a node sees its link to another.
func (s *script) linkState(from, to int) router.LinkState {
	links := s.snapshot(from).Links
	at := slices.IndexFunc(links, func(l router.LinkState) bool { return l.Neighbor == s.Nodes[to].Addr })
	if at < 0 {
		return router.LinkState{}
	}
	return links[at]
}

// busy has two neighbours send each other users' traffic from now on.
func (s *script) busy(a, b int) {
	s.Every(500*time.Millisecond, func() {
		s.SendData(a, b, 100)
		s.SendData(b, a, 100)
	})
}

// withdrawals counts from now on the routes that routers take out of their kernels.
func (s *script) withdrawals() *int {
	count := new(int)
	s.Observe = func(n *sim.Node, out router.Output) {
		for _, r := range n.Routes {
			if _, stays := out.Routes.Find(r.Prefix); out.HasRoutes && !stays {
				*count++
			}
		}
	}
	return count
}

func TestOnlyPathIsNeverWithdrawnBeforeItsValidityEnds(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for name, act := range map[string]func(*script){
			"outages of 3 s":  func(s *script) { s.outages(1, 2, 3*second, 19300*time.Millisecond) },
			"outages of 15 s": func(s *script) { s.outages(1, 2, 15*second, 41*second) },
			"loss and outages": func(s *script) {
				s.link(1, 2, func(c *sim.Conditions) { c.Loss = 0.2 })
				s.outages(1, 2, 2*second, 13300*time.Millisecond)
			},
			"a full queue": func(s *script) {
				s.link(1, 2, func(c *sim.Conditions) { c.Capacity = sim.Capacity{BitRate: 1e6, Queue: 2 * second} })
				s.Every(4*time.Millisecond, func() {
					if s.Now().Sub(0)%(20*second) < 10*second {
						s.SendData(1, 2, 1400)
					}
				})
			},
			"no unicast": func(s *script) {
				s.busy(1, 2)
				s.link(1, 2, func(c *sim.Conditions) { c.UnicastLoss = 1 })
			},
		} {
			s := begin(t, p, netgraph.Line(4), sealing)
			withdrawn := s.withdrawals()
			act(s)
			s.Run(2 * minute)
			if *withdrawn > 0 {
				t.Errorf("%s: %d routes were withdrawn", name, *withdrawn)
			}
		}
	})
}

func TestRouterWhoseLinksAllFailTogetherKeepsItsRoutesForTheValidity(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, g := range []*netgraph.Graph{netgraph.Ring(6), netgraph.Grid(3), netgraph.Room(6)} {
			s := begin(t, p, g)
			withdrawn := s.withdrawals()
			for _, other := range s.Adjacency()[4] {
				s.Cut(4, other)
			}
			s.Run(17 * second)
			if *withdrawn > 0 {
				t.Errorf("%d links: %d routes were withdrawn", len(g.Links), *withdrawn)
			}
			s.connected()
			s.Run(5 * second)
			s.truthful()
		}
	})
}

func TestTrafficLeavesADeadRelayAndADeadGatewayWhateverTheMetric(t *testing.T) {
	t.Parallel()
	network := netip.MustParsePrefix("10.100.0.0/24")
	for p, kinds := range map[router.Protocol][]metric.Kind{
		router.OLSRv1: {metric.Hop, metric.ETX, metric.ETXEth, metric.ETT, metric.LLD},
		router.OLSRv2: {metric.Hop, metric.DAT, metric.LLD},
	} {
		for _, kind := range kinds {
			withKind := all(func(c *router.Config) { c.Metric = kind })
			s := begin(t, p, netgraph.Ring(12), withKind)
			s.PowerOff(1)
			s.Run(3 * second)
			for range 200 {
				s.connected()
				s.Run(100 * time.Millisecond)
			}

			s = begin(t, p, netgraph.Line(8), withKind)
			s.announce(0, network)
			s.announce(7, network)
			s.Run(10 * second)
			s.Cut(0, 1)
			s.Run(3 * second)
			if r, _ := s.Nodes[1].Routes.Find(network); r.Origin != s.Nodes[7].Addr {
				t.Errorf("%s, %s: the network is reached through %v", p, kind, r.Origin)
			}
		}
	}
}

func TestLongRoundTripIsLearnedAndDrawsNoVerdict(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for _, oneWay := range []time.Duration{5 * time.Millisecond, 350 * time.Millisecond, 900 * time.Millisecond} {
			options := sim.Options{Seed: 1, Config: router.DefaultConfig(p, router.IPv4), Delay: oneWay, Jitter: oneWay / 5}
			s := beginWith(t, netgraph.Ring(4), options, sealing, stock(3))
			s.Nodes[1].DropsEchoes = true // so that only the stamps tell
			s.SetLoss(1, 0, 0.05)
			s.Run(5 * minute)
			for _, far := range []int{1, 3} {
				l := s.linkState(0, far)
				if l.RoundTrip < 2*oneWay-time.Millisecond || l.RoundTrip > 5*oneWay/2 || l.Penalty > 1 {
					t.Errorf("%v each way to node %d: the round trip is %v, and the penalty %v", oneWay, far, l.RoundTrip, l.Penalty)
				}
			}
			if noticed(s.Nodes[0], event.LinkDown) {
				t.Errorf("%v each way: %v", oneWay, s.Nodes[0].Notices)
			}
		}
	})
}

func TestStalledDaemonChangesNoRoute(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for _, g := range []*netgraph.Graph{netgraph.Line(4), netgraph.Detour(), netgraph.Grid(3)} {
			s := begin(t, p, g, sealing)
			before := s.RouteChanges
			for _, length := range []time.Duration{3 * second, 3 * second, 15 * second} {
				s.Stall(1, length)
				s.Run(25 * second)
			}
			if changes := s.RouteChanges - before; changes > 0 {
				t.Errorf("%d links: %d routes changed", len(g.Links), changes)
			}
		}
	})
}

func TestStalledDaemonBehindAFirewallLosesNoRoute(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, g := range []*netgraph.Graph{netgraph.Line(4), netgraph.Detour()} {
			s := begin(t, p, g)
			s.Nodes[1].DropsEchoes = true
			withdrawn := s.withdrawals()
			s.Stall(1, 5*second)
			s.Run(10 * second)
			if *withdrawn > 0 {
				t.Errorf("%d links: %d routes were withdrawn", len(g.Links), *withdrawn)
			}
			s.truthful()
		}
	})
}

func TestFlappingLinkIsAvoidedAndThenForgiven(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for name, tune := range map[string]tuning{
			"ours":          stock(),
			"a stock end":   stock(2),
			"counting hops": all(func(c *router.Config) { c.Metric = metric.Hop }),
		} {
			s := begin(t, p, netgraph.Detour(), tune)
			s.outages(1, 2, 6*second, 20300*time.Millisecond)
			s.Run(15 * second)
			if l := s.linkState(1, 2); l.Penalty != 1 || s.hops(1, 2) != 1 {
				t.Errorf("%s: after one failure the penalty is %v", name, l.Penalty)
			}
			s.Run(20 * second)
			for range 100 {
				s.Run(second)
				if s.hops(1, 2) != 3 || s.hops(2, 1) != 3 {
					t.Fatalf("%s: at %.0f s the link is in use: %+v", name, s.Now().Seconds(), s.linkState(1, 2))
				}
			}
			s.outages(1, 2, 0, 0)
			s.Run(13 * minute)
			s.truthful()
		}
	})
}

func TestGreyLinkIsAvoidedUntilItMends(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for name, c := range map[string]struct {
			fault sim.Conditions
			want  neighbor.Fault
		}{
			"unicast":      {sim.Conditions{UnicastLoss: 1}, neighbor.NoUnicast},
			"ARP":          {sim.Conditions{ARPLoss: 1}, neighbor.NoUnicast},
			"large frames": {sim.Conditions{MaxSize: 1400}, neighbor.Narrow},
		} {
			for _, far := range []tuning{stock(), stock(2)} {
				s := begin(t, p, netgraph.Detour(), sealing, far)
				s.Run(minute)
				s.busy(1, 2)
				s.link(1, 2, func(conditions *sim.Conditions) { *conditions = c.fault })
				s.Run(30 * second)
				for range 100 {
					found := max(s.linkState(1, 2).Fault, s.linkState(2, 1).Fault)
					if found != c.want || s.hops(1, 2) != 3 || s.hops(2, 1) != 3 {
						t.Fatalf("%s: at %.0f s the link is %+v", name, s.Now().Seconds(), s.linkState(1, 2))
					}
					s.Run(3 * second)
				}
				s.link(1, 2, func(conditions *sim.Conditions) { *conditions = sim.Conditions{} })
				s.Run(80 * second)
				s.truthful()
			}
		}
	})
}

func TestNarrowLinkReturnsWhenItBecomesTheOnlyPath(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour())
		s.busy(1, 2)
		s.link(1, 2, func(c *sim.Conditions) { c.MaxSize = 1000 })
		s.Run(minute)
		withdrawn := s.withdrawals()
		s.Cut(4, 5)
		s.Run(30 * second)
		if s.hops(0, 3) != 3 || *withdrawn > 0 {
			t.Errorf("%d hops, and %d routes were withdrawn", s.hops(0, 3), *withdrawn)
		}
		s.Join(4, 5)
		s.Run(10 * second)
		if status := s.linkState(1, 2).Status; s.hops(0, 3) != 5 || status == packet.Symmetric {
			t.Errorf("%d hops beside a link that is %v", s.hops(0, 3), status)
		}
	})
}

func TestFirewallThatDropsEchoesIsNoFault(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour())
		s.Nodes[2].DropsEchoes = true
		s.busy(1, 2)
		before := s.RouteChanges
		s.Run(5 * minute)
		if changes := s.RouteChanges - before; changes > 0 {
			t.Errorf("%d routes changed", changes)
		}
		// One that comes later looks like a fault, until ARP shows that unicast passes.
		s.Nodes[1].DropsEchoes = true
		s.Run(2 * minute)
		before = s.RouteChanges
		s.Run(5 * minute)
		s.truthful()
		if changes := s.RouteChanges - before; changes > 0 {
			t.Errorf("%d routes changed long after the firewall came", changes)
		}
	})
}

func TestEchoesThatStopForGoodLeaveNoVerdict(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		tunnels := func(_ int, _ *router.Config, i *router.Interface) { i.NoARP = true }
		for name, stop := range map[string]func(*script){
			"a firewall on a tunnel": func(s *script) { s.Nodes[2].DropsEchoes = true },
			"a reload": func(s *script) {
				s.Reconfigure(1, func(c *router.Config, _ *router.Interface) { c.CheckLinks = false })
			},
		} {
			s := begin(t, p, netgraph.Detour(), stock(2), tunnels)
			s.busy(1, 2)
			stop(s)
			s.Run(30 * second)
			s.SetLoss(2, 1, 0.1)
			s.Run(10 * minute)
			if noticed(s.Nodes[1], event.LinkDown) {
				t.Errorf("%s: %v", name, s.Nodes[1].Notices)
			}
		}
	})
}

func TestSlowestLinksAreStillADetour(t *testing.T) {
	t.Parallel()
	s := begin(t, router.OLSRv1, netgraph.Detour(), func(_ int, c *router.Config, i *router.Interface) {
		c.Metric = metric.ETT
		i.Medium.BitRate = 1e6
	})
	s.Cut(1, 2)
	s.Run(3 * second)
	s.connected()
}

func TestEchoThatWaitsForARPDoesNotLengthenTheRoundTrip(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2))
		s.link(0, 1, func(c *sim.Conditions) {
			c.Loss = 0.3
			c.ARPLoss = 0.5
		})
		s.outages(0, 1, 5*second, 45*second)
		for range 1800 {
			s.Run(second)
			if l := s.linkState(0, 1); l.RoundTrip > 10*time.Millisecond {
				t.Fatalf("at %.0f s the link is %+v", s.Now().Seconds(), l)
			}
		}
	})
}

// A router whose host lags distrusts the times in stamps.
// It must still learn from them that its neighbour is one that keeps last resorts.
func TestLastResortThatALaggingRouterMeetsIsNotDamped(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2))
		sound := s.cost(0, 1)
		s.SetCarrier(0, sim.Iface, false)
		s.Every(50*time.Millisecond, func() { s.Nodes[0].Router.Late(s.Now(), 0) })
		s.Run(second)
		s.SetCarrier(0, sim.Iface, true)
		s.Run(15 * minute)
		s.SetLoss(0, 1, 1) // node 1 keeps the silent link
		s.Run(12 * second)
		s.SetLoss(0, 1, 0)
		s.Run(6 * second)
		if cost := s.cost(0, 1); cost != sound {
			t.Errorf("the link costs %v, and did %v", cost, sound)
		}
	})
}

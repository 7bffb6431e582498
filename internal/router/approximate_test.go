package router_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

var approximating = all(func(c *router.Config) { c.Routing = routing.ADR })

// fan is a line of 8 in which each router also hears the next but one.
func fan() *netgraph.Graph {
	g := netgraph.Line(8)
	for i := range 6 {
		g.Links = append(g.Links, netgraph.Link{A: i, B: i + 2, Cost: 1})
	}
	return g
}

func TestJumpThresholdAnnouncesAShortcut(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for threshold, want := range map[adr.Threshold]bool{2: true, 4: false, adr.PartitionsOnly: false} {
			s := begin(t, p, fan(), approximating, all(func(c *router.Config) { c.JumpThreshold = threshold }))
			s.Join(0, 7)
			stats := s.during(10 * second)
			if (stats.ByRule[adr.Rule2] > 0) != want || (stats.SilentChanges == 2) == want || s.hops(0, 7) != 1 {
				t.Errorf("threshold %v: TCs by rule %v, %d silent changes, %d hops",
					threshold, stats.ByRule, stats.SilentChanges, s.hops(0, 7))
			}
		}
	})
}

func TestADRFallsBackForARouterWithoutIt(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, otherIsOurs := range []bool{false, true} {
			s := begin(t, p, fan(), func(node int, c *router.Config, _ *router.Interface) {
				if node == 7 {
					c.Extensions = otherIsOurs
				} else {
					c.Routing = routing.ADR
				}
			})
			for _, want := range []routing.Mode{routing.SPF, routing.ADR, routing.SPF} {
				if want == routing.ADR {
					s.PowerOff(7)
					s.Run(30 * second)
					s.Cut(1, 2) // which leaves the map stale
				} else {
					s.Start(7)
				}
				s.Run(45 * second)
				s.connected()
				if s.snapshot(0).Routing != want {
					t.Errorf("routing by %s, want %s", s.snapshot(0).Routing, want)
				}
			}
			s.truthful()
		}
	})
}

func TestADRRecoversFromHavocAndRoutesNetworks(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(seeds) {
			s := beginWith(
				t,
				topology("delaunay:16", seed),
				sim.Options{Seed: seed, Config: router.DefaultConfig(p, router.IPv4)},
				approximating,
				func(node int, c *router.Config, _ *router.Interface) {
					c.Distance = []adr.Distance{adr.Shortest, adr.Redundant}[seed%2]
					if node < 2 {
						c.Networks = networks(1)
					}
				},
			)
			for range 30 {
				s.havoc()
				s.Run(2 * second)
			}
			s.SetAllLoss(0)
			s.Run(minute)
			s.connected()
			for node, hops := range netgraph.Hops(s.Adjacency(), 0) {
				if _, routed := s.Nodes[node].Routes.Find(networks(1)[0]); node > 1 && hops > 0 && !routed {
					t.Errorf("seed %d: node %d has no route to the network", seed, node)
				}
			}
			s.Run(11 * minute)
			if stats := s.during(5 * minute); stats.Originated[packet.TypeTC].Count+stats.Resyncs > 0 {
				t.Errorf("seed %d: %d TCs and %d summaries at rest", seed, stats.Originated[packet.TypeTC].Count, stats.Resyncs)
			}
		}
	})
}

func TestLinkThatWorsensFasterThanItsCostMayMakesNoLoop(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for name, damping := range map[string]func(*router.Config){
			"LMR": func(c *router.Config) { c.Limits.Ratio = 1.05 },
			"max_cost": func(c *router.Config) {
				c.Limits.Most = map[router.Protocol]metric.Cost{router.OLSRv1: 5000, router.OLSRv2: 1000}[p]
			},
			"LLD": func(c *router.Config) { c.Metric = metric.LLD },
		} {
			s := begin(t, p, netgraph.Line(8), approximating, all(damping))
			s.Run(10 * minute)
			for _, node := range []int{2, 6} {
				s.Reconfigure(node, func(_ *router.Config, i *router.Interface) { i.Multipliers[s.Nodes[node-1].Addr] = 0.125 })
			}
			s.Run(10 * minute)
			if tcs := s.during(minute).Originated[packet.TypeTC].Count; s.watch.LongestLoop > 300*time.Millisecond || tcs > 8 {
				t.Errorf("%s: a loop of %v, and %d TCs a minute at rest", name, s.watch.LongestLoop, tcs)
			}
			s.connected()
		}
	})
}

// The map still shows links under the new address, so Rule 1 calls for a TC that nobody
// could hear. The simulator panics if the router then asks to be woken without end.
func TestLoneRouterThatTakesAKnownAddressRests(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), approximating)
		s.Cut(1, 2)
		s.Reconfigure(2, func(_ *router.Config, i *router.Interface) { i.Addrs = []netip.Addr{s.Nodes[0].Addr} })
		s.Run(10 * second)
		if wait := s.Nodes[2].Router.Deadline().Sub(s.Now()); wait <= 0 {
			t.Errorf("the deadline passed %v ago", -wait)
		}
	})
}

func TestRoutersWithSeveralInterfacesOutliveALostCarrier(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := beginWith(t, netgraph.Ring(6), sim.Options{Seed: 1, Config: router.DefaultConfig(p, router.IPv4), Interfaces: 3})
		s.truthful()
		s.SetCarrier(1, sim.Iface, false) // which has the main address, and the link to node 2
		s.Run(minute)
		s.truthful()
		if hops := s.hops(2, 1); hops != 5 {
			t.Errorf("the route round the ring is %d hops long", hops)
		}
	})
}

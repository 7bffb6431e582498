package router_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

func (s *script) cost(from, to int) float64 {
	r, _ := s.snapshot(from).Routes.Find(packet.Host(s.Nodes[to].Addr))
	return s.Nodes[from].Router.Snapshot(s.Now()).Config.Model().Display(uint64(r.Cost))
}

func TestFastTwoHopPathBeatsASlowLinkUntilAStationLeaves(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(3), all(func(c *router.Config) {
			if p == router.OLSRv1 {
				c.Metric = metric.ETT
			}
		}))
		station := func(a, b int, found *neighbor.Station) {
			s.Reconfigure(a, func(*router.Config, *router.Interface) {
				s.Nodes[a].Router.Links().SetStation(s.Now(), sim.Iface, s.Nodes[b].Addr, found)
			})
		}
		for _, l := range s.graph.Links {
			rate := &neighbor.Station{BitRate: 54e6}
			if l.A != 1 && l.B != 1 {
				rate.BitRate = 6e6
			}
			station(l.A, l.B, rate)
			station(l.B, l.A, rate)
		}
		s.Run(minute)
		if s.hops(0, 2) != 2 {
			t.Errorf("%d hops at a cost of %v", s.hops(0, 2), s.cost(0, 2))
		}
		s.Cut(0, 1)
		station(0, 1, nil)
		s.Run(100 * time.Millisecond)
		if s.hops(0, 2) != 1 {
			t.Errorf("%d hops after the station has left", s.hops(0, 2))
		}
	})
}

func TestAirtimeFallsOnTheSlowDirection(t *testing.T) {
	s := begin(t, router.OLSRv2, netgraph.Line(2))
	for node, found := range []neighbor.Station{{BitRate: 1e6, RxBitRate: 54e6}, {BitRate: 54e6, RxBitRate: 1e6}} {
		s.Reconfigure(node, func(cfg *router.Config, _ *router.Interface) {
			cfg.Limits.Ratio = 0
			s.Nodes[node].Router.Links().SetStation(s.Now(), sim.Iface, s.Nodes[1-node].Addr, &found)
		})
	}
	// RFC 7779 §10.2 gives 2097 and 38.8.
	s.Run(minute)
	if s.cost(0, 1) != 2104 || s.cost(1, 0) != 38 {
		t.Errorf("sending at 1 Mbit/s costs %v, and at 54 Mbit/s %v", s.cost(0, 1), s.cost(1, 0))
	}
}

func TestLLDStepsTogetherRestsAndResets(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(4), all(func(c *router.Config) { c.Metric = metric.LLD }))
		s.PowerOff(2) // so that its own time is out of phase
		s.Run(7 * second)
		s.Start(2)
		s.Run(20 * second)
		var changed [2][]mono.Time
		costs := [2]float64{s.cost(1, 2), s.cost(2, 1)}
		for range 6000 {
			s.Run(second / 10)
			for end, now := range [2]float64{s.cost(1, 2), s.cost(2, 1)} {
				if now != costs[end] {
					changed[end] = append(changed[end], s.Now())
					costs[end] = now
				}
			}
		}
		if len(changed[0]) < 6 || len(changed[0]) != len(changed[1]) || s.cost(0, 3) != 3 {
			t.Fatalf("steps at %v, to a cost of %v", changed, s.cost(0, 3))
		}
		for i, at := range changed[0] {
			if at.Sub(changed[1][i]).Abs() > second/2 {
				t.Errorf("one end steps at %v, and the other at %v", at, changed[1][i])
			}
		}
		s.silent(5 * minute)
		s.Cut(1, 2)
		s.Run(5 * second)
		s.Join(1, 2)
		s.Run(3 * second)
		if s.cost(1, 2) < 2.4 {
			t.Errorf("a link that has just failed costs %v", s.cost(1, 2))
		}
	})
}

func TestOnlyAbleRoutersAreWaypoints(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(8), func(node int, c *router.Config, _ *router.Interface) {
			if node != 4 {
				c.WaypointHops = 3
			}
		})
		for pair, want := range map[[2]int]int{{0, 7}: 3, {0, 3}: -1, {1, 7}: 3, {4, 0}: -1, {7, 0}: 5} {
			r, _ := s.Nodes[pair[0]].Routes.Find(packet.Host(s.Nodes[pair[1]].Addr))
			if r.Waypoint.IsValid() != (want >= 0) || want >= 0 && r.Waypoint != s.Nodes[want].Addr {
				t.Errorf("%v: the waypoint is %v, want node %d", pair, r.Waypoint, want)
			}
		}
	})
}

func TestLateHostIsPatientForAWhile(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2))
		// One missed deadline is a stall. Only a series of them is an overload.
		for _, misses := range []int{5, 1, 0} {
			for range misses {
				s.Nodes[0].Router.Late(s.Now(), time.Second)
			}
			s.SetLoss(1, 0, 1)
			s.Run(4 * second)
			if fault := s.snapshot(0).Links[0].Fault; (fault == neighbor.NoFault) != (misses > 1) {
				t.Errorf("after %d missed deadlines, the link's fault is %v", misses, fault)
			}
			s.SetLoss(1, 0, 0)
			s.Run(10 * minute)
		}
	})
}

func TestLLDAvoidsALinkThatIsLossyOneWay(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(3), all(func(c *router.Config) { c.Metric = metric.LLD }))
		s.Run(10 * minute)
		s.SetLoss(0, 1, 0.5)
		s.Run(5 * minute)
		for range 20 {
			s.Run(10 * second)
			if s.hops(0, 1) != 2 {
				t.Fatalf("at %.0f s the lossy direction is in use, at a cost of %v", s.Now().Seconds(), s.cost(0, 1))
			}
		}
		s.SetLoss(0, 1, 0)
		s.Run(15 * minute)
		if s.hops(0, 1) != 1 || s.hops(1, 0) != 1 {
			t.Error("the link is still avoided after it has recovered")
		}
	})
}

func TestWaypointsAnywhereEndLimitedScopes(t *testing.T) {
	for hops, limited := range map[int]bool{0: true, 2: false} {
		s := begin(t, router.OLSRv2, tailedRing(), func(node int, c *router.Config, _ *router.Interface) {
			if node == 31 {
				c.WaypointHops = hops
			}
		})
		s.Cut(5, 6)
		if stats := s.during(10 * second); (stats.Scoped > 0) != limited {
			t.Errorf("with k = %d on one router, %d TCs are scoped and %d network-wide", hops, stats.Scoped, stats.Wide)
		}
	}
}

func TestFallingCostIsOrderedAsGoodNews(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(9))
		for _, l := range s.graph.Links {
			for _, multiplier := range []float64{0.125, 1} {
				s.watch.Reset()
				s.Reconfigure(l.B, func(_ *router.Config, i *router.Interface) { i.Multipliers[s.Nodes[l.A].Addr] = multiplier })
				s.Run(2 * minute)
			}
			if s.watch.Looping > 0 {
				t.Errorf("%+v: %v looping pair-seconds", l, s.watch.Looping)
			}
		}
	})
}

func TestLinkThatLosesOurProbesGetsMoreOfThem(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2))
		s.SetLoss(0, 1, 0.5)
		s.SetLoss(1, 0, 0.05)
		s.Run(30 * minute)
		s.Nodes[0].Notices = nil
		s.Run(10 * time.Hour)
		downs := slices.DeleteFunc(s.Nodes[0].Notices,
			func(n event.Event) bool { return n.Reason != neighbor.Unanswered })
		if len(downs) > 4 {
			t.Errorf("a working link was given up %d times in ten hours", len(downs))
		}
	})
}

package router_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

func TestQuietMeshIsSilentAndOutlivesEveryValidity(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("gabriel:20", 1))
		s.announce(3, networks(2)...)
		s.Run(5 * second)
		s.silent(20 * minute)
		stats := s.during(3 * time.Hour)
		s.truthful()
		if s.routersWith(networks(1)[0]) != 19 || s.watch.Dropped > 0 {
			t.Error("a prediction has lapsed")
		}
		if refreshes := stats.Originated[packet.TypeTC].Count; refreshes != 20*6 || stats.Computations > 0 ||
			stats.Suppressed < 300*refreshes {
			t.Errorf("in three hours: %d refreshes, %d suppressed, %d computations",
				refreshes, stats.Suppressed, stats.Computations)
		}
	})
}

func TestLostTCsAreRepairedBySynchronisation(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(12))
		s.tap(func(_, _ int, m *packet.Message) bool {
			return m.Type == packet.TypeHello || m.Type == packet.TypeExtension
		})
		for _, count := range []int{700, 3, 0} {
			s.announce(0, networks(count)...)
			s.Run(7 * second)
			if len(s.Nodes[11].Routes) != 11+count {
				t.Errorf("the far end has %d routes, want %d", len(s.Nodes[11].Routes), 11+count)
			}
		}
		s.Run(10 * minute) // the frames that were dropped count as loss, until the meters forget them
		s.silent(minute)
	})
}

func TestNewcomerLearnsASilentMeshAtOnce(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("gabriel:60", 1))
		s.PowerOff(7)
		s.Run(10 * minute)
		before := s.Stats()
		s.Start(7)
		s.Run(second)
		s.truthful()
		if s.StatsSince(before).Originated[packet.TypeTC].Count > 12 {
			t.Errorf("the newcomer caused %d TCs", s.StatsSince(before).Originated[packet.TypeTC].Count)
		}
	})
}

func TestDeadRouterIsForgottenAndPartitionHeals(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(30))
		s.Cut(14, 15)
		s.PowerOff(0)
		s.Run(21 * second) // the only path lasts for its validity
		s.truthful()
		s.Run(11 * minute)
		if known := len(s.snapshot(5).Origins); known != 14 {
			t.Errorf("%d routers are remembered, want the 14 that are left", known)
		}
		s.Join(14, 15)
		s.Run(5 * second)
		s.truthful()
	})
}

func TestStockRoutersGetTCsButFewer(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(9), stock(4, 8))
		originated := func(node int) uint64 { return s.Nodes[node].Stats().Originated[packet.TypeTC].Count }
		ours := originated(2)
		theirs := originated(4)
		s.Run(time.Hour)
		s.truthful()
		if 2*(originated(2)-ours) > originated(4)-theirs || s.watch.Dropped > 0 {
			t.Errorf("ours sent %d TCs, and a stock one %d", originated(2)-ours, originated(4)-theirs)
		}
		s.PowerOff(8)
		s.Start(8)
		s.Run(9 * second) // its own HELLO and TC timers, and then the TCs that are owed to it
		s.truthful()

		s.PowerOff(4)
		s.Run(minute)
		if stats := s.Nodes[2].Stats(); s.during(minute).Wide > 0 ||
			s.Nodes[2].Stats().Originated[packet.TypeTC] != stats.Originated[packet.TypeTC] {
			t.Error("TCs go on after the last stock router has become unreachable")
		}
	})
}

func TestRouterCanChangeToAStockDaemonAndBack(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		ours := true
		s := begin(t, p, netgraph.Ring(8),
			func(node int, cfg *router.Config, _ *router.Interface) { cfg.Extensions = ours || node != 3 })
		for _, ours = range []bool{false, true} {
			s.PowerOff(3)
			s.Start(3)
			s.Run(10 * second)
			s.truthful()
			s.Run(20 * minute)
			s.truthful()
		}
		s.silent(minute)
	})
}

func TestSilentCutIsFoundByProbing(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(9))
		s.Cut(0, 1)
		s.Run(3 * second)
		s.connected()
		// A link that fails in one direction is no better.
		s.Join(0, 1)
		s.Run(minute)
		s.SetLoss(4, 5, 1)
		s.Run(3 * second)
		if hops := s.hops(4, 5); hops != 8 {
			t.Errorf("the route over the one-way link is %d hops long", hops)
		}
	})
}

func TestStockNeighborKeepsItsHoldTime(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2), stock(1))
		s.Cut(0, 1)
		if stats := s.during(15 * second); stats.Probes > 0 || !s.snapshot(0).Neighbors[0].Symmetric {
			t.Errorf("%d probes, and the neighbour is %+v", stats.Probes, s.snapshot(0).Neighbors[0])
		}
		s.Run(6 * second)
		if len(s.Nodes[0].Routes) > 0 {
			t.Error("the link outlived its hold time")
		}
	})
}

func TestConvergenceHardlyLoops(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("gabriel:60", 2))
		for _, l := range s.graph.Redundant()[:sweep.Size(5, 20)] {
			s.Cut(l.A, l.B)
			s.Run(45 * second)
			s.Join(l.A, l.B)
			s.Run(45 * second)
		}
		s.truthful()
		if s.watch.LongestLoop > 30*time.Millisecond {
			t.Errorf("a loop lasted %v", s.watch.LongestLoop)
		}
	})
}

func TestRestartsAndCleanStopsDropNothing(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, mixed := range [][]int{nil, {1, 2, 6, 9, 13}} {
			s := begin(t, p, topology("rng:16", 1), stock(mixed...))
			changes := s.RouteChanges
			for _, node := range []int{0, 3, 4, 5, 7, 8} {
				s.Kill(node)
				s.Run(100 * time.Millisecond)
				s.Start(node)
				s.Run(minute)
				if mixed == nil { // a stock neighbour would count the missed HELLOs as loss
					s.Stop(node, true)
					s.Run(12 * second)
					s.Start(node)
					s.Run(minute)
				}
			}
			s.truthful()
			if s.watch.Dropped+s.watch.Looping > 0 || mixed == nil && s.RouteChanges != changes {
				t.Errorf("with the stock routers %v: %v pair-seconds dropped, %d route changes",
					mixed, s.watch.Dropped, s.RouteChanges-changes)
			}
		}
	})
}

func TestNoiseIsQuietAndDeclineIsPrompt(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		// One run in twenty has a streak of bad luck, so it is the mean of several that counts.
		const runs = 8
		var versions uint64
		stayed := 0
		for seed := range uint64(runs) {
			options := sim.Options{Seed: seed, Config: router.DefaultConfig(p, router.IPv4), Loss: 0.15}
			s := beginWith(t, netgraph.Ring(3), options)
			s.Run(5 * minute)
			changes := s.RouteChanges
			stats := s.during(30 * minute)
			versions += stats.Wide + stats.Scoped
			if s.RouteChanges != changes || s.watch.Dropped > 0 {
				t.Errorf("seed %d: noise caused %d route changes", seed, s.RouteChanges-changes)
			}
			s.SetLoss(0, 1, 0.75)
			s.SetLoss(1, 0, 0.75)
			s.Run(minute)
			if s.hops(0, 1) != 2 {
				stayed++
			}
		}
		if versions > 4*runs {
			t.Errorf("noise caused %d versions in %d runs", versions, runs)
		}
		if stayed > 1 {
			t.Errorf("after a minute, the route takes the bad link in %d of %d runs", stayed, runs)
		}
	})
}

// havoc does something at random to the mesh.
func (s *script) havoc() {
	random := s.Rand()
	node := random.IntN(len(s.Nodes))
	link := s.graph.Links[random.IntN(len(s.graph.Links))]
	switch action := random.IntN(12); {
	case action < 3:
		s.Cut(link.A, link.B)
	case action < 6:
		s.Join(link.A, link.B)
	case action == 6:
		s.SetAllLoss(0.5 * random.Float64())
	case action == 7:
		for _, l := range s.graph.Links {
			if (l.A < node) != (l.B < node) {
				s.Cut(l.A, l.B)
			}
		}
	case s.Nodes[node].Router == nil:
		s.Start(node)
	default:
		[]func(int){s.Kill, s.PowerOff, func(n int) { s.Stop(n, true) }, func(n int) { s.Stop(n, false) }}[action-8](node)
		s.After(time.Duration(random.Int64N(int64(5*second))), func() { s.Start(node) })
	}
}

// outlastPenalties waits if a link has failed more than once, and so is rightly avoided.
func (s *script) outlastPenalties() {
	penalised := func(l router.LinkState) bool { return l.Penalty > 1 }
	for node := range s.Nodes {
		if slices.ContainsFunc(s.snapshot(node).Links, penalised) {
			s.Run(13 * minute)
		}
	}
}

// After any mix of faults, everything is true again within a minute, most of which is
// the time that a scoped change takes to go network-wide. Only a penalty lasts longer.
func TestEverythingReturnsToTheTruth(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(seeds) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				cfg := router.DefaultConfig(p, []router.Family{router.IPv4, router.IPv6}[seed%2])
				cfg.Metric = metric.Hop // so that the truth does not depend on the loss that was measured
				spec := []string{"gabriel:15", "rng:20", "ring:12", "delaunay:12"}[seed/2%4]
				s := beginWith(
					t,
					topology(spec, seed),
					sim.Options{
						Seed:    seed,
						Config:  cfg,
						Delay:   time.Millisecond,
						Jitter:  time.Duration(seed%3) * 40 * time.Millisecond,
						Reorder: true,
					},
				)
				for range 5 + s.Rand().IntN(40) {
					s.havoc()
					s.Run(time.Duration(s.Rand().ExpFloat64() * float64(3*second)))
				}
				s.SetAllLoss(0)
				s.Run(5 * second) // until the last restart
				s.Run(minute)
				calmSince := s.Now()
				s.outlastPenalties()
				s.truthful()
				s.Run(max(calmSince.Add(11*minute).Sub(s.Now()), 0)) // until the unreachable are forgotten
				s.silent(5 * minute)
				s.truthful()
			})
		}
	})
}

// seeds is how many the property tests try.
var seeds = sweep.Size(4, 40)

// The stock leaf sends no TC that could tell the mesh of the change.
func TestRecordOfOursEndsWhenAStockRouterTakesItsPlace(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, advertise := range []originate.Redundancy{originate.Selectors, originate.AllNeighbors} {
			ours := true
			s := begin(t, p, netgraph.Line(5), func(node int, cfg *router.Config, _ *router.Interface) {
				cfg.Metric = metric.Hop
				if node == 4 && ours {
					cfg.Networks = networks(1)
				} else if node == 4 {
					cfg.Extensions = false
					cfg.Advertise = advertise
				}
			})
			ours = false
			s.PowerOff(4)
			s.Start(4)
			s.Run(minute)
			s.connected()
			for range 3 {
				s.Run(20 * minute)
				s.PowerOff(0)
				s.Start(0)
				s.Run(20 * second)
				if s.routersWith(networks(1)[0]) > 0 || s.snapshot(0).Unpredicted != 1 {
					t.Fatalf("advertising %s: at %.0f s, the old network is routed, or the router is not known to be stock",
						advertise, s.Now().Seconds())
				}
				s.connected()
			}
			ours = true
			s.PowerOff(4)
			s.Start(4)
			s.Run(minute)
			if s.routersWith(networks(1)[0]) != 4 {
				t.Errorf("advertising %s: it is not believed when it comes back", advertise)
			}
			s.silent(minute)
		}
	})
}

package router_test

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// The loss of a busy link is flooded while a dead one is still taken for alive. In this mesh, the flood about
// 6-8 needs the link 9-12. Without updates, the routers that it misses keep a loop for 1.6 s.
func TestFloodThatMeetsADeadLinkLeavesNoLoop(t *testing.T) {
	g := netgraph.New(14, [][2]int{
		{6, 8}, {0, 1}, {0, 2}, {0, 4}, {0, 8}, {0, 10}, {1, 3}, {1, 6}, {2, 11}, {3, 9}, {4, 7},
		{4, 8}, {4, 10}, {4, 12}, {5, 7}, {5, 13}, {6, 9}, {7, 12}, {8, 12}, {9, 12}, {10, 11}, {10, 13},
	}...)
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		var repaired uint64
		for _, busy := range g.Links[:sweep.Size(1, len(g.Links))] {
			for _, dead := range g.Links {
				s := begin(t, p, g)
				s.flow(busy.A, busy.B, 20*time.Millisecond)
				s.Run(second)
				s.Cut(dead.A, dead.B)
				s.Cut(busy.A, busy.B)
				s.Run(4 * second)
				if s.watch.LongestLoop > 50*time.Millisecond {
					t.Errorf("%v and %v leave a loop of %v", dead, busy, s.watch.LongestLoop)
				}
				repaired += s.Stats().Repaired
			}
		}
		if repaired == 0 {
			t.Error("no flood missed a router that needed it")
		}
	})
}

func TestNextHopsLearnALossWhoseFloodReachesNobody(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		s := begin(t, p, topology("ring:12", 1), sealing)
		s.tap(func(_, _ int, m *packet.Message) bool { return m.Type != packet.TypeTC })
		before := s.Stats()
		s.SetLoss(1, 0, 1) // so only node 0 finds out by itself
		for s.linkState(0, 1).Status == packet.Symmetric {
			s.Run(10 * time.Millisecond)
		}
		s.Run(300 * time.Millisecond)
		stats := s.StatsSince(before)
		if s.watch.Failing() > 0 || stats.Repaired < 5 || stats.Resyncs > 0 {
			t.Errorf("%d pairs fail, after %d updates that were news and %d summaries",
				s.watch.Failing(), stats.Repaired, stats.Resyncs)
		}
	})
}

func TestCutsUnderLossLeaveNoLastingLoop(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(sweep.Size(1, 3)) {
			s := begin(t, p, topology("gabriel:50", seed+1))
			s.SetAllLoss(0.2)
			s.Run(minute)
			for _, l := range s.graph.Redundant()[:10] {
				s.Cut(l.A, l.B)
				s.Run(15 * second)
				s.Join(l.A, l.B)
				s.Run(15 * second)
			}
			// That is less than digests take to be compared.
			if s.watch.LongestLoop > second {
				t.Errorf("seed %d: a loop lasted %v", seed, s.watch.LongestLoop)
			}
		}
	})
}

package router_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// nearby returns the other links that lie within two hops of one's first end.
func nearby(g *netgraph.Graph, l netgraph.Link) []netgraph.Link {
	hops := netgraph.Hops(g.Adjacency(), l.A)
	return slices.DeleteFunc(g.Redundant(), func(other netgraph.Link) bool {
		return other == l || max(hops[other.A], hops[other.B]) > 2
	})
}

// The second link is busy, and so its loss is flooded while the first is still taken for alive.
func TestFloodThatMeetsADeadLinkLeavesNoLoop(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		var repaired uint64
		for seed := range uint64(sweep.Size(1, 2)) {
			s := begin(t, p, topology("gabriel:30", seed+1))
			for _, busy := range s.graph.Redundant()[:10] {
				for _, dead := range nearby(s.graph, busy) {
					f := s.flow(busy.A, busy.B, 20*time.Millisecond)
					s.Run(second)
					s.Cut(dead.A, dead.B)
					s.Cut(busy.A, busy.B)
					s.Run(5 * second)
					f.stop()
					if s.watch.LongestLoop > transient {
						t.Fatalf("seed %d: %v and %v leave a loop of %v", seed, dead, busy, s.watch.LongestLoop)
					}
					s.Run(50 * second) // so that both links are forgotten, and their failures with them
					s.Join(dead.A, dead.B)
					s.Join(busy.A, busy.B)
					s.Run(50 * second)
				}
			}
			repaired += s.Stats().Repaired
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

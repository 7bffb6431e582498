package router_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

func approximately(_ int, c *router.Config, _ *router.Interface) { c.Routing = routing.ADR }

// framesEach returns how many a router sends in a second, on average.
func (s *script) framesEach(d time.Duration) float64 {
	before := s.Frames
	s.Run(d)
	return float64(s.Frames-before) / d.Seconds() / float64(len(s.Nodes))
}

// breakTwoLinks has node 0 lose two neighbours, one after the other.
func (s *script) breakTwoLinks() {
	s.Cut(0, 1)
	s.Run(4 * second)
	s.Cut(0, 2)
	s.Run(8 * second)
}

func TestLinksThatKeepBreakingAreWatchedUntilItIsCalm(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for phase := range time.Duration(6) {
			s := begin(t, p, topology("room:7", 1), sealing)
			s.breakTwoLinks()
			s.Run(phase * 330 * time.Millisecond)
			s.Cut(0, 3)
			s.Run(beforeHellosTell)
			if s.hops(0, 3) != 2 {
				t.Errorf("phase %d: the third link is %+v", phase, s.linkState(0, 3))
			}
			s.Run(minute)
			if frames := s.framesEach(minute); frames > 0.6 {
				t.Errorf("in the calm, a router sends %.1f frames a second", frames)
			}
			s.truthful()
		}
	})
}

func TestNoBeaconsForAFlappingLinkOrOneOutage(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("room:7", 1))
		s.outages(0, 1, 4*second, 12*second)
		if frames := s.framesEach(2 * minute); frames > 2 {
			t.Errorf("beside a flapping link, a router sends %.1f frames a second", frames)
		}
		s = begin(t, p, topology("room:7", 1))
		s.PowerOff(0)
		s.Run(5 * second)
		if frames := s.framesEach(20 * second); frames > 2 {
			t.Errorf("after a router has gone, the others send %.1f frames a second", frames)
		}
	})
}

func TestRadioThatCountsFailuresNeedsNeitherBeaconsNorPolls(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("room:7", 1))
		s.LoadStations(50 * time.Millisecond)
		s.ReportStations(50 * time.Millisecond)
		s.Run(second)
		s.breakTwoLinks()
		f := s.flow(0, 3, 10*time.Millisecond)
		if frames := s.framesEach(10 * second); frames > 1.2 || s.linkState(0, 3).Watch != neighbor.ByRadio {
			t.Errorf("a router sends %.1f frames a second, and the link is %+v", frames, s.linkState(0, 3))
		}
		s.Cut(0, 3)
		s.Run(3 * second)
		if f.longestGap > beforeHellosTell {
			t.Errorf("a gap of %v", f.longestGap)
		}
	})
}

func TestTwoHopNeighborGoesEvenIfItsLossWasNeverHeard(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("room:7", 1))
		s.breakTwoLinks()
		s.SetLoss(0, 6, 1)
		s.Cut(0, 3)
		s.Run(6 * second) // by then node 0 lists node 3 no more
		s.SetLoss(0, 6, 0)
		s.Run(5 * second)
		neighbors := s.snapshot(6).Neighbors
		if first := neighbors[0]; !first.Symmetric || slices.Contains(first.TwoHops, s.Nodes[3].Addr) {
			t.Errorf("node 6 has %+v", first)
		}
	})
}

func TestCalmADRRouterSendsItsPendingTC(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("ring:12", 1), approximately)
		s.Run(minute)
		s.Join(0, 6)
		if early := s.during(15 * second); early.Wide > 0 || s.watch.Stretch() == 0 {
			t.Errorf("%d versions at once, and a stretch of %v", early.Wide, s.watch.Stretch())
		}
		if late := s.during(15 * second); late.Wide != 1 || s.watch.Stretch() > 0 {
			t.Errorf("%d versions in the calm, and a stretch of %v", late.Wide, s.watch.Stretch())
		}
		s.silent(5 * minute)
	})
}

func TestChangedCostHurriesAHelloUnderADR(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), approximately)
		for _, multiplier := range []float64{0.5, 1, 0.4, 0.9} {
			s.Run(minute)
			before := s.linkState(0, 1).Cost
			s.Reconfigure(1, func(_ *router.Config, i *router.Interface) { i.Multipliers[s.Nodes[0].Addr] = multiplier })
			for own := s.linkState(1, 0).In; s.linkState(1, 0).In == own; { // it follows with the next packet
				s.Run(10 * time.Millisecond)
			}
			hellos := s.during(50 * time.Millisecond).Originated[packet.TypeHello].Count
			if after := s.linkState(0, 1).Cost; after == before {
				t.Errorf("after %d HELLOs the neighbour's cost is still %v", hellos, after)
			}
		}
	})
}

func TestBeaconsEndWhenAStockRouterReplacesTheOneThatAsked(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		replaced := false
		replace := func(node int, c *router.Config, _ *router.Interface) { c.Extensions = node != 0 || !replaced }
		s := begin(t, p, netgraph.New(4, [][2]int{{0, 1}, {0, 2}, {0, 3}}...), replace)
		s.breakTwoLinks()
		beaconing := s.Nodes[3].Stats().Sent.Count
		s.Run(5 * second)
		beaconing = s.Nodes[3].Stats().Sent.Count - beaconing
		replaced = true
		s.Kill(0)
		s.Start(0)
		s.Run(minute)
		before := s.Nodes[3].Stats().Sent.Count
		s.Run(minute)
		if after := s.Nodes[3].Stats().Sent.Count - before; beaconing < 25 || after > 100 {
			t.Errorf("%d packets in 5 s when asked, and %d in a minute afterwards", beaconing, after)
		}
	})
}

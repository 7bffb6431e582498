package router_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// expectShortHellos checks whether most of a node's HELLOs are cut short.
func (s *script) expectShortHellos(node int, want bool) {
	s.t.Helper()
	full := 0
	s.tap(func(from, _ int, m *packet.Message) bool {
		if from == node && m.Type == packet.TypeHello {
			full++
		}
		return true
	})
	before := s.Nodes[node].Stats().Originated[packet.TypeHello].Count
	s.Run(2 * minute)
	sent := int(s.Nodes[node].Stats().Originated[packet.TypeHello].Count - before)
	full /= len(s.Adjacency()[node])
	if want && (full == 0 || full > sent/16) || !want && full != sent {
		s.t.Errorf("of the %d HELLOs of node %d, %d are full", sent, node, full)
	}
}

func TestHellosAreCutShortOnlyAmongOurRouters(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		s := begin(t, p, netgraph.Line(4), sealing, stock(3))
		s.expectShortHellos(1, true)
		s.expectShortHellos(2, false)
		s.truthful()
	})
}

func TestRoutersThatSendShortHellosStillMeet(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		s := begin(t, p, netgraph.Line(5), sealing)
		s.Join(0, 4)
		s.Run(3 * second)
		s.truthful()
	})
}

// Whatever is lost, each router ends with the two-hop neighbours and selectors that full HELLOs would give it.
func TestShortHellosLeaveNoNeighborhoodStale(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(sweep.Size(3, 20)) {
			options := sim.Options{Seed: seed, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond}
			s := beginWith(t, topology("gabriel:12", seed), options)
			s.tap(func(_, _ int, m *packet.Message) bool { return m.Type != packet.TypeHello || s.Rand().IntN(3) == 0 })
			for range 10 {
				s.Join(s.Rand().IntN(6), 6+s.Rand().IntN(6))
				s.Run(3 * second)
			}
			s.Tap = nil
			s.Run(30 * second)
			for from, neighbors := range s.Adjacency() {
				for _, to := range neighbors {
					s.expectSameView(from, to)
				}
			}
		}
	})
}

// expectSameView allows for the HELLO interval that it takes to tell an MPR that it is none any more.
func (s *script) expectSameView(from, to int) {
	s.t.Helper()
	view := func(a, b int) router.NeighborState {
		neighbors := s.snapshot(a).Neighbors
		at := slices.IndexFunc(neighbors, func(n router.NeighborState) bool { return n.Originator == s.Nodes[b].Addr })
		if at < 0 {
			s.t.Fatalf("node %d does not know node %d", a, b)
		}
		return neighbors[at]
	}
	for range 21 {
		n := view(from, to)
		if len(n.TwoHops) == len(s.Adjacency()[to])-1 && n.FloodSelector == view(to, from).FloodMPR {
			return
		}
		s.Run(100 * time.Millisecond)
	}
	s.t.Errorf("node %d sees node %d as %+v, which sees it as %+v", from, to, view(from, to), view(to, from))
}

func TestLinkThatOneEndHasWithdrawnComesBackWithItsMPRSelection(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(40) {
			options := sim.Options{Seed: seed, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond}
			s := beginWith(t, netgraph.Detour(), options)
			s.Run(time.Duration(seed) * 170 * time.Millisecond)
			s.outages(1, 2, 1200*time.Millisecond, time.Hour)
			s.Run(6 * second)
			s.expectSameView(1, 2)
			s.expectSameView(2, 1)
		}
	})
}

func TestNewMainAddressGoesOutInAFullHello(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		options := sim.Options{Seed: 3, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond, Interfaces: 2}
		s := beginWith(t, netgraph.Line(4), options)
		s.Run(7 * second)
		other := s.snapshot(0).Interfaces[1].Addrs[0]
		s.Reconfigure(0, func(c *router.Config, _ *router.Interface) { c.MainAddress = other })
		s.Run(time.Second)
		if got := s.snapshot(1).Neighbors; !slices.ContainsFunc(got, func(n router.NeighborState) bool {
			return n.Originator == other
		}) {
			t.Errorf("the neighbours are %+v", got)
		}
	})
}

package router_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// transient is the longest that a loop may last while a flood passes. One at a
// scope's boundary lasts for seconds.
const transient = 100 * time.Millisecond

func mode(m fisheye.Mode) tuning { return all(func(c *router.Config) { c.Fisheye = m }) }

func periodic(_ int, c *router.Config, _ *router.Interface) { c.Predictor = false }

// ownTTLs records the TTL of each TC that each node originates.
func (s *script) ownTTLs() map[int][]uint8 {
	ttls := map[int][]uint8{}
	last := map[int]uint16{}
	s.tap(func(from, _ int, m *packet.Message) bool {
		if m.Type == packet.TypeTC && m.Hops == 0 && m.Seq != last[from] {
			ttls[from] = append(ttls[from], m.TTL)
			last[from] = m.Seq
		}
		return true
	})
	return ttls
}

// tailedRing is a ring of 12 with a tail of 20.
func tailedRing() *netgraph.Graph {
	g := netgraph.Line(32)
	g.Links = append(g.Links, netgraph.Link{A: 0, B: 11, Cost: 1})
	return g
}

func TestEachModeHasItsRipple(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for m, want := range map[fisheye.Mode]struct {
			ttls      []uint8
			loops     bool
			prevented uint64
		}{
			fisheye.Off:       {[]uint8{255}, false, 0},
			fisheye.Fixed:     {[]uint8{2, 8, 16, 255}, true, 0},
			fisheye.Heuristic: {[]uint8{5, 8, 16, 255}, false, 2},
			fisheye.Exact:     {[]uint8{11, 255}, false, 1},
		} {
			s := begin(t, p, tailedRing(), mode(m))
			byNode := s.ownTTLs()
			s.Cut(4, 5)
			stats := s.during(2 * minute)
			// The end that notices second may have less to say.
			ttls := slices.MaxFunc([][]uint8{byNode[4], byNode[5]}, func(a, b []uint8) int { return len(a) - len(b) })
			if !slices.Equal(ttls, want.ttls) || (s.watch.LongestLoop > transient) != want.loops ||
				stats.LoopsPrevented != want.prevented {
				t.Errorf("%s: TTLs %v, a loop of %v, %d prevented; want %+v",
					m, ttls, s.watch.LongestLoop, stats.LoopsPrevented, want)
			}
			s.truthful()
			s.silent(minute)
		}
	})
}

func TestPeriodicTCsFollowTheSchedule(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), mode(fisheye.Fixed), periodic)
		ttls := s.ownTTLs()
		s.Run(2 * minute)
		if round := ttls[0][slices.Index(ttls[0], 255)+1:][:8]; !slices.Equal(round, fisheye.DefaultSchedule()) {
			t.Errorf("a round is %v", round)
		}
	})
}

func TestDoubtFloodsEverywhere(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for name, c := range map[string]struct {
			stock []int
			act   func(*script)
		}{
			"a bridge is lost":        {nil, func(s *script) { s.Cut(20, 21) }},
			"a network is added":      {nil, func(s *script) { s.announce(4, networks(1)...) }},
			"a stock router is there": {[]int{31}, func(s *script) { s.Cut(4, 5) }},
		} {
			s := begin(t, p, tailedRing(), stock(c.stock...))
			before := s.Stats()
			c.act(s)
			s.Run(5 * second)
			if s.StatsSince(before).Scoped > 0 || s.StatsSince(before).Wide == 0 {
				t.Errorf("%s: %d scoped and %d network-wide versions", name, s.StatsSince(before).Scoped, s.StatsSince(before).Wide)
			}
		}
	})
}

func TestHoleInAScopeIsFound(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, tailedRing())
		s.tap(func(_, to int, m *packet.Message) bool {
			return to != 2 || m.Type != packet.TypeTC || int(m.TTL)+int(m.Hops) == 255
		})
		s.Cut(4, 5)
		s.Run(6 * second)
		s.truthful()
	})
}

func TestExactScopesAreLimitedAndLeaveNoLoop(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, tune := range []tuning{stock(), periodic} {
			s := begin(t, p, topology("gabriel:50", 3), tune)
			links := s.graph.Redundant()[:sweep.Size(5, 20)]
			limited := 0
			for _, l := range links {
				s.Cut(l.A, l.B)
				if stats := s.during(4 * second); stats.Scoped > 0 {
					limited++
				}
				s.connected()
				s.Run(45 * second)
				s.Join(l.A, l.B)
				s.Run(45 * second)
			}
			if s.watch.LongestLoop > transient || limited < len(links)*8/10 {
				t.Errorf("%d of %d losses had a limited scope, and a loop lasted %v", limited, len(links), s.watch.LongestLoop)
			}
		}
	})
}

func TestOverlappingChangesLeaveNoLoop(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for seed := range uint64(max(seeds/10, 1)) {
			s := begin(t, p, topology([]string{"gabriel:70", "rng:70"}[seed%2], seed))
			before := s.Stats()
			random := s.Rand()
			for range 60 {
				l := s.graph.Links[random.IntN(len(s.graph.Links))]
				pause := time.Duration(random.ExpFloat64() * float64(20*second))
				if random.IntN(2) == 0 {
					s.Cut(l.A, l.B)
					s.After(pause, func() { s.Join(l.A, l.B) })
				} else {
					s.Reconfigure(l.A, func(_ *router.Config, i *router.Interface) {
						i.Multipliers[s.Nodes[l.B].Addr] = 0.3 + 0.7*random.Float64()
					})
				}
				s.Run(time.Duration(random.ExpFloat64() * float64(8*second)))
			}
			if stats := s.StatsSince(before); s.watch.LongestLoop > transient || stats.Scoped < 20 {
				t.Errorf("seed %d: a loop lasted %v, with %d scoped versions", seed, s.watch.LongestLoop, stats.Scoped)
			}
		}
	})
}

func TestFlappingLinkStaysLocal(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		bytes := map[fisheye.Mode]uint64{}
		for _, m := range []fisheye.Mode{fisheye.Exact, fisheye.Off} {
			s := begin(t, p, topology("gabriel:120", 1), mode(m))
			l := s.graph.Redundant()[0]
			flap := func(times int) {
				for range times {
					s.Cut(l.A, l.B)
					s.Run(10 * second)
					s.Join(l.A, l.B)
					s.Run(20 * second)
				}
			}
			flap(4) // while its penalty rises, the whole mesh has to learn each new cost
			before := s.Stats()
			flap(sweep.Size(3, 10))
			stats := s.StatsSince(before)
			bytes[m] = stats.Originated[packet.TypeTC].Bytes + stats.Relayed[packet.TypeTC].Bytes
		}
		if 2*bytes[fisheye.Exact] > bytes[fisheye.Off] {
			t.Errorf("TC bytes: %v", bytes)
		}
	})
}

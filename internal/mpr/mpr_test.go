package mpr

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
)

func target(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}) }

// reach returns d(y, S) of RFC 7181 §18.2, and how many of S give a path that is
// better than the direct one.
func reach(
	candidates []Candidate,
	direct map[netip.Addr]metric.Cost,
	in []bool,
	y netip.Addr,
) (least metric.Cost, count int) {
	own, ok := direct[y]
	if !ok {
		own = math.MaxUint32
	}
	least = own
	for c, candidate := range candidates {
		if !in[c] || candidate.Willingness == packet.WillNever {
			continue
		}
		for _, r := range candidate.Reaches {
			cost := candidate.Cost + r.Cost
			if r.Addr == y && cost < own {
				least = min(least, cost)
				count++
			}
		}
	}
	return least, count
}

func TestEveryTwoHopNeighborIsCovered(t *testing.T) {
	const targets = 20
	for seed := range uint64(1000) {
		random := rand.New(rand.NewPCG(seed, 0))
		spread := 1 + random.IntN(3)
		coverage := 1 + random.IntN(3)
		cost := func() metric.Cost { return metric.Cost(1 + random.IntN(spread)) }
		candidates := make([]Candidate, 1+random.IntN(10))
		direct := map[netip.Addr]metric.Cost{}
		for c := range candidates {
			candidates[c] = Candidate{Willingness: []packet.Willingness{0, 3, 7, 7, 7, 15}[random.IntN(6)], Cost: cost()}
			direct[target(c)] = candidates[c].Cost
			for y := range targets {
				if y != c && random.IntN(4) == 0 {
					candidates[c].Reaches = append(candidates[c].Reaches, Reach{Addr: target(y), Cost: cost()})
				}
			}
		}
		covers := func(set []bool) bool {
			for y := range targets {
				best, possible := reach(candidates, direct, slices.Repeat([]bool{true}, len(set)), target(y))
				if got, count := reach(candidates, direct, set, target(y)); got != best || count < min(coverage, possible) {
					return false
				}
			}
			return true
		}
		chosen := Select(candidates, direct, coverage)
		if !covers(chosen) {
			t.Fatalf("seed %d: %v leaves a two-hop neighbour uncovered", seed, chosen)
		}
		for c, candidate := range candidates {
			without := slices.Clone(chosen)
			without[c] = false
			needed := candidate.Willingness == packet.WillAlways || !covers(without)
			if chosen[c] != needed {
				t.Fatalf("seed %d: candidate %d chosen: %v, needed: %v", seed, c, chosen[c], needed)
			}
		}
	}
}

func TestWillingnessThenTenureBreakTies(t *testing.T) {
	same := []Reach{{Addr: target(9), Cost: 1}}
	for want, candidates := range [][]Candidate{
		{{Willingness: 9, Cost: 1, Reaches: same}, {Willingness: 7, Cost: 1, Reaches: same, Current: true}},
		{{Willingness: 7, Cost: 1, Reaches: same}, {Willingness: 7, Cost: 1, Reaches: same, Current: true}},
	} {
		if chosen := Select(candidates, nil, 1); !chosen[want] || chosen[1-want] {
			t.Errorf("chose %v, want candidate %d", chosen, want)
		}
	}
}

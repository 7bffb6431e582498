// Package mpr selects multipoint relays from a neighbour graph (RFC 7181 §18.2).
// With equal costs the selection is that of RFC 3626 §8.3.1 and §16.2.
package mpr

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
)

// Candidate is a symmetric neighbour: an element of N1.
type Candidate struct {
	Willingness packet.Willingness
	Cost        metric.Cost
	Reaches     []Reach
	// Current marks a present relay, which wins ties so that the set stays put.
	Current bool
}

// Reach is a neighbour's link to a two-hop address.
type Reach struct {
	Addr netip.Addr
	Cost metric.Cost
}

// demand asks for need relays out of the candidates in from.
type demand struct {
	from []int32
	need int
}

// Select marks the candidates that become relays. Every two-hop address keeps a
// cheapest path, and is reached by coverage relays where that many exist.
// direct gives the costs of the addresses that are one hop away.
func Select(candidates []Candidate, direct map[netip.Addr]metric.Cost, coverage int) []bool {
	s := selection{
		candidates: candidates, chosen: make([]bool, len(candidates)), serves: make([][]int, len(candidates)),
		demands: demandsOf(usefulPaths(candidates, direct), coverage),
	}
	s.met = make([]int, len(s.demands))
	for d, demand := range s.demands {
		for _, c := range demand.from {
			s.serves[c] = append(s.serves[c], d)
		}
	}
	for c := range candidates {
		// Steps 1 and 3: those always willing, and those without a substitute.
		if candidates[c].Willingness == packet.WillAlways ||
			slices.ContainsFunc(s.serves[c], func(d int) bool { return len(s.demands[d].from) == s.demands[d].need }) {
			s.choose(c, true)
		}
	}
	for c := s.best(); c >= 0; c = s.best() { // step 4
		s.choose(c, true)
	}
	s.prune()
	return s.chosen
}

// path is a way to a two-hop address through a candidate.
type path struct {
	addr      netip.Addr
	cost      metric.Cost
	candidate int32
}

// usefulPaths returns the paths that beat the direct link, by address and then by candidate.
func usefulPaths(candidates []Candidate, direct map[netip.Addr]metric.Cost) []path {
	size := 0
	for _, candidate := range candidates {
		size += len(candidate.Reaches)
	}
	paths := make([]path, 0, size)
	for c, candidate := range candidates {
		for _, r := range candidate.Reaches {
			cost := candidate.Cost + r.Cost
			if d, ok := direct[r.Addr]; (!ok || cost < d) && candidate.Willingness != packet.WillNever {
				paths = append(paths, path{r.Addr, cost, int32(c)})
			}
		}
	}
	slices.SortFunc(paths, func(a, b path) int {
		return cmp.Or(a.addr.Compare(b.addr), cmp.Compare(a.candidate, b.candidate), cmp.Compare(a.cost, b.cost))
	})
	return slices.CompactFunc(paths, func(a, b path) bool { return a.addr == b.addr && a.candidate == b.candidate })
}

// demandsOf keeps all lists in one array, since a neighbour can name thousands of addresses.
func demandsOf(paths []path, coverage int) []demand {
	lists := min(coverage, 2) * len(paths)
	demands := make([]demand, 0, lists)
	store := make([]int32, 0, lists)
	ask := func(among []path, most metric.Cost, need int) {
		first := len(store)
		for _, p := range among {
			if p.cost <= most {
				store = append(store, p.candidate)
			}
		}
		demands = append(demands, demand{store[first:], min(need, len(store)-first)})
	}
	for len(paths) > 0 {
		n := 0
		least := paths[0].cost
		for ; n < len(paths) && paths[n].addr == paths[0].addr; n++ {
			least = min(least, paths[n].cost)
		}
		ask(paths[:n], least, 1)
		if coverage > 1 {
			ask(paths[:n], math.MaxUint32, coverage)
		}
		paths = paths[n:]
	}
	return demands
}

type selection struct {
	candidates []Candidate
	demands    []demand
	serves     [][]int // the demands that each candidate can meet
	met        []int
	chosen     []bool
}

func (s *selection) choose(c int, chosen bool) {
	s.chosen[c] = chosen
	for _, d := range s.serves[c] {
		if chosen {
			s.met[d]++
		} else {
			s.met[d]--
		}
	}
}

// best returns the next relay by willingness, reachability and degree, or -1.
func (s *selection) best() int {
	best := -1
	bestRank := [4]int{}
	for c, candidate := range s.candidates {
		if s.chosen[c] {
			continue
		}
		rank := [4]int{int(candidate.Willingness), 0, len(s.serves[c]), 0}
		for _, d := range s.serves[c] {
			if s.met[d] < s.demands[d].need {
				rank[1]++
			}
		}
		if candidate.Current {
			rank[3] = 1
		}
		if rank[1] > 0 && slices.Compare(rank[:], bestRank[:]) > 0 {
			best = c
			bestRank = rank
		}
	}
	return best
}

// prune is step 5: it drops the relays that later choices made needless.
func (s *selection) prune() {
	var relays []int
	for c, chosen := range s.chosen {
		if chosen && s.candidates[c].Willingness != packet.WillAlways {
			relays = append(relays, c)
		}
	}
	slices.SortStableFunc(relays, func(a, b int) int {
		return cmp.Compare(s.candidates[a].Willingness, s.candidates[b].Willingness)
	})
	for _, c := range relays {
		if !slices.ContainsFunc(s.serves[c], func(d int) bool { return s.met[d] <= s.demands[d].need }) {
			s.choose(c, false)
		}
	}
}

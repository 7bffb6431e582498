// Package mpr selects multipoint relays from a neighbour graph (RFC 7181 §18.2).
// With equal costs the selection is that of RFC 3626 §8.3.1 and §16.2.
package mpr

import (
	"cmp"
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
	from []int
	need int
}

// Select marks the candidates that become relays. Every two-hop address keeps a
// cheapest path, and is reached by coverage relays where that many exist.
// direct gives the costs of the addresses that are one hop away.
func Select(candidates []Candidate, direct map[netip.Addr]metric.Cost, coverage int) []bool {
	s := selection{
		candidates: candidates, chosen: make([]bool, len(candidates)), serves: make([][]int, len(candidates)),
		demands: demandsOf(candidates, direct, coverage),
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

func demandsOf(candidates []Candidate, direct map[netip.Addr]metric.Cost, coverage int) []demand {
	type paths struct {
		least         metric.Cost
		cheapest, all []int
	}
	var targets []paths
	index := map[netip.Addr]int{}
	for c, candidate := range candidates {
		for _, r := range candidate.Reaches {
			cost := candidate.Cost + r.Cost
			if d, ok := direct[r.Addr]; ok && d <= cost || candidate.Willingness == packet.WillNever {
				continue
			}
			i, ok := index[r.Addr]
			if !ok {
				i, index[r.Addr] = len(targets), len(targets)
				targets = append(targets, paths{least: cost})
			}
			t := &targets[i]
			if cost < t.least {
				t.least, t.cheapest = cost, nil
			}
			if cost == t.least {
				t.cheapest = append(t.cheapest, c)
			}
			t.all = append(t.all, c)
		}
	}
	var demands []demand
	for _, t := range targets {
		demands = append(demands, demand{slices.Compact(t.cheapest), 1})
		if all := slices.Compact(t.all); coverage > 1 {
			demands = append(demands, demand{all, min(coverage, len(all))})
		}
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
	best, bestRank := -1, [4]int{}
	for c, candidate := range s.candidates {
		rank := [4]int{int(candidate.Willingness), 0, len(s.serves[c]), 0}
		for _, d := range s.serves[c] {
			if s.met[d] < s.demands[d].need {
				rank[1]++
			}
		}
		if candidate.Current {
			rank[3] = 1
		}
		if !s.chosen[c] && rank[1] > 0 && slices.Compare(rank[:], bestRank[:]) > 0 {
			best, bestRank = c, rank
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

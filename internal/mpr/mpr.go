// Package mpr decides which neighbours become multipoint relays (MPRs), given a neighbour
// graph (RFC 7181 §18.2). With equal costs the selection is that of RFC 3626 §8.3.1 and
// §16.2. Steps cited here are those of §8.3.1.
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
	// Current marks a present MPR, which wins ties so that the set stays put.
	Current bool
}

// Reach is a neighbour's link to a two-hop address.
type Reach struct {
	Addr netip.Addr
	Cost metric.Cost
}

// Select marks the candidates that become MPRs. Every two-hop address keeps a
// cheapest path, and is reached by coverage MPRs where that many exist.
// direct gives the costs of the addresses that are one hop away.
func Select(candidates []Candidate, direct map[netip.Addr]metric.Cost, coverage int) []bool {
	s := newSelection(candidates, demandsOf(usefulPaths(candidates, direct), coverage))
	for c := range candidates { // steps 1 and 3
		if candidates[c].Willingness == packet.WillAlways || s.hasNoSubstitute(c) {
			s.add(c)
		}
	}
	for { // step 4
		c, found := s.best()
		if !found {
			break
		}
		s.add(c)
	}
	s.prune() // step 5
	return s.chosen
}

// selection is an MPR set in the making. Candidates and demands are known by their indices.
type selection struct {
	candidates []Candidate
	chosen     []bool
	serves     [][]int // for each candidate, the demands that it can help to meet

	demands []demand
	have    []int // for each demand, how many of its candidates are chosen
}

func newSelection(candidates []Candidate, demands []demand) selection {
	s := selection{
		candidates: candidates,
		chosen:     make([]bool, len(candidates)),
		serves:     make([][]int, len(candidates)),
		demands:    demands,
		have:       make([]int, len(demands)),
	}
	for d := range demands {
		for _, c := range demands[d].from {
			s.serves[c] = append(s.serves[c], d)
		}
	}
	return s
}

func (s *selection) add(c int) {
	s.chosen[c] = true
	for _, d := range s.serves[c] {
		s.have[d]++
	}
}

func (s *selection) remove(c int) {
	s.chosen[c] = false
	for _, d := range s.serves[c] {
		s.have[d]--
	}
}

// hasNoSubstitute reports whether c serves a demand that needs all of its candidates.
func (s *selection) hasNoSubstitute(c int) bool {
	return slices.ContainsFunc(s.serves[c], func(d int) bool { return len(s.demands[d].from) == s.demands[d].need })
}

// isNeeded reports whether some demand would be unmet without the chosen candidate c.
func (s *selection) isNeeded(c int) bool {
	return slices.ContainsFunc(s.serves[c], func(d int) bool { return s.have[d] <= s.demands[d].need })
}

// rank is a candidate's merit in step 4.2, with its fields in the order in which they count.
type rank struct {
	willingness  packet.Willingness
	reachability int // the unmet demands that it serves
	degree       int // all the demands that it serves
	current      bool
}

func (s *selection) rankOf(c int) rank {
	r := rank{willingness: s.candidates[c].Willingness, degree: len(s.serves[c]), current: s.candidates[c].Current}
	for _, d := range s.serves[c] {
		if s.have[d] < s.demands[d].need {
			r.reachability++
		}
	}
	return r
}

func (r rank) beats(other rank) bool {
	switch {
	case r.willingness != other.willingness:
		return r.willingness > other.willingness
	case r.reachability != other.reachability:
		return r.reachability > other.reachability
	case r.degree != other.degree:
		return r.degree > other.degree
	}
	return r.current && !other.current
}

// best returns the next MPR, or the first of several equals. It finds none once all demands are met.
func (s *selection) best() (best int, found bool) {
	var bestRank rank
	for c := range s.candidates {
		if s.chosen[c] {
			continue
		}
		r := s.rankOf(c)
		if r.reachability > 0 && r.beats(bestRank) {
			best = c
			bestRank = r
			found = true
		}
	}
	return best, found
}

// prune drops the MPRs that later choices made needless, the least willing first.
func (s *selection) prune() {
	var optional []int
	for c, chosen := range s.chosen {
		if chosen && s.candidates[c].Willingness != packet.WillAlways {
			optional = append(optional, c)
		}
	}
	slices.SortStableFunc(optional, func(a, b int) int {
		return cmp.Compare(s.candidates[a].Willingness, s.candidates[b].Willingness)
	})
	for _, c := range optional {
		if !s.isNeeded(c) {
			s.remove(c)
		}
	}
}

package adr

import (
	"math"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// Rule is a reason to send a TC (§5.2).
type Rule uint8

// The rules.
const (
	NoRule     Rule = iota
	Rule1           // the router has become a dead end for some destination
	Rule2           // a neighbour is far away on the map, or not on it
	Rule2Prime      // the same by chance, under a fractional threshold
	RuleCount
)

func (r Rule) String() string { return [...]string{"none", "1", "2", "2-prime"}[r] }

// Threshold is JumpThreshold, in hops. It is at least 1.
type Threshold float64

// PartitionsOnly is the thesis's ∞−1.
const PartitionsOnly Threshold = math.MaxInt32 - 1

// Check returns the rule that calls for a TC. luck is a random number from 0 to 1
// if a link of this router has just changed, and otherwise 1.
func (v *View) Check(threshold Threshold, luck float64) Rule {
	if v.DeadEnd() {
		return Rule1
	}
	switch over := float64(v.Jump()) - float64(threshold); {
	case over >= 1:
		return Rule2
	case over > luck:
		return Rule2Prime
	}
	return NoRule
}

// DeadEnd is Rule 1: it reports whether for some destination no router within two
// hops is nearer than this one. Every shortest path starts with a link that the map
// shows, so only the far ends of those links need checking.
func (v *View) DeadEnd() bool {
	// A far end that is still near enough to be a target needs no search.
	least := slices.Repeat([]route.Distance{route.Unreachable}, v.Graph.Len())
	for _, n := range v.Neighbors {
		least[n.To] = min(least[n.To], v.excess(n.Cost))
		for _, l := range n.Links {
			least[l.To] = min(least[l.To], v.excess(n.Cost)+v.excess(l.Cost))
		}
	}
	shown := v.Graph.Arcs(v.Self)
	if !slices.ContainsFunc(shown, func(a route.Arc) bool { return least[a.To] >= route.Distance(a.Cost) }) {
		return false
	}
	var nearest route.Tree
	nearest.Search(v.Graph, rootsOf(v.targets())...)
	// A link that is no shortest path cannot fail this test alone: the first
	// link of the shorter path then fails it too.
	return slices.ContainsFunc(shown, func(a route.Arc) bool { return nearest.Dist[a.To] >= route.Distance(a.Cost) })
}

// Jump is the left side of Rule 2: the most by which a neighbour is nearer to some
// destination than this router. That is greatest when the destination is the
// neighbour itself. It counts hops, since in costs no TC could bring it down to 1.
func (v *View) Jump() int32 {
	if !slices.ContainsFunc(v.Neighbors, func(n Neighbor) bool { return v.Graph.Cost(v.Self, n.To) == 0 }) {
		return int32(min(len(v.Neighbors), 1))
	}
	hops := v.Graph.Hops(v.Self)
	jump := int32(0)
	for _, n := range v.Neighbors {
		jump = max(jump, hops[n.To])
	}
	return jump
}

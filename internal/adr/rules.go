package adr

import (
	"math"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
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
	RuleCount       // the number of rules
)

func (r Rule) String() string { return [...]string{"none", "1", "2", "2-prime"}[r] }

// Threshold is JumpThreshold, in hops. It is at least 1.
type Threshold float64

// PartitionsOnly is the thesis's ∞−1.
const PartitionsOnly Threshold = math.MaxInt32 - 1

// Check returns the rule that calls for a TC. draw is a random number from 0 to 1
// if a link of this router has just changed, and otherwise 1, which turns Rule 2' off.
func (v *View) Check(threshold Threshold, draw float64) Rule {
	if v.DeadEnd() {
		return Rule1
	}
	// A jump that is over the threshold by less than a hop sends a TC with that probability.
	over := float64(v.Jump()) - float64(threshold)
	switch {
	case over >= 1:
		return Rule2
	case over > draw:
		return Rule2Prime
	}
	return NoRule
}

// DeadEnd is Rule 1: it reports whether for some destination no router within two
// hops is nearer than this one. Every shortest path starts with a link that the map
// shows, so only the far ends of those links need checking.
func (v *View) DeadEnd() bool {
	// A far end that is itself a target with little enough excess needs no search.
	if !v.hasUnmatchedArc(v.leastExcesses()) {
		return false
	}
	var fromTargets route.Tree
	fromTargets.Search(v.Graph, rootsOf(v.targets())...)
	// A link that is no shortest path cannot fail this test alone: the first
	// link of the shorter path then fails it too.
	return v.hasUnmatchedArc(fromTargets.Dist)
}

// leastExcesses returns for each node within two hops the least excess of the live links to it.
func (v *View) leastExcesses() []route.Distance {
	least := slices.Repeat([]route.Distance{route.Unreachable}, v.Graph.Len())
	for _, n := range v.Neighbors {
		firstHop := v.excess(n.Cost)
		least[n.To] = min(least[n.To], firstHop)
		for _, l := range n.Links {
			least[l.To] = min(least[l.To], firstHop+v.excess(l.Cost))
		}
	}
	return least
}

// hasUnmatchedArc reports whether the map gives this router an arc to whose far end no
// target is nearer than the router itself. fromTargets has the distances from the targets.
func (v *View) hasUnmatchedArc(fromTargets []route.Distance) bool {
	return slices.ContainsFunc(v.Graph.Arcs(v.Self), func(a route.Arc) bool {
		return fromTargets[a.To] >= route.Distance(a.Cost)
	})
}

// Jump is the left side of Rule 2: the most by which a neighbour is nearer to some
// destination than this router. That is greatest when the destination is the
// neighbour itself. It counts hops, since in costs no TC could bring it down to 1.
func (v *View) Jump() int32 {
	if len(v.Neighbors) == 0 {
		return 0
	}
	if v.mapShowsLiveLinks() {
		return 1 // no search is needed
	}
	hops := v.soundGraph().Hops(v.Self)
	jump := int32(1)
	for _, n := range v.Neighbors {
		if !v.isLastResort(n.Cost) {
			jump = max(jump, hops[n.To])
		}
	}
	return jump
}

func (v *View) isLastResort(cost metric.Cost) bool { return v.LastResort != 0 && cost >= v.LastResort }

// soundGraph returns the map without its last resorts. They may carry nothing, so a
// new link that bypasses one heals a partition.
func (v *View) soundGraph() *route.Graph {
	var edges []route.Edge
	for e := range v.Graph.Edges {
		if !v.isLastResort(e.Cost) && !v.isLastResort(v.Graph.Cost(e.To, e.From)) {
			edges = append(edges, e)
		}
	}
	return route.NewGraph(v.Graph.Len(), edges)
}

// mapShowsOurLinks reports whether it has the live ones and no others. The TCs of their far ends may have seen to that.
func (v *View) mapShowsOurLinks() bool {
	return len(v.Graph.Arcs(v.Self)) == len(v.Neighbors) && v.mapShowsLiveLinks()
}

func (v *View) mapShowsLiveLinks() bool {
	return !slices.ContainsFunc(v.Neighbors, func(n Neighbor) bool { return v.Graph.Cost(v.Self, n.To) == 0 })
}

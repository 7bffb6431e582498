package adr

import (
	"math"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

// Distance is a way of estimating distances.
type Distance string

// The distances.
const (
	// Shortest is the cost of the shortest path (chapter 5).
	Shortest Distance = "shortest"
	// Redundant breaks its ties in favour of the router with more next hops (chapter 6).
	Redundant Distance = "redundant"
)

// Neighbor is a live link of the router, with the far end's live links.
type Neighbor struct {
	route.Arc
	Links []route.Arc
}

// View is what one router knows.
type View struct {
	// Graph is the map that all routers share, and Typical its TypicalCost.
	Graph     *route.Graph
	Typical   metric.Cost
	Self      route.Node
	Neighbors []Neighbor
	// LastResort is the least cost that marks a link as one, or 0 if the metric has none.
	LastResort metric.Cost
}

// TypicalCost returns the median cost of a graph's arcs.
func TypicalCost(g *route.Graph) metric.Cost {
	var costs []metric.Cost
	for e := range g.Edges {
		costs = append(costs, e.Cost)
	}
	slices.Sort(costs)
	if len(costs) == 0 {
		return math.MaxUint32
	}
	return costs[(len(costs)-1)/2]
}

// excess returns by how much a link costs more than a typical one.
func (v *View) excess(cost metric.Cost) route.Distance {
	return route.Distance(max(cost, v.Typical) - v.Typical)
}

// target is a router within two hops, with the best first hops to it.
type target struct {
	route.Root
	twoHops bool
	via     []route.Node
}

// targets lists the two-hop neighbourhood. Of two paths with the same excess, the
// direct one wins.
func (v *View) targets() []target {
	var targets []target
	index := make([]int32, v.Graph.Len()) // one more than the place in targets
	consider := func(t target, via route.Node) {
		if index[t.Node] == 0 {
			targets = append(targets, t)
			index[t.Node] = int32(len(targets))
		}
		old := &targets[index[t.Node]-1]
		if t.Dist < old.Dist {
			*old = t
		}
		if t.Dist == old.Dist && t.twoHops == old.twoHops {
			old.via = append(old.via, via)
		}
	}
	for _, n := range v.Neighbors {
		consider(target{Root: route.Root{Node: n.To, Dist: v.excess(n.Cost)}}, n.To)
	}
	for _, n := range v.Neighbors {
		for _, l := range n.Links {
			if l.To != v.Self {
				excess := v.excess(n.Cost) + v.excess(l.Cost)
				consider(target{Root: route.Root{Node: l.To, Dist: excess}, twoHops: true}, n.To)
			}
		}
	}
	return targets
}

func rootsOf(targets []target) []route.Root {
	roots := make([]route.Root, len(targets))
	for i, t := range targets {
		roots[i] = t.Root
	}
	return roots
}

// Package route computes equal-cost shortest paths and the table of wanted routes.
package route

import (
	"math"

	"github.com/olsrd/olsrd/internal/metric"
)

// Node is a router's index in a Graph.
type Node int32

// Distance is the cost of a path.
type Distance uint64

// Unreachable is the distance to a node without a path. Adding a cost to it does
// not overflow.
const Unreachable Distance = math.MaxUint64 / 2

// Arc is one direction of a link.
type Arc struct {
	To   Node
	Cost metric.Cost
}

// Edge is an arc with its tail.
type Edge struct {
	From, To Node
	Cost     metric.Cost
}

// Graph is a directed graph with positive costs. One that is shared is never changed.
type Graph struct {
	first []int32 // a node's arcs are arcs[first[n]:first[n+1]]
	arcs  []Arc
}

// NewGraph returns the graph with the given edges on n nodes.
func NewGraph(n int, edges []Edge) *Graph {
	g := &Graph{first: make([]int32, n+2), arcs: make([]Arc, len(edges))}
	g.Reset(n, edges)
	return g
}

// Reset makes g the graph with the given edges on n nodes, in the storage that it has.
func (g *Graph) Reset(n int, edges []Edge) {
	g.first, g.arcs = resize(g.first, n+2), resize(g.arcs, len(edges))
	clear(g.first)
	for _, e := range edges {
		g.first[e.From+2]++
	}
	for i := 2; i < len(g.first); i++ {
		g.first[i] += g.first[i-1]
	}
	for _, e := range edges {
		g.arcs[g.first[e.From+1]] = Arc{e.To, e.Cost}
		g.first[e.From+1]++
	}
	g.first = g.first[:n+1]
}

// Len returns the number of nodes.
func (g *Graph) Len() int { return len(g.first) - 1 }

// Arcs returns the arcs that leave n.
func (g *Graph) Arcs(n Node) []Arc { return g.arcs[g.first[n]:g.first[n+1]] }

// Cost returns the cost of the arc from one node to another, or 0.
func (g *Graph) Cost(from, to Node) metric.Cost {
	for _, a := range g.Arcs(from) {
		if a.To == to {
			return a.Cost
		}
	}
	return 0
}

// Edges yields all edges.
func (g *Graph) Edges(yield func(Edge) bool) {
	for n := range Node(g.Len()) {
		for _, a := range g.Arcs(n) {
			if !yield(Edge{n, a.To, a.Cost}) {
				return
			}
		}
	}
}

// Reverse returns the graph with every arc turned round.
func (g *Graph) Reverse() *Graph {
	edges := make([]Edge, 0, len(g.arcs))
	for e := range g.Edges {
		edges = append(edges, Edge{e.To, e.From, e.Cost})
	}
	return NewGraph(g.Len(), edges)
}

// WithLink returns the graph with new costs between a and b. A cost of 0 removes the arc.
func (g *Graph) WithLink(a, b Node, ab, ba metric.Cost) *Graph {
	edges := make([]Edge, 0, len(g.arcs)+2)
	for e := range g.Edges {
		if (e.From != a || e.To != b) && (e.From != b || e.To != a) {
			edges = append(edges, e)
		}
	}
	for _, e := range [...]Edge{{a, b, ab}, {b, a, ba}} {
		if e.Cost != 0 {
			edges = append(edges, e)
		}
	}
	return NewGraph(g.Len(), edges)
}

// Far is the hop count of a node that no flood reaches.
const Far = math.MaxInt32

// Hops returns each node's least number of hops from any of the roots.
func (g *Graph) Hops(roots ...Node) []int32 {
	hops := make([]int32, g.Len())
	for n := range hops {
		hops[n] = Far
	}
	queue := append(make([]Node, 0, g.Len()), roots...)
	for _, root := range roots {
		hops[root] = 0
	}
	for i := 0; i < len(queue); i++ {
		for _, a := range g.Arcs(queue[i]) {
			if hops[a.To] == Far {
				hops[a.To] = hops[queue[i]] + 1
				queue = append(queue, a.To)
			}
		}
	}
	return hops
}

// Package route decides which routes a router wants, given its Map of the mesh.
//
// A Tree has the shortest distances in a Graph, and Paths adds the equal-cost next hops
// to each router. NewTable then picks one origin for each prefix, and Gateways may keep
// the default route with an earlier one. Every tie is broken by the input alone.
package route

import (
	"math"
	"slices"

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
	g := &Graph{first: make([]int32, n+1), arcs: make([]Arc, len(edges))}
	g.Reset(n, edges)
	return g
}

// Reset makes g the graph with the given edges on n nodes, in the storage that it has.
// The arcs of each node are in the order of its edges.
func (g *Graph) Reset(n int, edges []Edge) {
	first := resize(g.first, n+1)
	arcs := resize(g.arcs, len(edges))
	// This is a counting sort. first holds each node's number of arcs, then the end
	// of its arcs, and at last, as they are filled in from the back, their start.
	clear(first)
	for _, e := range edges {
		first[e.From]++
	}
	for i := 1; i < len(first); i++ {
		first[i] += first[i-1]
	}
	for _, e := range slices.Backward(edges) {
		first[e.From]--
		arcs[first[e.From]] = Arc{To: e.To, Cost: e.Cost}
	}
	g.first = first
	g.arcs = arcs
}

// resize returns a slice of n elements with any content, in the storage of s if that is
// enough. New storage has an eighth to spare, so that a growing mesh seldom needs more.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/8)
	}
	return s[:n]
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
			if !yield(Edge{From: n, To: a.To, Cost: a.Cost}) {
				return
			}
		}
	}
}

// Reverse returns the graph with every arc turned round.
func (g *Graph) Reverse() *Graph {
	edges := make([]Edge, 0, len(g.arcs))
	for e := range g.Edges {
		edges = append(edges, Edge{From: e.To, To: e.From, Cost: e.Cost})
	}
	return NewGraph(g.Len(), edges)
}

// WithLink returns the graph with new costs between a and b. A cost of 0 removes the arc.
func (g *Graph) WithLink(a, b Node, ab, ba metric.Cost) *Graph {
	link := [...]Edge{{From: a, To: b, Cost: ab}, {From: b, To: a, Cost: ba}}
	edges := make([]Edge, 0, len(g.arcs)+len(link))
	for e := range g.Edges {
		forward := e.From == a && e.To == b
		backward := e.From == b && e.To == a
		if !forward && !backward {
			edges = append(edges, e)
		}
	}
	for _, e := range link {
		if e.Cost != 0 {
			edges = append(edges, e)
		}
	}
	return NewGraph(g.Len(), edges)
}

// Far is the hop count of a node that no flood reaches.
const Far = math.MaxInt32

// Hops returns each node's least number of hops from any of the roots, or Far.
func (g *Graph) Hops(roots ...Node) []int32 {
	hops := make([]int32, g.Len())
	for n := range hops {
		hops[n] = Far
	}
	queue := make([]Node, 0, g.Len())
	for _, root := range roots {
		hops[root] = 0
		queue = append(queue, root)
	}
	for front := 0; front < len(queue); front++ {
		u := queue[front]
		for _, a := range g.Arcs(u) {
			if hops[a.To] == Far {
				hops[a.To] = hops[u] + 1
				queue = append(queue, a.To)
			}
		}
	}
	return hops
}

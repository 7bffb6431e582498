package walk

import (
	"math"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// infinite is the distance where there is no path. Adding a cost to it does not overflow.
const infinite = math.MaxInt64 / 4

// View is the routes that all routers would take if all had one map. It is worked
// out in the slow and obvious way, to check the scope analysis against.
type View struct {
	arcs [][]viewArc
	dist [][]int64 // by destination and router
}

type viewArc struct {
	to   int
	cost int64
}

// NewView finds all distances by relaxing every arc until nothing improves.
func NewView(g *route.Graph) *View {
	v := &View{arcs: make([][]viewArc, g.Len()), dist: make([][]int64, g.Len())}
	for e := range g.Edges {
		v.arcs[e.From] = append(v.arcs[e.From], viewArc{to: int(e.To), cost: int64(e.Cost)})
	}
	for destination := range v.dist {
		v.dist[destination] = slices.Repeat([]int64{infinite}, g.Len())
		v.dist[destination][destination] = 0
		for improved := true; improved; {
			improved = v.relax(v.dist[destination])
		}
	}
	return v
}

// relax is one round of Bellman and Ford's method.
func (v *View) relax(dist []int64) (improved bool) {
	for node, arcs := range v.arcs {
		for _, a := range arcs {
			if via := a.cost + dist[a.to]; via < dist[node] {
				dist[node] = via
				improved = true
			}
		}
	}
	return improved
}

// distance is that to the nearest of the origins.
func (v *View) distance(from int, origins []int) int64 {
	least := int64(infinite)
	for _, origin := range origins {
		least = min(least, v.dist[origin][from])
	}
	return least
}

// NextHops returns a router's equal-cost next hops to the nearest of the origins,
// in the order of its arcs.
func (v *View) NextHops(node int, origins ...int) (hops []int) {
	for _, a := range v.arcs[node] {
		if a.cost+v.distance(a.to, origins) == v.distance(node, origins) {
			hops = append(hops, a.to)
		}
	}
	return hops
}

// Nearer returns the neighbours that are nearer than a router to some origin.
func (v *View) Nearer(node int, origins ...int) (hops []int) {
	for _, a := range v.arcs[node] {
		if v.distance(a.to, origins) < v.distance(node, origins) {
			hops = append(hops, a.to)
		}
	}
	return hops
}

// Cycles reports whether the next hops of n routers hold a cycle. It peels off the
// routers that nothing leads to; a cycle is what cannot be peeled.
func Cycles(n int, next func(node int) []int) bool {
	hops := make([][]int, n)
	into := make([]int, n)
	for node := range hops {
		hops[node] = next(node)
		for _, hop := range hops[node] {
			into[hop]++
		}
	}
	peeled := make([]int, 0, n)
	for node, count := range into {
		if count == 0 {
			peeled = append(peeled, node)
		}
	}
	for i := 0; i < len(peeled); i++ {
		for _, hop := range hops[peeled[i]] {
			into[hop]--
			if into[hop] == 0 {
				peeled = append(peeled, hop)
			}
		}
	}
	return len(peeled) < n
}

// Boundary tells whether a scope leaves a loop to some destination: with all
// equal-cost next hops, and with each router using only its first.
type Boundary struct{ ECMP, Single bool }

// Boundaries checks scopes for the loss of a link. In each, the routers marked
// true follow after, and the others before.
func Boundaries(before, after *View, scopes [][]bool) []Boundary {
	n := len(before.arcs)
	found := make([]Boundary, len(scopes))
	for destination := range n {
		if slices.Equal(before.dist[destination], after.dist[destination]) {
			continue // every next hop still leads downhill
		}
		oldHops := make([][]int, n)
		newHops := make([][]int, n)
		for node := range n {
			oldHops[node] = before.NextHops(node, destination)
			newHops[node] = after.NextHops(node, destination)
		}
		both := func(node int) []int { return slices.Concat(oldHops[node], newHops[node]) }
		if !Cycles(n, both) {
			continue // then no mixture of the two has a cycle
		}
		for i, told := range scopes {
			if found[i].Single {
				continue // nothing worse can be found
			}
			all := func(node int) []int {
				if told[node] {
					return newHops[node]
				}
				return oldHops[node]
			}
			first := func(node int) []int {
				hops := all(node)
				return hops[:min(len(hops), 1)]
			}
			if Cycles(n, all) {
				found[i] = Boundary{ECMP: true, Single: Cycles(n, first)}
			}
		}
	}
	return found
}

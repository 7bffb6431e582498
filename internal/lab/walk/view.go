package walk

import (
	"math"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

const none = math.MaxInt64 / 4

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
		v.arcs[e.From] = append(v.arcs[e.From], viewArc{int(e.To), int64(e.Cost)})
	}
	for destination := range v.dist {
		dist := slices.Repeat([]int64{none}, g.Len())
		dist[destination] = 0
		for improved := true; improved; {
			improved = false
			for node, arcs := range v.arcs {
				for _, a := range arcs {
					if via := a.cost + dist[a.to]; via < dist[node] {
						dist[node] = via
						improved = true
					}
				}
			}
		}
		v.dist[destination] = dist
	}
	return v
}

// distance is that to the nearest of the origins.
func (v *View) distance(from int, origins []int) int64 {
	least := int64(none)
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
		var hops [2][][]int
		for node := range n {
			hops[0], hops[1] = append(hops[0], before.NextHops(node, destination)), append(hops[1], after.NextHops(node, destination))
		}
		if !Cycles(n, func(node int) []int { return slices.Concat(hops[0][node], hops[1][node]) }) {
			continue
		}
		for i, told := range scopes {
			all := func(node int) []int {
				if told[node] {
					return hops[1][node]
				}
				return hops[0][node]
			}
			if !found[i].Single && Cycles(n, all) {
				found[i] = Boundary{true, Cycles(n, func(node int) []int { return all(node)[:min(len(all(node)), 1)] })}
			}
		}
	}
	return found
}

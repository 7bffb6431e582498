package adr

import (
	"math"
	"math/bits"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// Way is Algorithm 1's answer for one destination.
type Path struct {
	// Via lists, sorted, the neighbours that satisfy the proof. It is empty if
	// there is no way.
	Via []route.Node
	// Potential is the distance from the chosen targets, with their excess. Of
	// two ways with the same potential, the one with the lower Tie is to be taken.
	Potential route.Distance
	Tie       uint16
	// Cost and Hops are estimates of the whole path.
	Cost route.Distance
	Hops uint16
}

// Ways runs Algorithm 1 for all destinations, in one search from all targets at
// once. Each node carries labels that tell which targets are nearest to it and,
// for Redundant, over which of their arcs.
func (v *View) Paths(distance Distance) []Path {
	targets := v.targets()
	var tree route.Tree
	tree.Search(v.Graph, rootsOf(targets)...)
	l := newLabels(v.Graph, targets, distance)
	hops := l.spread(v.Graph, &tree, targets)

	ways := make([]Path, v.Graph.Len())
	for _, n := range tree.Order {
		w := Path{Potential: tree.Dist[n], Tie: math.MaxUint16}
		for i := range l.targetsOf(n) {
			t := &targets[i]
			// Without the one-hop targets winning ties, packets would loop.
			tie := 2 * uint16(maxArcs-min(l.arcsOf(n, i), maxArcs))
			reach := uint16(1)
			if t.twoHops {
				tie = tie + 1
				reach = 2
			}
			if tie < w.Tie {
				w.Via = nil
				w.Tie = tie
				w.Hops = hops[n] + reach
				w.Cost = w.Potential + route.Distance(reach)*route.Distance(min(v.Typical, v.Neighbors[0].Cost))
			}
			if tie == w.Tie {
				w.Via = append(w.Via, t.via...)
			}
		}
		slices.Sort(w.Via)
		if n != v.Self {
			w.Via = slices.Compact(w.Via)
			ways[n] = w
		}
	}
	return ways
}

const maxArcs = 1 << 12

// labels is a set of bits for each node: one for each target, and then for
// Redundant one for each arc of each target.
type labels struct {
	bits     []uint64
	words    int
	targets  int
	firstArc []int // of each target, and the end of the last
}

func newLabels(g *route.Graph, targets []target, distance Distance) *labels {
	l := &labels{targets: len(targets), firstArc: []int{len(targets)}}
	for i, t := range targets {
		arcs := 0
		if distance == Redundant {
			arcs = len(g.Arcs(t.Node))
		}
		l.firstArc = append(l.firstArc, l.firstArc[i]+arcs)
	}
	l.words = l.firstArc[len(targets)]/64 + 1
	l.bits = make([]uint64, l.words*g.Len())
	return l
}

func (l *labels) of(n route.Node) []uint64 { return l.bits[int(n)*l.words:][:l.words] }

func (l *labels) set(n route.Node, bit int) { l.of(n)[bit/64] |= 1 << (bit % 64) }

// spread passes the labels down the tree, and returns each node's hops from a target.
func (l *labels) spread(g *route.Graph, tree *route.Tree, targets []target) []uint16 {
	hops := make([]uint16, g.Len())
	for i, t := range targets {
		if tree.Dist[t.Node] != t.Dist {
			continue // another target is nearer even to this one
		}
		l.set(t.Node, i)
		for k, a := range g.Arcs(t.Node)[:l.firstArc[i+1]-l.firstArc[i]] {
			if tree.Tight(t.Node, a) {
				l.set(a.To, l.firstArc[i]+k)
			}
		}
	}
	for _, u := range tree.Order {
		for _, a := range g.Arcs(u) {
			if tree.Tight(u, a) {
				hops[a.To] = hops[u] + 1
				to := l.of(a.To)
				for word, set := range l.of(u) {
					to[word] |= set
				}
			}
		}
	}
	return hops
}

// targetsOf yields the targets that are nearest to n.
func (l *labels) targetsOf(n route.Node) func(func(int) bool) {
	return func(yield func(int) bool) {
		for word, set := range l.of(n) {
			for ; set != 0; set &= set - 1 {
				if i := 64*word + bits.TrailingZeros64(set); i >= l.targets || !yield(i) {
					return
				}
			}
		}
	}
}

// arcsOf counts the next hops that a target has towards n.
func (l *labels) arcsOf(n route.Node, target int) (count int) {
	set := l.of(n)
	for bit := l.firstArc[target]; bit < l.firstArc[target+1]; bit++ {
		count += int(set[bit/64] >> (bit % 64) & 1)
	}
	return count
}

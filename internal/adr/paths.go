package adr

import (
	"math"
	"math/bits"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// Path is Algorithm 1's answer for one destination.
type Path struct {
	// Via lists, sorted, the neighbours that satisfy the proof. It is empty if
	// there is no path.
	Via []route.Node
	// Potential is the distance from the chosen targets, with their excess. Of
	// two paths with the same potential, the one with the lower Tie is to be taken.
	Potential route.Distance
	Tie       uint16
	// Cost and Hops are estimates of the whole path.
	Cost route.Distance
	Hops uint16
}

// Paths runs Algorithm 1 for all destinations, in one search from all targets at
// once. Each node carries labels that tell which targets are nearest to it and,
// for Redundant, over which of their arcs.
func (v *View) Paths(distance Distance) []Path {
	targets := v.targets()
	var tree route.Tree
	tree.Search(v.Graph, rootsOf(targets)...)
	l := newLabels(v.Graph, targets, distance)
	l.seed(v.Graph, &tree, targets)
	hopsFromTarget := l.spread(v.Graph, &tree)

	paths := make([]Path, v.Graph.Len())
	for _, n := range tree.Order {
		if n == v.Self {
			continue
		}
		path := Path{Potential: tree.Dist[n], Tie: math.MaxUint16}
		for i := range l.nearestTargets(n) {
			t := &targets[i]
			tie := tieOf(t, l.nextHopCount(n, i))
			if tie < path.Tie {
				path.Via = nil
				path.Tie = tie
				path.Hops = hopsFromTarget[n] + hopsToTarget(t)
				path.Cost = path.Potential + route.Distance(hopsToTarget(t))*v.estimatedHopCost()
			}
			if tie == path.Tie {
				path.Via = append(path.Via, t.via...)
			}
		}
		slices.Sort(path.Via)
		path.Via = slices.Compact(path.Via)
		paths[n] = path
	}
	return paths
}

func hopsToTarget(t *target) uint16 {
	if t.twoHops {
		return 2
	}
	return 1
}

// estimatedHopCost returns what a hop to a target costs beside its excess. That is the typical
// cost, but at most that of one live link, since a map without arcs has no typical cost.
func (v *View) estimatedHopCost() route.Distance {
	return route.Distance(min(v.Typical, v.Neighbors[0].Cost))
}

// maxCountedNextHops is more next hops than a router has, and few enough for a Tie to hold.
const maxCountedNextHops = 1 << 12

// tieOf ranks targets that are equally near to a destination; the lowest is best. More next
// hops towards the destination count first (equation 6.1). Then a neighbour wins over
// a two-hop target (Algorithm 1, line 9), without which packets would loop.
func tieOf(t *target, nextHops int) uint16 {
	lacking := maxCountedNextHops - min(nextHops, maxCountedNextHops)
	tie := 2 * uint16(lacking)
	if t.twoHops {
		tie++
	}
	return tie
}

const labelsPerWord = 64

// labels is a set of labels for each node. Label i says that target i is among the nearest to
// the node. For Redundant, a label for each arc of each target follows, which says that the
// arc starts a shortest path from that target to the node.
type labels struct {
	targets int
	// The labels for the arcs of target i run from firstArc[i] up to firstArc[i+1].
	firstArc     []int
	wordsPerNode int
	words        []uint64 // a bit for each label of each node
}

func newLabels(g *route.Graph, targets []target, distance Distance) *labels {
	l := &labels{targets: len(targets)}
	count := len(targets)
	for _, t := range targets {
		l.firstArc = append(l.firstArc, count)
		if distance == Redundant {
			count += len(g.Arcs(t.Node))
		}
	}
	l.firstArc = append(l.firstArc, count)
	l.wordsPerNode = count/labelsPerWord + 1
	l.words = make([]uint64, l.wordsPerNode*g.Len())
	return l
}

func (l *labels) of(n route.Node) []uint64 {
	start := int(n) * l.wordsPerNode
	return l.words[start : start+l.wordsPerNode]
}

func (l *labels) add(n route.Node, label int) {
	l.of(n)[label/labelsPerWord] |= 1 << (label % labelsPerWord)
}

func (l *labels) has(n route.Node, label int) bool {
	return l.of(n)[label/labelsPerWord]&(1<<(label%labelsPerWord)) != 0
}

// seed puts each label where it starts: at its target, or at the far end of its arc.
func (l *labels) seed(g *route.Graph, tree *route.Tree, targets []target) {
	for i, t := range targets {
		if tree.Dist[t.Node] != t.Dist {
			continue // another target is nearer even to this one
		}
		l.add(t.Node, i)
		labelledArcs := l.firstArc[i+1] - l.firstArc[i]
		for k, a := range g.Arcs(t.Node)[:labelledArcs] {
			if tree.Tight(t.Node, a) {
				l.add(a.To, l.firstArc[i]+k)
			}
		}
	}
}

// spread gives each node the labels of its parents in the tree, and returns its hops
// from a target on one of the shortest paths.
func (l *labels) spread(g *route.Graph, tree *route.Tree) []uint16 {
	hops := make([]uint16, g.Len())
	for _, parent := range tree.Order {
		for _, a := range g.Arcs(parent) {
			if !tree.Tight(parent, a) {
				continue
			}
			hops[a.To] = hops[parent] + 1
			child := l.of(a.To)
			for i, word := range l.of(parent) {
				child[i] |= word
			}
		}
	}
	return hops
}

// nearestTargets yields the indices of the targets that are nearest to n.
func (l *labels) nearestTargets(n route.Node) func(func(int) bool) {
	return func(yield func(int) bool) {
		for i, word := range l.of(n) {
			for word != 0 {
				bit := bits.TrailingZeros64(word)
				word &^= 1 << bit
				label := i*labelsPerWord + bit
				if label >= l.targets {
					return // the rest are for arcs
				}
				if !yield(label) {
					return
				}
			}
		}
	}
}

// nextHopCount counts the next hops that a target has towards n. It is 0 unless the distance is Redundant.
func (l *labels) nextHopCount(n route.Node, target int) int {
	count := 0
	for label := l.firstArc[target]; label < l.firstArc[target+1]; label++ {
		if l.has(n, label) {
			count++
		}
	}
	return count
}

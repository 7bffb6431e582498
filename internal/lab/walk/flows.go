package walk

import (
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

// negligibleShare bounds the work in a tangle of cycles, which has exponentially many paths.
// Flows that have split this finely without leaving the cycles count as looping.
const negligibleShare = 1e-4

// Flows returns the present outcome for all connected pairs, when each router spreads flows
// evenly over a route's next hops. A pair can therefore be dropped or looping in part. A flow
// keeps its next hop at each router, so one that comes back to a router loops for good.
func (w *Watch) Flows() (all Outcome) {
	w.look()
	for target := range w.next {
		flows := w.flowsTo(target)
		for node, hops := range netgraph.Hops(w.adjacent, target) {
			if node == target || hops == netgraph.Unreachable {
				continue
			}
			fate := flows.from(node, 1)
			all = all.Plus(Outcome{
				Pairs:   1,
				Dropped: fate.dropped,
				Looping: fate.looping,
				Excess:  fate.hops/float64(hops) - fate.delivered,
			})
		}
	}
	return all
}

// split is the shares of a router's flows that meet each fate.
type split struct {
	delivered, dropped, looping float64
	// hops is the mean length of the delivered paths, times their share.
	hops float64
}

// flowWalk follows the flows towards one target.
type flowWalk struct {
	next, adjacent [][]int
	// onCycle marks the routers whose flows fare differently by the path on which they came.
	onCycle []bool
	onPath  []bool
	// known holds the results for routers on no cycle.
	known map[int]split
}

func (w *Watch) flowsTo(target int) *flowWalk {
	f := &flowWalk{
		next:     slices.Clone(w.next[target]),
		adjacent: w.adjacent,
		onCycle:  make([]bool, len(w.next)),
		onPath:   make([]bool, len(w.next)),
		known:    map[int]split{target: {delivered: 1}},
	}
	f.next[target] = nil // flows end there, whatever route it has to itself
	w.walk(target)
	for node, worst := range w.fates {
		f.onCycle[node] = worst == Looping && f.leadsTo(node, node, make([]bool, len(w.next)))
	}
	return f
}

// leadsTo reports whether some flow gets from a router to the goal in one hop or more.
func (f *flowWalk) leadsTo(node, goal int, seen []bool) bool {
	seen[node] = true
	for _, hop := range f.next[node] {
		if !slices.Contains(f.adjacent[node], hop) {
			continue
		}
		if hop == goal || !seen[hop] && f.leadsTo(hop, goal, seen) {
			return true
		}
	}
	return false
}

// from returns the fate of the flows that have come to a router. share is the part of those that
// entered the cycles which has taken the present path.
func (f *flowWalk) from(node int, share float64) split {
	if !f.onCycle[node] {
		if _, found := f.known[node]; !found {
			f.known[node] = f.spread(node, 1)
		}
		return f.known[node]
	}
	if f.onPath[node] || share < negligibleShare {
		return split{looping: 1}
	}
	f.onPath[node] = true
	fate := f.spread(node, share)
	f.onPath[node] = false
	return fate
}

// spread returns the mean over a router's next hops.
func (f *flowWalk) spread(node int, share float64) (mean split) {
	if len(f.next[node]) == 0 {
		return split{dropped: 1}
	}
	part := 1 / float64(len(f.next[node]))
	for _, hop := range f.next[node] {
		branch := split{dropped: 1}
		if slices.Contains(f.adjacent[node], hop) {
			branch = f.from(hop, share*part)
		}
		mean.delivered += part * branch.delivered
		mean.dropped += part * branch.dropped
		mean.looping += part * branch.looping
		mean.hops += part * (branch.hops + branch.delivered)
	}
	return mean
}

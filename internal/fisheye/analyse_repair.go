package fisheye

import "github.com/olsrd/olsrd/internal/route"

// repair finds the routers that the change of one arc affects, and their new distances.
func (a *analysis) repair(t *trial, arc changedArc) {
	a.affected = a.affected[:0]
	a.affectedSet.clear()
	beyond := a.oldDist[arc.to]
	if arc.after == arc.before || beyond == route.Unreachable {
		return
	}
	if arc.worsens() {
		wasNextHop := beyond+route.Distance(arc.before) == a.oldDist[arc.from]
		if wasNextHop {
			a.worsen(t, arc)
		}
	} else {
		via := beyond + route.Distance(arc.after)
		becomesNextHop := via <= a.oldDist[arc.from]
		if becomesNextHop {
			a.improve(arc.from, via)
			a.settle(t)
		}
	}
	if a.sticky {
		a.affectNeighbors(t)
	}
}

func (a *analysis) affect(u route.Node) {
	if !a.affectedSet.has(u) {
		a.affectedSet.add(u)
		a.affected = append(a.affected, u)
	}
}

// improve gives u a new distance, which settle will pass upstream.
func (a *analysis) improve(u route.Node, dist route.Distance) {
	a.affect(u)
	a.newDist[u] = dist
	a.queue.Push(u, dist)
}

// affectNeighbors adds the routers that may have gained a nearer neighbour.
func (a *analysis) affectNeighbors(t *trial) {
	changed := a.affected // without those that are added here
	for _, u := range changed {
		for _, upstream := range t.afterReverse.Arcs(u) {
			a.affect(upstream.To)
		}
	}
}

// worsen repairs the distances when an arc on a shortest path is lost or costs more.
func (a *analysis) worsen(t *trial, arc changedArc) {
	for _, other := range a.before.Arcs(arc.from) {
		if other.To != arc.to && tight(a.oldDist, arc.from, other) {
			return // no distance changes, and routers only lose next hops
		}
	}
	a.affectUpstream(arc.from)
	// Every other router keeps its distance, so the new paths are built on those.
	for _, u := range a.affected {
		best := route.Unreachable
		for _, out := range t.after.Arcs(u) {
			if !a.affectedSet.has(out.To) {
				best = min(best, a.oldDist[out.To]+route.Distance(out.Cost))
			}
		}
		a.newDist[u] = best
		if best < route.Unreachable {
			a.queue.Push(u, best)
		}
	}
	a.settle(t)
}

// affectUpstream adds a router, and all that had a shortest path through it.
func (a *analysis) affectUpstream(root route.Node) {
	a.affect(root)
	for next := 0; next < len(a.affected); next++ { //nolint:intrange // the list grows
		u := a.affected[next]
		for _, upstream := range a.beforeReverse.Arcs(u) {
			if a.oldDist[u]+route.Distance(upstream.Cost) == a.oldDist[upstream.To] {
				a.affect(upstream.To)
			}
		}
	}
}

// settle spreads the queued distances upstream, by Dijkstra's algorithm. A router that
// keeps its distance but gains an equal-cost path is affected too.
func (a *analysis) settle(t *trial) {
	for a.queue.Len() > 0 {
		u, dist := a.queue.Pop()
		if dist != a.newDist[u] {
			continue // it was queued again at a shorter distance, and is done
		}
		for _, upstream := range t.afterReverse.Arcs(u) {
			v := upstream.To
			via := dist + route.Distance(upstream.Cost)
			if via > a.newDist[v] {
				continue
			}
			if via < a.newDist[v] || !a.affectedSet.has(v) {
				a.improve(v, via)
			}
		}
	}
}

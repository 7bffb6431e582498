package fisheye

import "github.com/olsrd/olsrd/internal/route"

// judge adds the TTLs that fail for the current destination, once repair has run.
//
// Each old next hop is nearer by the old distances. So is each new one, except at a
// climber. A packet can therefore come back to where it was only through a climber.
func (a *analysis) judge(t *trial) {
	a.climbers = a.climbers[:0]
	// mayLoop holds the TTLs that cut a climb short when both ends announce. All are below limit.
	var mayLoop Scopes
	var limit int32
	for _, u := range a.affected {
		reachabilityChanges := a.newDist[u] == route.Unreachable || a.oldDist[u] == route.Unreachable
		if reachabilityChanges {
			t.Loops.add(0, Everywhere)
			t.Unproved.add(0, Everywhere)
			return
		}
		rankOwn, rankBoth, climbs := a.climb(t, u)
		if climbs {
			a.climbers = append(a.climbers, u)
			t.Unproved.add(t.rankOwn[u], rankOwn)
			mayLoop.add(t.rankBoth[u], rankBoth)
			limit = max(limit, rankBoth)
		}
	}
	for ttl := range min(limit, Everywhere) {
		undecided := mayLoop.Has(uint8(ttl)) && !t.Loops.Has(uint8(ttl))
		if !undecided {
			continue
		}
		loops := a.findCycle(t, ttl)
		if loops {
			t.Loops.add(ttl, ttl+1)
		}
	}
}

// climb follows the new next hops from u for as long as they were no nearer than
// u. A scope that holds u has to hold all those routers; climb returns their
// highest ranks, and whether there are any.
func (a *analysis) climb(t *trial, u route.Node) (rankOwn, rankBoth int32, climbs bool) {
	a.visited.clear()
	a.stack = append(a.stack[:0], u)
	for len(a.stack) > 0 {
		top := len(a.stack) - 1
		v := a.stack[top]
		a.stack = a.stack[:top]
		for _, arc := range t.after.Arcs(v) {
			w := arc.To
			wasNearer := a.oldDist[w] < a.oldDist[u]
			if wasNearer || !a.isNewNextHop(v, arc) || a.visited.has(w) {
				continue
			}
			a.visited.add(w)
			a.stack = append(a.stack, w)
			rankOwn = max(rankOwn, t.rankOwn[w])
			rankBoth = max(rankBoth, t.rankBoth[w])
			climbs = true
		}
	}
	return rankOwn, rankBoth, climbs
}

// isNewNextHop reports whether u may forward over an arc once it knows of the change.
func (a *analysis) isNewNextHop(u route.Node, arc route.Arc) bool {
	if a.sticky {
		return a.newDist[arc.To] < a.newDist[u]
	}
	return tight(a.newDist, u, arc)
}

// findCycle reports whether there is a cycle when the routers within ttl of either
// end take their new next hops and the others keep their old ones.
func (a *analysis) findCycle(t *trial, ttl int32) bool {
	a.visited.clear()
	a.finished.clear()
	for _, u := range a.climbers {
		if t.rankBoth[u] > ttl {
			continue // it has not heard of the change, and so does not climb
		}
		found := a.findCycleFrom(t, u, ttl)
		if found {
			return true
		}
	}
	return false
}

// findCycleFrom is a depth-first search. A router is on the current path while it is
// visited and not finished. No cycle can be reached from one that is finished.
func (a *analysis) findCycleFrom(t *trial, u route.Node, ttl int32) bool {
	if !a.affectedSet.has(u) || a.finished.has(u) {
		return false
	}
	if a.visited.has(u) {
		return true
	}
	a.visited.add(u)
	g := a.before
	dist := a.oldDist
	if t.rankBoth[u] <= ttl {
		g = t.after
		dist = a.newDist
	}
	for _, arc := range g.Arcs(u) {
		if !tight(dist, u, arc) {
			continue
		}
		found := a.findCycleFrom(t, arc.To, ttl)
		if found {
			return true
		}
	}
	a.finished.add(u)
	return false
}

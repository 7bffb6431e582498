package fisheye

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Change gives the costs of the link between A and B after a change. A cost of
// 0 means that there is no link. A is the router that asks.
type Change struct {
	A, B   route.Node
	AB, BA metric.Cost
}

// Question asks about the scopes of one change.
type Question struct {
	Change
	// Told, if not nil, replaces the scopes around A by one given set of
	// routers, which then counts as the scope of TTL 0.
	Told []route.Node
}

// Verdict answers a Question. Both sets take every destination and every
// equal-cost next hop into account.
type Verdict struct {
	// Loops holds the TTLs that leave a cycle when both ends announce with them.
	Loops Scopes
	// Unproved holds the TTLs that A alone must not use. Outside this set, a
	// packet that enters the scope leaves it at a router nearer to its
	// destination, by the distances before the change, than where it entered.
	// That rules out cycles, and unlike the mere absence of cycles it still does
	// when B announces later or with another TTL, and when other changes have
	// scopes of their own that do not overlap this one. It covers sticky gateways too.
	Unproved Scopes
	// Hops is each router's distance from A after the change.
	Hops []int32
}

// Exact returns the smallest TTL that is free of loops when both ends announce.
func (v *Verdict) Exact() uint8 { return v.Loops.FirstOutside(0) }

// Analyse answers questions about changes to m, each taken by itself. A change
// to what is reachable has no safe scope but Everywhere.
//
// The shortest paths to each destination are found once for all questions; each
// question then repairs only the part that its change touches.
func Analyse(m *route.Map, questions []Question) []Verdict {
	g := m.Graph
	a := analysis{before: g, reverse: g.Reverse(), mark: make([]uint32, g.Len()), visit: make([]uint32, g.Len())}
	cases := make([]trial, len(questions))
	for i, q := range questions {
		cases[i] = newTrial(g, q)
	}
	for roots, sticky := range destinations(m) {
		a.sticky = sticky
		a.tree.Search(a.reverse, roots...)
		a.old = a.tree.Dist
		a.new = append(a.new[:0], a.tree.Dist...)
		for i := range cases {
			a.try(&cases[i])
		}
	}
	verdicts := make([]Verdict, len(cases))
	for i := range cases {
		verdicts[i] = cases[i].Verdict
	}
	return verdicts
}

// destinations yields every router, and the origins of each prefix that has
// several. A prefix with one origin is routed like that origin. The flag is set for
// a default route, whose gateway is sticky.
func destinations(m *route.Map) func(func([]route.Root, bool) bool) {
	return func(yield func([]route.Root, bool) bool) {
		for n := range route.Node(m.Graph.Len()) {
			if !yield([]route.Root{{Node: n}}, false) {
				return
			}
		}
		origins := map[netip.Prefix][]route.Root{}
		for _, p := range m.Prefixes {
			if p.Kind != packet.KindAddress { // its owner's alias outranks it
				origins[p.Prefix] = append(origins[p.Prefix], route.Root{Node: p.Node})
			}
		}
		for p, roots := range origins {
			if len(roots) > 1 && !yield(roots, p.Bits() == 0) {
				return
			}
		}
	}
}

// trial is a question being answered.
type trial struct {
	Verdict
	arcs           [2]changedArc
	after, reverse *route.Graph
	// A router is inside the scope of a TTL if its rank is at most that TTL.
	rankOwn, rankBoth []int32
}

type changedArc struct {
	from, to      route.Node
	before, after metric.Cost
}

func newTrial(g *route.Graph, q Question) trial {
	t := trial{
		arcs:  [2]changedArc{{q.A, q.B, g.Cost(q.A, q.B), q.AB}, {q.B, q.A, g.Cost(q.B, q.A), q.BA}},
		after: g.WithLink(q.A, q.B, q.AB, q.BA),
	}
	t.reverse, t.Hops, t.rankBoth = t.after.Reverse(), t.after.Hops(q.A), t.after.Hops(q.A, q.B)
	t.rankOwn = t.Hops
	if q.Told != nil {
		t.rankOwn = slices.Repeat([]int32{route.Far}, g.Len())
		for _, n := range q.Told {
			t.rankOwn[n] = 0
		}
	}
	return t
}

// analysis is the working storage for one destination.
type analysis struct {
	before, reverse *route.Graph
	tree            route.Tree
	queue           route.Queue
	old, new        []route.Distance
	// sticky is set when a router may take any neighbour that is nearer than
	// itself, as route.Gateways does, and not only those on a shortest path.
	sticky bool

	// affected lists the routers whose shortest paths use the changed arc,
	// before or after, and if sticky their neighbours. No shortest path leads back
	// into them, so every cycle of such paths lies within.
	affected []route.Node
	climbers []route.Node
	stack    []route.Node
	// mark and visit hold the number of the round that last touched a node.
	mark, visit  []uint32
	round, walks uint32
}

// try judges one change for the current destination. At most one direction of a
// link is of use towards a destination.
func (a *analysis) try(t *trial) {
	for _, arc := range t.arcs {
		a.round++
		a.affected = a.affected[:0]
		worse := arc.after == 0 || arc.before != 0 && arc.after > arc.before
		switch beyond := a.old[arc.to]; {
		case arc.after == arc.before || beyond == route.Unreachable:
		case worse && beyond+route.Distance(arc.before) == a.old[arc.from]:
			a.worsen(t, arc)
		case !worse && beyond+route.Distance(arc.after) <= a.old[arc.from]:
			a.affect(arc.from)
			a.new[arc.from] = beyond + route.Distance(arc.after)
			a.queue.Push(arc.from, a.new[arc.from])
			a.settle(t)
		}
		if a.sticky {
			a.affectNeighbors(t)
		}
		a.judge(t)
		for _, u := range a.affected {
			a.new[u] = a.old[u]
		}
	}
}

func (a *analysis) affect(u route.Node) {
	if a.mark[u] != a.round {
		a.mark[u] = a.round
		a.affected = append(a.affected, u)
	}
}

// affectNeighbors adds the routers that may have gained a nearer neighbour.
func (a *analysis) affectNeighbors(t *trial) {
	for _, u := range a.affected { // as it was at the start
		for _, up := range t.reverse.Arcs(u) {
			a.affect(up.To)
		}
	}
}

// worsen finds the routers upstream of an arc, and their new distances.
func (a *analysis) worsen(t *trial, arc changedArc) {
	for _, other := range a.before.Arcs(arc.from) {
		if other.To != arc.to && tight(a.old, arc.from, other) {
			return // no distance changes, and routers only lose next hops
		}
	}
	a.affect(arc.from)
	for i := 0; i < len(a.affected); i++ { //nolint:intrange // the list grows
		u := a.affected[i]
		for _, up := range a.reverse.Arcs(u) {
			if a.old[u]+route.Distance(up.Cost) == a.old[up.To] {
				a.affect(up.To)
			}
		}
	}
	for _, u := range a.affected {
		best := route.Unreachable
		for _, out := range t.after.Arcs(u) {
			if a.mark[out.To] != a.round {
				best = min(best, a.old[out.To]+route.Distance(out.Cost))
			}
		}
		a.new[u] = best
		if best < route.Unreachable {
			a.queue.Push(u, best)
		}
	}
	a.settle(t)
}

// settle spreads the queued distances upstream.
func (a *analysis) settle(t *trial) {
	for a.queue.Len() > 0 {
		u, d := a.queue.Pop()
		if d != a.new[u] {
			continue
		}
		for _, up := range t.reverse.Arcs(u) {
			via := d + route.Distance(up.Cost)
			if via > a.new[up.To] {
				continue
			}
			if via < a.new[up.To] || a.mark[up.To] != a.round {
				a.affect(up.To)
				a.new[up.To] = via
				a.queue.Push(up.To, via)
			}
		}
	}
}

// tight reports whether an arc from u is a next hop under the distances.
func tight(dist []route.Distance, u route.Node, arc route.Arc) bool {
	return dist[arc.To]+route.Distance(arc.Cost) == dist[u]
}

// judge adds the TTLs that fail for the current destination. Only a climber can
// make one fail: a router with a new next hop that was no nearer than itself.
func (a *analysis) judge(t *trial) {
	a.climbers = a.climbers[:0]
	var suspect Scopes
	for _, u := range a.affected {
		if a.new[u] == route.Unreachable || a.old[u] == route.Unreachable {
			t.Loops.add(0, Everywhere)
			t.Unproved.add(0, Everywhere)
			return
		}
		if own, both, climbs := a.climb(t, u); climbs {
			a.climbers = append(a.climbers, u)
			t.Unproved.add(t.rankOwn[u], own)
			suspect.add(t.rankBoth[u], both)
		}
	}
	for word := range suspect {
		for bit, open := 0, suspect[word]&^t.Loops[word]; open != 0; bit, open = bit+1, open>>1 {
			if ttl := int32(64*word + bit); open&1 != 0 && a.cycles(t, ttl) {
				t.Loops.add(ttl, ttl+1)
			}
		}
	}
}

// climb follows the new next hops from u for as long as they are no nearer than
// u was. A scope that holds u has to hold all those routers; climb returns their
// highest ranks.
func (a *analysis) climb(t *trial, u route.Node) (own, both int32, climbs bool) {
	a.walks += 2
	for a.stack = append(a.stack[:0], u); len(a.stack) > 0; {
		v := a.stack[len(a.stack)-1]
		a.stack = a.stack[:len(a.stack)-1]
		for _, arc := range t.after.Arcs(v) {
			if w := arc.To; a.old[w] >= a.old[u] && (tight(a.new, v, arc) || a.sticky && a.new[w] < a.new[v]) && a.visit[w] != a.walks {
				a.visit[w] = a.walks
				a.stack = append(a.stack, w)
				own = max(own, t.rankOwn[w])
				both = max(both, t.rankBoth[w])
				climbs = true
			}
		}
	}
	return own, both, climbs
}

// cycles reports whether there is a cycle when the routers within ttl of either
// end take their new next hops and the others keep their old ones.
func (a *analysis) cycles(t *trial, ttl int32) bool {
	a.walks += 2
	return slices.ContainsFunc(a.climbers, func(u route.Node) bool { return t.rankBoth[u] <= ttl && a.descend(t, u, ttl) })
}

// descend is a depth-first search. visit holds walks for a router on the path,
// and walks+1 for one that leads to no cycle.
func (a *analysis) descend(t *trial, u route.Node, ttl int32) bool {
	if a.mark[u] != a.round || a.visit[u] >= a.walks {
		return a.visit[u] == a.walks
	}
	a.visit[u] = a.walks
	g := a.before
	dist := a.old
	if t.rankBoth[u] <= ttl {
		g = t.after
		dist = a.new
	}
	for _, arc := range g.Arcs(u) {
		if tight(dist, u, arc) && a.descend(t, arc.To, ttl) {
			return true
		}
	}
	a.visit[u]++
	return false
}

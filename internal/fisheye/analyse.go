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
	a := newAnalysis(m.Graph)
	trials := make([]trial, len(questions))
	for i, q := range questions {
		trials[i] = newTrial(m.Graph, q)
	}
	for _, d := range destinationsOf(m) {
		a.setDestination(d)
		for i := range trials {
			a.try(&trials[i])
		}
	}
	verdicts := make([]Verdict, len(trials))
	for i := range trials {
		verdicts[i] = trials[i].Verdict
	}
	return verdicts
}

// destination is something to which packets are routed.
type destination struct {
	origins []route.Root
	// sticky is set for a default route. A router may then take any neighbour that is nearer
	// than itself, as route.Gateways does, and not only those on a shortest path.
	sticky bool
}

// destinationsOf returns every router, and each prefix that has several origins. A prefix with
// one origin is routed like that origin. The order does not matter, as a verdict is a union over all.
//
// The cost from an origin to its prefix is left out. It is the same at all of our routers, and
// no scope is proved while a stock router is reachable.
func destinationsOf(m *route.Map) []destination {
	routers := make([]route.Root, m.Graph.Len())
	destinations := make([]destination, len(routers))
	for n := range routers {
		routers[n].Node = route.Node(n)
		destinations[n].origins = routers[n : n+1]
	}
	originsOf := map[netip.Prefix][]route.Root{}
	for _, p := range m.Prefixes {
		if p.Kind != packet.KindAddress { // its owner's alias outranks it
			originsOf[p.Prefix] = append(originsOf[p.Prefix], route.Root{Node: p.Node})
		}
	}
	for prefix, origins := range originsOf {
		if len(origins) > 1 {
			destinations = append(destinations, destination{origins: origins, sticky: route.IsDefault(prefix)})
		}
	}
	return destinations
}

// trial is a question being answered.
type trial struct {
	Verdict
	arcs                [2]changedArc
	after, afterReverse *route.Graph
	// A router is inside the scope of a TTL if its rank is at most that TTL. rankOwn
	// holds when A alone announces the change, and rankBoth when both ends do.
	rankOwn, rankBoth []int32
}

// changedArc is one direction of the changed link. A cost of 0 means that there is no arc.
type changedArc struct {
	from, to      route.Node
	before, after metric.Cost
}

// worsens reports whether the arc is lost or costs more.
func (arc changedArc) worsens() bool {
	isNew := arc.before == 0
	return arc.after == 0 || (!isNew && arc.after > arc.before)
}

func newTrial(g *route.Graph, q Question) trial {
	after := g.WithLink(q.A, q.B, q.AB, q.BA)
	hops := after.Hops(q.A)
	t := trial{
		Verdict: Verdict{Hops: hops},
		arcs: [2]changedArc{
			{from: q.A, to: q.B, before: g.Cost(q.A, q.B), after: q.AB},
			{from: q.B, to: q.A, before: g.Cost(q.B, q.A), after: q.BA},
		},
		after:        after,
		afterReverse: after.Reverse(),
		rankOwn:      hops,
		rankBoth:     after.Hops(q.A, q.B),
	}
	if q.Told != nil {
		t.rankOwn = slices.Repeat([]int32{route.Far}, g.Len())
		for _, n := range q.Told {
			t.rankOwn[n] = 0
		}
	}
	return t
}

// analysis is the working storage of Analyse. It serves one destination at a time.
type analysis struct {
	before, beforeReverse *route.Graph

	sticky bool // as in destination
	// oldDist and newDist are the distances to the destination before and after the change.
	// They differ only at affected routers, and between two calls of try not at all.
	oldDist, newDist []route.Distance

	// affected lists the routers whose shortest paths use the changed arc,
	// before or after, and if sticky their neighbours. No shortest path leads back
	// into them, so every cycle of such paths lies within.
	affected    []route.Node
	affectedSet nodeSet
	// climbers are the affected routers with a new next hop that was no nearer than themselves.
	climbers []route.Node

	// Storage for searches.
	tree              route.Tree
	queue             route.Queue
	stack             []route.Node
	visited, finished nodeSet
}

func newAnalysis(g *route.Graph) *analysis {
	return &analysis{
		before:        g,
		beforeReverse: g.Reverse(),
		affectedSet:   newNodeSet(g.Len()),
		visited:       newNodeSet(g.Len()),
		finished:      newNodeSet(g.Len()),
	}
}

func (a *analysis) setDestination(d destination) {
	a.sticky = d.sticky
	a.tree.Search(a.beforeReverse, d.origins...)
	a.oldDist = a.tree.Dist
	a.newDist = append(a.newDist[:0], a.oldDist...)
}

// try judges one change for the current destination. At most one direction of a
// link is of use towards a destination, so each is taken by itself.
func (a *analysis) try(t *trial) {
	for _, arc := range t.arcs {
		a.repair(t, arc)
		a.judge(t)
		for _, u := range a.affected {
			a.newDist[u] = a.oldDist[u]
		}
	}
}

// tight reports whether an arc from u is a next hop under the distances.
func tight(dist []route.Distance, u route.Node, arc route.Arc) bool {
	return dist[arc.To]+route.Distance(arc.Cost) == dist[u]
}

// nodeSet is a set of nodes that is emptied in constant time: its members are those
// that were added in the current generation.
type nodeSet struct {
	addedIn    []uint32
	generation uint32
}

func newNodeSet(nodes int) nodeSet { return nodeSet{addedIn: make([]uint32, nodes), generation: 1} }

func (s *nodeSet) clear() { s.generation++ }

func (s *nodeSet) add(n route.Node) { s.addedIn[n] = s.generation }

func (s *nodeSet) has(n route.Node) bool { return s.addedIn[n] == s.generation }

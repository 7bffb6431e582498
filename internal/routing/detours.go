package routing

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Detours tells what there is besides this router's faulty links. A detour uses only links of a better
// standing than the faulty one. So no answer depends on what becomes of that, and none goes back and forth.
type Detours struct {
	engine *Engine
	// byStanding has the survey of the links that are better, once it has been needed.
	byStanding [metric.Dead + 1]*detourSurvey
}

// Detours returns them as of the last computation, and of our links now.
func (e *Engine) Detours() *Detours { return &Detours{engine: e} }

// Of returns the detour for a faulty link.
func (d *Detours) Of(l *neighbor.Link) neighbor.Detour {
	standing := l.Fault().Standing()
	if d.byStanding[standing] == nil {
		d.byStanding[standing] = d.engine.surveyDetours(standing)
	}
	return d.byStanding[standing].detourOf(l)
}

// detourSurvey has the paths over the links whose standing is better than limit.
type detourSurvey struct {
	*Engine
	limit metric.Standing
	// graph is nil before the first computation.
	graph *route.Graph
	tree  route.Tree
}

func (e *Engine) surveyDetours(limit metric.Standing) *detourSurvey {
	d := &detourSurvey{Engine: e, limit: limit}
	if e.m != nil {
		d.graph = route.NewGraph(e.m.Graph.Len(), append(d.linksOfOthers(), d.linksNearby()...))
		d.tree.Search(d.graph, route.Root{Node: e.m.Self})
	}
	return d
}

func (d *detourSurvey) admits(cost metric.Cost) bool { return d.sources.Model.Standing(cost) < d.limit }

func (d *detourSurvey) admitsOwn(l *neighbor.Link) bool {
	return l.Status == packet.Symmetric && l.Cost != 0 && l.Fault().Standing() < d.limit
}

func (d *detourSurvey) linksOfOthers() (edges []route.Edge) {
	for edge := range d.m.Graph.Edges {
		ours := edge.From == d.m.Self || edge.To == d.m.Self
		if !ours && d.admits(edge.Cost) && d.admits(d.m.Graph.Cost(edge.To, edge.From)) {
			edges = append(edges, edge)
		}
	}
	return edges
}

// linksNearby returns our own, and the neighbours' where the strategy takes those from HELLOs.
func (d *detourSurvey) linksNearby() (edges []route.Edge) {
	model := d.sources.Model
	live := d.inForce.Traits().UsesTwoHops
	for _, n := range d.sources.Neighbors.Neighbors() {
		node, known := d.m.Node(n.Originator)
		inUse := known && (live || d.UsesLink(n.Originator))
		if !inUse || !slices.ContainsFunc(n.Links, d.admitsOwn) || !d.admits(d.m.Graph.Cost(node, d.m.Self)) {
			continue
		}
		edges = append(edges, route.Edge{From: d.m.Self, To: node, Cost: max(model.Cost(n.Metric()), 1)})
		if !live || n.WillRoute == packet.WillNever {
			continue
		}
		for _, h := range n.Best.TwoHops {
			far, known := d.m.Node(d.MainOf(h.Addr))
			if cost := model.LinkCost(h.In, h.Out); known && cost != 0 && d.admits(cost) {
				edges = append(edges, route.Edge{From: node, To: far, Cost: cost})
			}
		}
	}
	return edges
}

func (d *detourSurvey) detourOf(l *neighbor.Link) neighbor.Detour {
	if slices.ContainsFunc(l.Neighbor.Links, d.admitsOwn) {
		return neighbor.SoundDetour
	}
	if d.graph == nil {
		return neighbor.NoDetour
	}
	far, known := d.m.Node(l.Neighbor.Originator)
	switch {
	case !known:
		return neighbor.NoDetour
	case d.tree.Reaches(far) && d.fallsToUsToWait(far):
		return neighbor.ContestedDetour
	case d.tree.Reaches(far):
		return neighbor.SoundDetour
	case l.Fault() == neighbor.Silent && d.drawsTraffic(far):
		// Any other fault ends only by echoes, whose replies need the link.
		return neighbor.DrawsTraffic
	}
	return neighbor.NoDetour
}

// fallsToUsToWait reports whether we have the lowest address among the neighbours of a router on our side of it.
func (d *detourSurvey) fallsToUsToWait(far route.Node) bool {
	for _, a := range d.graph.Arcs(far) {
		behind := d.tree.Tight(far, a)
		if !behind && d.m.Addrs[a.To].Less(d.sources.Self.Originator()) {
			return false
		}
	}
	return true
}

// drawsTraffic reports whether a last resort to a router would be no dearer than the sound path to some
// destination. That takes a metric with a low ceiling: `ett`, or `hop` on OLSRv1. It goes by the
// links that the router lists, since its other neighbours may be about to keep theirs too.
func (d *detourSurvey) drawsTraffic(far route.Node) bool {
	ceiling := route.Distance(d.sources.Model.Mark(metric.Dead))
	roots := []route.Root{{Node: far, Dist: ceiling}}
	if o := d.sources.Database.Origin(d.m.Addrs[far]); o != nil {
		for _, link := range packet.OfKind(o.Entries, packet.KindRouter) {
			next, known := d.m.Node(link.Prefix.Addr())
			if cost := d.sources.Model.Cost(link.Metric); known && cost != 0 {
				roots = append(roots, route.Root{Node: next, Dist: ceiling + route.Distance(cost)})
			}
		}
	}
	var over route.Tree
	over.Search(d.graph, roots...)
	for _, n := range d.tree.Order {
		if over.Dist[n] <= d.tree.Dist[n] {
			return true
		}
	}
	sound := d.prefixDistances(&d.tree)
	for prefix, distance := range d.prefixDistances(&over) {
		if alternative, exists := sound[prefix]; exists && distance <= alternative {
			return true
		}
	}
	return false
}

// prefixDistances returns the least distance in a tree to each network that it reaches.
func (d *detourSurvey) prefixDistances(tree *route.Tree) map[netip.Prefix]route.Distance {
	least := map[netip.Prefix]route.Distance{}
	for _, a := range d.m.Prefixes {
		if a.Kind != packet.KindNetwork || !tree.Reaches(a.Node) {
			continue
		}
		distance := tree.Dist[a.Node] + route.Distance(a.Cost)
		if old, seen := least[a.Prefix]; !seen || distance < old {
			least[a.Prefix] = distance
		}
	}
	return least
}

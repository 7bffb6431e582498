package routing

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Detours tells what there is besides this router's faulty links. It uses only sound links, which
// are those that no router keeps as a last resort. So no answer depends on what becomes of a faulty one.
type Detours struct {
	*Sources
	m     *route.Map // nil before the first computation
	sound *route.Graph
	tree  route.Tree
}

// Detours returns them as of the last computation, and of our links now.
func (e *Engine) Detours() *Detours {
	d := &Detours{Sources: &e.sources, m: e.m}
	if e.m != nil {
		d.sound = route.NewGraph(e.m.Graph.Len(), append(e.soundLinksOfOthers(), e.soundLinksNearby()...))
		d.tree.Search(d.sound, route.Root{Node: e.m.Self})
	}
	return d
}

func (e *Engine) soundLinksOfOthers() (edges []route.Edge) {
	model := e.sources.Model
	for edge := range e.m.Graph.Edges {
		ours := edge.From == e.m.Self || edge.To == e.m.Self
		if !ours && !model.IsLastResort(edge.Cost) && !model.IsLastResort(e.m.Graph.Cost(edge.To, edge.From)) {
			edges = append(edges, edge)
		}
	}
	return edges
}

// soundLinksNearby returns our own, and the neighbours' where the strategy takes those from HELLOs.
func (e *Engine) soundLinksNearby() (edges []route.Edge) {
	model := e.sources.Model
	live := e.inForce.Traits().UsesTwoHops
	for _, n := range e.sources.Neighbors.Neighbors() {
		node, known := e.m.Node(n.Originator)
		if !known || !slices.ContainsFunc(n.Links, isSound) || !live && !e.UsesLink(n.Originator) {
			continue
		}
		if model.IsLastResort(e.m.Graph.Cost(node, e.m.Self)) {
			continue
		}
		edges = append(edges, route.Edge{From: e.m.Self, To: node, Cost: max(model.Cost(n.Metric()), 1)})
		if !live || n.WillRoute == packet.WillNever {
			continue
		}
		for _, h := range n.Best.TwoHops {
			far, known := e.m.Node(e.MainOf(h.Addr))
			cost := model.LinkCost(h.In, h.Out)
			if known && cost != 0 && !model.IsLastResort(cost) {
				edges = append(edges, route.Edge{From: node, To: far, Cost: cost})
			}
		}
	}
	return edges
}

func isSound(l *neighbor.Link) bool {
	return l.Status == packet.Symmetric && l.Cost != 0 && l.Fault() == neighbor.NoFault
}

// Of returns the detour for a faulty link.
func (d *Detours) Of(l *neighbor.Link) neighbor.Detour {
	if slices.ContainsFunc(l.Neighbor.Links, isSound) {
		return neighbor.SoundDetour
	}
	if d.m == nil {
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
	case l.Fault().CarriesNothing() && d.drawsTraffic(far):
		return neighbor.DrawsTraffic
	}
	return neighbor.NoDetour
}

// fallsToUsToWait reports whether we have the lowest address among the neighbours of a router on our side of it.
func (d *Detours) fallsToUsToWait(far route.Node) bool {
	for _, a := range d.sound.Arcs(far) {
		behind := d.tree.Tight(far, a)
		if !behind && d.m.Addrs[a.To].Less(d.Self.Originator()) {
			return false
		}
	}
	return true
}

// drawsTraffic reports whether a last resort to a router would be no dearer than the sound path to some
// destination. That takes a metric with a low ceiling: `ett`, or `hop` on OLSRv1. It goes by the
// links that the router lists, since its other neighbours may be about to keep theirs too.
func (d *Detours) drawsTraffic(far route.Node) bool {
	ceiling := route.Distance(d.Model.LastResortCost())
	roots := []route.Root{{Node: far, Dist: ceiling}}
	if o := d.Database.Origin(d.m.Addrs[far]); o != nil {
		for _, link := range packet.OfKind(o.Entries, packet.KindRouter) {
			next, known := d.m.Node(link.Prefix.Addr())
			if cost := d.Model.Cost(link.Metric); known && cost != 0 {
				roots = append(roots, route.Root{Node: next, Dist: ceiling + route.Distance(cost)})
			}
		}
	}
	var over route.Tree
	over.Search(d.sound, roots...)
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
func (d *Detours) prefixDistances(tree *route.Tree) map[netip.Prefix]route.Distance {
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

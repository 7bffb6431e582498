package neighbor

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mpr"
	"github.com/olsrd/olsrd/internal/packet"
)

// SelectRelays chooses the MPRs, and reports whether a neighbour was added to
// either set. mainOf maps an address to its router's originator where known.
func (t *Table) SelectMPRs(coverage int, mainOf func(netip.Addr) netip.Addr) (added bool) {
	byInterface := map[*Interface][]*Link{}
	var all []*Link
	for l := range t.Links {
		if l.Status == packet.Symmetric && l.Cost != 0 {
			byInterface[l.Iface] = append(byInterface[l.Iface], l)
			all = append(all, l)
		}
	}
	flood := map[*Neighbor]bool{}
	route := map[*Neighbor]bool{}
	for _, links := range byInterface {
		// RFC 7181 §18.4 counts as direct only the neighbours on this
		// interface, and RFC 3626 §8.3.1 those on any.
		direct := all
		if t.model.V2 {
			direct = links
		}
		relayGraph{t.model, mainOf, false}.choose(links, direct, coverage, flood)
	}
	if t.model.V2 {
		relayGraph{t.model, mainOf, true}.choose(all, all, coverage, route)
	} else {
		route = flood
	}
	for _, n := range t.neighbors {
		added = added || flood[n] && !n.FloodMPR || route[n] && !n.RouteMPR
		n.FloodMPR = flood[n]
		n.RouteMPR = route[n]
	}
	return added
}

// poorReach is the cost of a two-hop link that exists but has no usable quality.
const poorReach = 1000 * metric.Unit

// relayGraph builds the neighbour graph for flooding MPRs, in which costs lead
// away from this router, or for routing MPRs, in which they lead towards it
// (RFC 7181 §18.4 and §18.5).
type relayGraph struct {
	model   metric.Model
	mainOf  func(netip.Addr) netip.Addr
	routing bool
}

func (g relayGraph) cost(in, out packet.Metric) metric.Cost {
	if g.routing {
		in, out = out, in
	}
	return g.model.LinkCost(in, out)
}

func (g relayGraph) choose(links, directLinks []*Link, coverage int, chosen map[*Neighbor]bool) {
	direct := map[netip.Addr]metric.Cost{}
	for _, l := range directLinks {
		for _, a := range l.Neighbor.Addrs {
			a = g.mainOf(a)
			if old, ok := direct[a]; !ok || g.cost(l.In, l.Out) < old {
				direct[a] = g.cost(l.In, l.Out)
			}
		}
	}
	links = g.cheapestOfEach(links)
	candidates := make([]mpr.Candidate, len(links))
	for i, l := range links {
		c := mpr.Candidate{Willingness: l.Neighbor.WillFlood, Cost: g.cost(l.In, l.Out), Current: l.Neighbor.FloodMPR}
		if g.routing {
			c.Willingness = l.Neighbor.WillRoute
			c.Current = l.Neighbor.RouteMPR
		}
		c.Reaches = make([]mpr.Reach, 0, len(l.TwoHops))
		for _, h := range l.TwoHops {
			cost := g.cost(h.In, h.Out)
			if cost == 0 && !g.model.V2 {
				// The qualities are those of one link, and the neighbour is
				// symmetric over another (RFC 3626 §8.3).
				cost = poorReach
			}
			if cost != 0 {
				c.Reaches = append(c.Reaches, mpr.Reach{Addr: g.mainOf(h.Addr), Cost: cost})
			}
		}
		candidates[i] = c
	}
	for i, selected := range mpr.Select(candidates, direct, coverage) {
		if selected {
			chosen[links[i].Neighbor] = true
		}
	}
}

// cheapestOfEach keeps one link to each neighbour, since coverage counts routers
// (RFC 3626 §16.2). A HELLO on any link lists all of its sender's neighbours.
func (g relayGraph) cheapestOfEach(links []*Link) (kept []*Link) {
	for _, l := range links {
		switch last := len(kept) - 1; { // the links of one neighbour come in a row
		case last < 0 || kept[last].Neighbor != l.Neighbor:
			kept = append(kept, l)
		case g.cost(l.In, l.Out) < g.cost(kept[last].In, kept[last].Out):
			kept[last] = l
		}
	}
	return kept
}

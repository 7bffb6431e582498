package route

import (
	"net/netip"
	"slices"
)

// Gateways chooses among the origins of a default route. Changing the gateway
// breaks every connection behind its NAT, so the choice is sticky.
type Gateways struct {
	// Current is the gateway in use.
	Current netip.Addr
}

// Choose rewrites the default route of a new table, which leads to the nearest
// gateway. The current one stays while it costs at most tolerance times as much.
// nodeOf gives the router behind a next hop.
//
// Each router decides for itself, so a next hop is taken only if it is nearer to
// some gateway than this router is to any. That distance falls at every hop, and
// so no packet can loop.
func (g *Gateways) Choose(t Table, m *Map, wayTo func(Node) Path, nodeOf func(NextHop) Node, tolerance float64) {
	if len(t) == 0 || t[0].Prefix.Bits() != 0 {
		g.Current = netip.Addr{}
		return
	}
	chosen := &t[0]
	offers := slices.DeleteFunc(slices.Clone(m.Prefixes), func(a Attachment) bool { return a.Prefix != chosen.Prefix })
	at := slices.IndexFunc(offers, func(a Attachment) bool { return m.Addrs[a.Node] == g.Current })
	if at >= 0 && g.Current != chosen.Origin {
		offer := offers[at]
		way := wayTo(offer.Node)
		cost := way.Cost + Distance(offer.Cost)
		if hops := nearerHops(m, offers, way.NextHops, nodeOf); len(hops) > 0 && float64(cost) <= tolerance*float64(chosen.Cost) {
			*chosen = Route{Prefix: offer.Prefix, NextHops: hops, Cost: cost, Origin: g.Current, Hops: way.Hops + uint16(offer.Hops), Kind: offer.Kind}
		}
	}
	g.Current = chosen.Origin
	if len(offers) > 1 { // two next hops might each stick to a gateway of their own
		chosen.NextHops = chosen.NextHops[:1]
	}
}

func nearerHops(m *Map, offers []Attachment, hops []NextHop, nodeOf func(NextHop) Node) []NextHop {
	var roots []Root
	for _, a := range offers {
		roots = append(roots, Root{Node: a.Node, Dist: Distance(a.Cost)})
	}
	var nearest Tree
	nearest.Search(m.Graph.Reverse(), roots...)
	return slices.DeleteFunc(slices.Clone(hops), func(h NextHop) bool { return nearest.Dist[nodeOf(h)] >= nearest.Dist[m.Self] })
}

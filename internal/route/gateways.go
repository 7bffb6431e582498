package route

import (
	"net/netip"
	"slices"
)

// Gateways chooses among the origins of a default route. Changing the gateway
// breaks every connection behind its NAT, so the choice is sticky.
type Gateways struct {
	// current has the gateway in use for each of defaultRoutes.
	current [len(defaultRoutes)]netip.Addr
}

// Choose rewrites each default route of a new table, which leads to the nearest
// gateway. The current one stays while it costs at most tolerance times as much.
// nodeOf gives the router behind a next hop.
//
// Each router decides for itself, so a next hop is taken only if it is nearer to
// some gateway than this router is to any. That distance falls at every hop, and
// so no packet can loop.
func (g *Gateways) Choose(t Table, m *Map, pathTo func(Node) Path, nodeOf func(NextHop) Node, tolerance float64) {
	for n, p := range defaultRoutes {
		at, found := t.search(p)
		if !found {
			g.current[n] = netip.Addr{}
			continue
		}
		stick(&t[at], g.current[n], m, pathTo, nodeOf, tolerance)
		g.current[n] = t[at].Origin
	}
}

// stick has a default route lead to the gateway inUse, if that is tolerable.
func stick(
	chosen *Route, inUse netip.Addr, m *Map, pathTo func(Node) Path, nodeOf func(NextHop) Node, tolerance float64,
) {
	var gateways []Attachment
	for _, a := range m.Prefixes {
		if a.Prefix == chosen.Prefix {
			gateways = append(gateways, a)
		}
	}

	at := slices.IndexFunc(gateways, func(a Attachment) bool { return m.Addrs[a.Node] == inUse })
	if at >= 0 && inUse != chosen.Origin {
		current := gateways[at]
		path := pathTo(current.Node)
		sticky := Route{
			Prefix:   current.Prefix,
			NextHops: nearerHops(m, gateways, path.NextHops, nodeOf),
			Cost:     path.Cost + Distance(current.Cost),
			Origin:   inUse,
			Hops:     path.Hops + uint16(current.Hops),
			Kind:     current.Kind,
		}
		tolerable := float64(sticky.Cost) <= tolerance*float64(chosen.Cost)
		if len(sticky.NextHops) > 0 && tolerable {
			*chosen = sticky
		}
	}
	if len(gateways) > 1 { // two next hops might each stick to a gateway of their own
		chosen.NextHops = chosen.NextHops[:1]
	}
}

// nearerHops returns those next hops that are nearer to some gateway than this router is to any.
func nearerHops(m *Map, gateways []Attachment, hops []NextHop, nodeOf func(NextHop) Node) []NextHop {
	var roots []Root
	for _, a := range gateways {
		roots = append(roots, Root{Node: a.Node, Dist: Distance(a.Cost)})
	}
	var toGateway Tree
	toGateway.Search(m.Graph.Reverse(), roots...)
	var nearer []NextHop
	for _, h := range hops {
		if toGateway.Dist[nodeOf(h)] < toGateway.Dist[m.Self] {
			nearer = append(nearer, h)
		}
	}
	return nearer
}

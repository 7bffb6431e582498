package route

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
)

// Map is the mesh as one router sees it. It is never changed once made.
type Map struct {
	Graph *Graph
	Addrs []netip.Addr // the originator of each node
	Self  Node
	// Prefixes are the destinations other than the originators themselves.
	Prefixes []Attachment
}

// Attachment says that a prefix is reached through a node.
type Attachment struct {
	Prefix netip.Prefix
	Node   Node
	Cost   metric.Cost
	Kind   packet.EntryKind
	Hops   uint8
}

// Node returns the node of an originator.
func (m *Map) Node(originator netip.Addr) (Node, bool) {
	// Most of the nodes are sorted, so this mostly finds it.
	i, found := slices.BinarySearchFunc(m.Addrs, originator, netip.Addr.Compare)
	if !found {
		i = slices.Index(m.Addrs, originator)
	}
	return Node(i), i >= 0
}

// NextHop is a neighbour's address on an interface.
type NextHop struct {
	Iface   int
	Gateway netip.Addr
	// WrapFrom is set, to this router's address, when Iface is the tunnel and Gateway a waypoint.
	TunnelSource netip.Addr
}

// Compare orders next hops.
func (h NextHop) Compare(other NextHop) int {
	return cmp.Or(h.Gateway.Compare(other.Gateway), cmp.Compare(h.Iface, other.Iface))
}

// Route is a wanted route.
type Route struct {
	Prefix netip.Prefix
	// NextHops is sorted, and shared between routes.
	NextHops []NextHop
	Cost     Distance
	// Origin is the router at which the prefix is reached.
	Origin netip.Addr
	// Waypoint, if valid, is the router to which traffic is carried first.
	Waypoint netip.Addr
	Hops     uint16
	Kind     packet.EntryKind
}

// Table is a set of routes sorted by prefix. It is never changed once made.
type Table []Route

// Way is how a node is reached.
type Path struct {
	NextHops []NextHop // none if it is not
	Waypoint netip.Addr
	Cost     Distance
	Hops     uint16
	// Of the origins of a prefix, the one with the least Potential is chosen, and
	// then the one with the least Tie.
	Potential Distance
	Tie       uint16
}

// NewTable returns a route for every reachable router and prefix for which wanted
// holds. A prefix with several origins leads to one alone, so that a flow never
// changes its gateway from one packet to the next.
func NewTable(m *Map, wanted func(netip.Prefix, packet.EntryKind) bool, wayTo func(Node) Path) Table {
	// Offers are sorted by their number, as routes are too large to move about.
	offer := func(n int32) Attachment {
		if int(n) < len(m.Addrs) {
			return Attachment{Prefix: packet.Host(m.Addrs[n]), Node: Node(n)}
		}
		return m.Prefixes[int(n)-len(m.Addrs)]
	}
	offers := make([]int32, 0, len(m.Addrs)+len(m.Prefixes))
	sorted := 0
	var last netip.Prefix
	for n := range int32(cap(offers)) {
		if a := offer(n); len(wayTo(a.Node).NextHops) > 0 && wanted(a.Prefix, a.Kind) {
			if sorted == len(offers) && packet.ComparePrefixes(last, a.Prefix) < 0 { // as the originators are
				sorted = sorted + 1
				last = a.Prefix
			}
			offers = append(offers, n)
		}
	}
	better := func(i, j int32) int {
		a := offer(i)
		b := offer(j)
		if c := packet.ComparePrefixes(a.Prefix, b.Prefix); c != 0 {
			return c
		}
		v := wayTo(a.Node)
		w := wayTo(b.Node)
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(v.Potential+Distance(a.Cost), w.Potential+Distance(b.Cost)),
			cmp.Compare(v.Tie, w.Tie), m.Addrs[a.Node].Compare(m.Addrs[b.Node]))
	}
	head := offers[:sorted]
	tail := offers[sorted:]
	slices.SortFunc(tail, better)
	tail = slices.CompactFunc(tail, func(i, j int32) bool { return offer(i).Prefix == offer(j).Prefix })
	table := make(Table, 0, len(head)+len(tail))
	for len(head)+len(tail) > 0 {
		from := &head
		if len(head) == 0 || len(tail) > 0 && better(tail[0], head[0]) < 0 {
			from = &tail
		}
		a := offer((*from)[0])
		*from = (*from)[1:]
		if len(table) == 0 || table[len(table)-1].Prefix != a.Prefix {
			w := wayTo(a.Node)
			table = append(table, Route{
				Prefix: a.Prefix, NextHops: w.NextHops, Cost: w.Cost + Distance(a.Cost), Origin: m.Addrs[a.Node], Waypoint: w.Waypoint,
				Hops: w.Hops + uint16(a.Hops), Kind: a.Kind,
			})
		}
	}
	return table
}

// Find returns the route for exactly this prefix.
func (t Table) Find(p netip.Prefix) (Route, bool) {
	i, ok := slices.BinarySearchFunc(t, p, func(r Route, p netip.Prefix) int { return packet.ComparePrefixes(r.Prefix, p) })
	if !ok {
		return Route{}, false
	}
	return t[i], true
}

// Lookup returns the most specific route to an address.
func (t Table) Lookup(a netip.Addr) (Route, bool) {
	for bits := a.BitLen(); bits >= 0; bits-- {
		if r, ok := t.Find(netip.PrefixFrom(a, bits).Masked()); ok {
			return r, true
		}
	}
	return Route{}, false
}

// SameForwarding reports whether two tables would make the same kernel routes.
func (t Table) SameForwarding(other Table) bool {
	return slices.EqualFunc(t, other, Route.sameForwarding)
}

func (r Route) sameForwarding(other Route) bool {
	return r.Prefix == other.Prefix && r.Waypoint == other.Waypoint && slices.Equal(r.NextHops, other.NextHops)
}

// Changes yields each route that forwards differently than in old. A route that
// is gone comes without next hops.
func (t Table) Changes(old Table) func(func(Route) bool) {
	return func(yield func(Route) bool) {
		for ok := true; ok && len(t)+len(old) > 0; {
			switch {
			case len(t) > 0 && len(old) > 0 && t[0].Prefix == old[0].Prefix:
				ok = t[0].sameForwarding(old[0]) || yield(t[0])
				t = t[1:]
				old = old[1:]
			case len(old) == 0 || len(t) > 0 && packet.ComparePrefixes(t[0].Prefix, old[0].Prefix) < 0:
				ok = yield(t[0])
				t = t[1:]
			default:
				ok = yield(Route{Prefix: old[0].Prefix})
				old = old[1:]
			}
		}
	}
}

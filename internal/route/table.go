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
	i := slices.Index(m.Addrs, originator)
	return Node(i), i >= 0
}

// NextHop is a neighbour's address on an interface.
type NextHop struct {
	Iface   int
	Gateway netip.Addr
	// WrapFrom is set, to this router's address, when Iface is the tunnel and Gateway a waypoint.
	WrapFrom netip.Addr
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

	rank uint64 // among the origins of a prefix
}

// Table is a set of routes sorted by prefix. It is never changed once made.
type Table []Route

// Way is how a node is reached.
type Way struct {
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
func NewTable(m *Map, wanted func(netip.Prefix, packet.EntryKind) bool, wayTo func(Node) Way) Table {
	table := make(Table, 0, len(m.Addrs)+len(m.Prefixes))
	add := func(a Attachment) {
		if w := wayTo(a.Node); len(w.NextHops) > 0 && wanted(a.Prefix, a.Kind) {
			table = append(table, Route{
				Prefix: a.Prefix, NextHops: w.NextHops, Cost: w.Cost + Distance(a.Cost), Origin: m.Addrs[a.Node], Waypoint: w.Waypoint,
				Hops: w.Hops + uint16(a.Hops), Kind: a.Kind, rank: uint64(w.Potential+Distance(a.Cost))<<16 | uint64(w.Tie),
			})
		}
	}
	for n, a := range m.Addrs {
		add(Attachment{Prefix: packet.Host(a), Node: Node(n)})
	}
	for _, a := range m.Prefixes {
		add(a)
	}
	slices.SortFunc(table, func(a, b Route) int {
		if c := packet.ComparePrefixes(a.Prefix, b.Prefix); c != 0 {
			return c
		}
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.rank, b.rank), a.Origin.Compare(b.Origin))
	})
	return slices.CompactFunc(table, func(a, b Route) bool { return a.Prefix == b.Prefix })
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
				t, old = t[1:], old[1:]
			case len(old) == 0 || len(t) > 0 && packet.ComparePrefixes(t[0].Prefix, old[0].Prefix) < 0:
				ok, t = yield(t[0]), t[1:]
			default:
				ok, old = yield(Route{Prefix: old[0].Prefix}), old[1:]
			}
		}
	}
}

package route

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
)

// Route is a desired route.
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
	// Outside is set for a route that the host has added, and that leads over an interface outside the mesh.
	Outside bool
}

// Table is a set of routes sorted by prefix, one for each. It is never changed once made.
type Table []Route

// Find returns the route for exactly this prefix.
func (t Table) Find(p netip.Prefix) (Route, bool) {
	i, ok := t.search(p)
	if !ok {
		return Route{}, false
	}
	return t[i], true
}

func (t Table) search(p netip.Prefix) (at int, found bool) {
	return slices.BinarySearchFunc(t, p, func(r Route, p netip.Prefix) int { return packet.ComparePrefixes(r.Prefix, p) })
}

// With returns a copy of the table in which a route is added, or takes the place of the one for its prefix.
func (t Table) With(r Route) Table {
	at, found := t.search(r.Prefix)
	rest := t[at:]
	if found {
		rest = rest[1:]
	}
	return slices.Concat(t[:at], Table{r}, rest)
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
	return r.Prefix == other.Prefix && r.Waypoint == other.Waypoint && r.Outside == other.Outside &&
		slices.Equal(r.NextHops, other.NextHops)
}

// Changes yields each route that forwards differently than in old, in the order of
// their prefixes. A route that is gone comes without next hops.
func (t Table) Changes(old Table) func(func(Route) bool) {
	return func(yield func(Route) bool) {
		// Both tables are sorted, so they are walked side by side.
		after := t
		before := old
		for len(after)+len(before) > 0 {
			var change Route
			switch {
			case len(after) > 0 && len(before) > 0 && after[0].Prefix == before[0].Prefix:
				current := &after[0]
				unchanged := current.sameForwarding(before[0])
				after = after[1:]
				before = before[1:]
				if unchanged {
					continue
				}
				change = *current
			case after.startsBefore(before): // a new route
				change = after[0]
				after = after[1:]
			default: // a route that is gone
				change = Route{Prefix: before[0].Prefix}
				before = before[1:]
			}
			if !yield(change) {
				return
			}
		}
	}
}

// startsBefore reports whether t has a prefix below all of other's.
func (t Table) startsBefore(other Table) bool {
	if len(t) == 0 || len(other) == 0 {
		return len(t) > 0
	}
	return packet.ComparePrefixes(t[0].Prefix, other[0].Prefix) < 0
}

// beside yields each of t's routes with the one for its prefix in old, or with nil.
func (t Table) beside(old Table) func(func(r, was *Route) bool) {
	return func(yield func(r, was *Route) bool) {
		for i := range t {
			for len(old) > 0 && old[0].Prefix != t[i].Prefix && old.startsBefore(t[i:]) {
				old = old[1:]
			}
			var was *Route
			if len(old) > 0 && old[0].Prefix == t[i].Prefix {
				was = &old[0]
			}
			if !yield(&t[i], was) {
				return
			}
		}
	}
}

// NextHopsOfChanges returns those of the routes that are new, or differ from old in their forwarding or their cost.
func (t Table) NextHopsOfChanges(old Table) (hops []NextHop) {
	for r, was := range t.beside(old) {
		if was != nil && was.Cost == r.Cost && r.sameForwarding(*was) {
			continue
		}
		for _, hop := range r.NextHops {
			if !slices.Contains(hops, hop) {
				hops = append(hops, hop)
			}
		}
	}
	return hops
}

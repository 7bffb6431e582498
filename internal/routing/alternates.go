package routing

import (
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// The end of a link that has failed is the last to change its routes, and until then it sends into the void.
// Where it has a loop-free alternate (RFC 5286), it need not wait: that is a neighbour
// whose path did not lead through this router even before.

// alternates returns the table before, with each route replaced that has alternates in the table after.
func (e *Engine) alternates(before, after route.Table) route.Table {
	mixed := slices.Clone(before)
	for i, old := range before {
		r, found := after.Find(old.Prefix)
		if !found || r.Origin != old.Origin || r.Waypoint != old.Waypoint {
			continue
		}
		r.NextHops = slices.DeleteFunc(slices.Clone(r.NextHops), func(hop route.NextHop) bool {
			return r.Cost > old.Cost && r.Cost-old.Cost >= e.loopFreeMargin(r, hop)
		})
		if len(r.NextHops) > 0 {
			mixed[i] = r
		}
	}
	return mixed
}

// loopFreeMargin returns the rise in a route's cost from which its new next hop may have been sending to us.
// This is inequality 1 of RFC 5286, with the neighbour's distance taken from our new one.
func (e *Engine) loopFreeMargin(r route.Route, hop route.NextHop) route.Distance {
	n := e.sources.Neighbors.Link(hop.Iface, hop.Gateway).Neighbor
	o := e.sources.Database.Origin(n.Originator)
	margin := route.Distance(e.sources.Own.Cost(n))
	// A sticky gateway lets a router use any neighbour that is nearer, so there the next hop has to be nearer than we were.
	if o == nil || r.Prefix.Bits() == 0 {
		return margin
	}
	back, _ := packet.FindLink(o.Entries, e.sources.Self.Originator())
	return margin + route.Distance(e.sources.Model.Cost(back.Metric))
}

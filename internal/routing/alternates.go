package routing

import (
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// The end of a link that has failed is the last to change its routes, and until then it sends into the void.
// Where it has a loop-free alternate (RFC 5286), it need not wait: that is a neighbour which is nearer to
// the destination than this router was. This is the RFC's downstream criterion. The weaker inequality 1
// would let two neighbours of a dead router each take the other.

// alternates returns the table before, with each route replaced that has alternates in the table after.
func (e *Engine) alternates(before, after route.Table) route.Table {
	mixed := slices.Clone(before)
	for i, old := range before {
		r, found := after.Find(old.Prefix)
		if !found || r.Origin != old.Origin || r.Waypoint != old.Waypoint {
			continue
		}
		r.NextHops = slices.DeleteFunc(slices.Clone(r.NextHops), func(hop route.NextHop) bool {
			return r.Cost >= old.Cost+e.costOf(hop)
		})
		if len(r.NextHops) > 0 {
			mixed[i] = r
		}
	}
	return mixed
}

// costOf returns that of the link to a next hop.
func (e *Engine) costOf(hop route.NextHop) route.Distance {
	return route.Distance(e.sources.Own.Cost(e.sources.Neighbors.Link(hop.Iface, hop.Gateway).Neighbor))
}

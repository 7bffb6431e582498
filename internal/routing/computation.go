package routing

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Advertisement is what this router tells the mesh about itself.
type Advertisement interface {
	// AdvertisesAll reports whether every usable link is part of it, and Advertises whether one is.
	AdvertisesAll() bool
	Advertises(*neighbor.Neighbor) bool
	// Cost returns the cost of our link to a neighbour as the others know it, or 0.
	Cost(*neighbor.Neighbor) metric.Cost
	// Attached reports whether a network is this router's own.
	Attached(netip.Prefix) bool
	// Wanted returns what the next version would hold, and Sent the versions so far.
	Wanted() []packet.Entry
	Sent() topology.Own
}

// Sources are the components from which routes are computed. They are only read.
type Sources struct {
	Model     metric.Model
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Own       Advertisement
}

// Settings are those that all strategies share, and those of shortest paths.
type Settings struct {
	MaxNextHops int
	Filters     []route.Filter
	// GatewayTolerance is how many times the cost of the best gateway the one in use may have.
	GatewayTolerance float64
	// WaypointHops is 0 for no waypoints.
	WaypointHops int
}

// Computation is all that a strategy is given, with the steps that strategies have in common.
type Computation struct {
	*Sources
	Settings
	// MainOf maps an address to its router's originator, where that is known (RFC 3626 §5.5).
	MainOf func(netip.Addr) netip.Addr

	now         mono.Time
	established route.Table
}

// NewGraphBuilder starts a graph of the current view.
func (c *Computation) NewGraphBuilder() *topology.GraphBuilder {
	return c.Database.NewGraphBuilder(c.Self.Originator(), topology.Current, c.established)
}

// NextHopsTo returns the cheapest links to a neighbour, sorted.
func (c *Computation) NextHopsTo(originator netip.Addr) []route.NextHop {
	n := c.Neighbors.Neighbor(originator)
	if n == nil {
		return nil
	}
	var hops []route.NextHop
	for _, l := range n.Links {
		if l.Status == packet.Symmetric && l.Cost == n.Best.Cost {
			hops = append(hops, route.NextHop{Iface: l.Iface.Index, Gateway: l.Addr})
		}
	}
	slices.SortFunc(hops, route.NextHop.Compare)
	return hops
}

// NewTable returns the routes along the given paths.
func (c *Computation) NewTable(m *route.Map, pathTo func(route.Node) route.Path) route.Table {
	wanted := func(p netip.Prefix, kind packet.EntryKind) bool {
		switch {
		case kind != packet.KindNetwork && !packet.Routable(p.Addr()):
			return false
		case p.IsSingleIP() && c.Self.OwnedLately(c.now, p.Addr()): // RFC 7181 §12.2
			return false
		case c.Own.Attached(p):
			return false
		}
		return route.Accepts(c.Filters, p)
	}
	return route.NewTable(m, wanted, pathTo)
}

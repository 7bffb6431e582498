package routing

import (
	"slices"

	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// ShortestPaths is the strategy of the RFCs, with equal-cost next hops, a sticky gateway and
// waypoints. It can be used in any mesh, and needs a TC for every change.
type ShortestPaths struct {
	// usesTwoHops follows RFC 3626 §10. olsrd does not in the link-quality dialects, and RFC 7181 makes it optional.
	usesTwoHops bool
	paths       route.Paths
	gateways    route.Gateways
}

// NewShortestPaths returns the strategy for a metric.
func NewShortestPaths(model metric.Model) *ShortestPaths {
	return &ShortestPaths{usesTwoHops: model.Plain()}
}

// Traits implements Strategy.
func (s *ShortestPaths) Traits() Traits {
	return Traits{Mode: SPF, UsesTwoHops: s.usesTwoHops, AllowsScopes: true}
}

// Compute implements Strategy, and never refuses.
func (s *ShortestPaths) Compute(c *Computation) (Result, event.Reason) {
	graph := s.buildGraph(c)
	m := graph.Map
	s.paths.Compute(m, func(n route.Node) []route.NextHop { return c.NextHopsTo(m.Addrs[n]) }, c.MaxNextHops)
	pathTo := s.paths.PathTo
	if c.WaypointHops > 0 {
		pathTo = s.withWaypoints(c, m)
	}
	table := c.NewTable(m, pathTo)
	nodeBehind := func(h route.NextHop) route.Node {
		n, _ := m.Node(c.Neighbors.Link(h.Iface, h.Gateway).Neighbor.Originator)
		return n
	}
	s.gateways.Choose(table, m, s.paths.PathTo, nodeBehind, c.GatewayTolerance)
	return Result{Reachability: topology.Reachability{Graph: graph, Reaches: s.paths.Reaches}, Table: table}, event.None
}

// buildGraph is RFC 3626 §10 and RFC 7181 §19.1.
func (s *ShortestPaths) buildGraph(c *Computation) topology.Graph {
	builder := c.NewGraphBuilder()
	self := c.Self.Originator()
	for _, o := range c.Database.Origins() {
		if o.Addr != self {
			builder.AddOrigin(o)
		}
	}
	for _, n := range c.Neighbors.Neighbors() {
		s.addNeighbor(c, builder, n)
	}
	return builder.Finish()
}

// addNeighbor adds our link at the cost that the others know, so that all compute on the same numbers.
func (s *ShortestPaths) addNeighbor(c *Computation, builder *topology.GraphBuilder, n *neighbor.Neighbor) {
	self := c.Self.Originator()
	o := c.Database.Origin(n.Originator)
	listsAllLinks := o != nil && o.Has(packet.AllLinks)
	cost := c.Own.Cost(n)
	if cost == 0 || listsAllLinks && !o.Lists(self) {
		return
	}
	builder.AddArc(self, n.Originator, cost)
	for _, a := range n.Addrs {
		if a != n.Originator {
			builder.Attach(route.Attachment{Prefix: packet.Host(a), Node: builder.Node(n.Originator), Kind: packet.KindAddress})
		}
	}
	if s.usesTwoHops && !listsAllLinks && n.WillRoute != packet.WillNever {
		for a := range n.RoutableTwoHops {
			builder.AddTwoHop(n.Originator, c.MainOf(a), metric.Unit)
		}
	}
}

func (s *ShortestPaths) withWaypoints(c *Computation, m *route.Map) func(route.Node) route.Path {
	origins := c.Database.Origins()
	decapsulates := func(n route.Node) bool {
		return int(n) < len(origins) && origins[n].Has(packet.Decapsulates) && packet.Routable(origins[n].Addr)
	}
	waypoints := dynamic.Waypoints(m, &s.paths, c.WaypointHops, decapsulates)
	return func(n route.Node) route.Path {
		path := s.paths.PathTo(n)
		if waypoints[n] != m.Self {
			path.Waypoint = m.Addrs[waypoints[n]]
		}
		return path
	}
}

// HopsTo implements Strategy.
func (s *ShortestPaths) HopsTo(n route.Node) (int, bool) {
	if !s.paths.Reaches(n) {
		return 0, false
	}
	return int(s.paths.Hops[n]), true
}

// TCReason implements Strategy.
func (*ShortestPaths) TCReason(_ mono.Time, sent topology.Own, wanted []packet.Entry) event.Reason {
	switch {
	case slices.Equal(wanted, sent.Latest.Entries):
		return event.None
	case topology.SamePrefixes(wanted, sent.Latest.Entries):
		return LinksChanged
	}
	return PrefixesChanged
}

// Flags implements Strategy. Every router can do this, so no flag says so.
func (*ShortestPaths) Flags(*Sources) packet.LSAFlags { return 0 }

// LeastVersion implements Strategy. Versions of different routers are never compared.
func (*ShortestPaths) LeastVersion(*Sources) uint32 { return 0 }

// Review implements Strategy. TCReason does not depend on the routes.
func (*ShortestPaths) Review(mono.Time, *Sources, int) {}

// Retire implements Strategy. The gateway is kept for when the strategy returns.
func (*ShortestPaths) Retire() {}

// TCDeadline implements Strategy.
func (*ShortestPaths) TCDeadline() mono.Time { return mono.Never }

// TCSent implements Strategy.
func (*ShortestPaths) TCSent() {}

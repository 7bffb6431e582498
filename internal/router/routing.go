package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Routers change their routes in the order of RFC 6976, so that convergence does
// not loop: for bad news the farthest first, and for good news the nearest.
// orderDelays gives the wait by hops from the change. Its steps are widest near
// the change, where nearly all such loops form.
var orderDelays = [...]time.Duration{80, 62, 47, 35, 25, 17, 11, 6, 3, 0}

// routingState is the routes and what their computation found out about the mesh.
type routingState struct {
	// stale is set when the routes need computing, and urgent when that must not
	// wait for the pacer.
	stale, urgent bool
	pacer         pacer
	computedAt    mono.Time

	// cause is the router that announced the last change of a link.
	cause netip.Addr
	worse bool

	m *route.Map
	// withheld is set when m lacks destinations for want of room.
	withheld   bool
	paths      route.Paths
	mains      map[netip.Addr]netip.Addr // the originator of each alias
	mainsStale bool

	gateways route.Gateways

	published, pending route.Table
	waiting            bool
	publishAt          mono.Time

	census
}

func (s *routingState) note(cause netip.Addr, worse bool) {
	if !s.cause.IsValid() || worse && !s.worse {
		s.cause = cause
		s.worse = worse
	}
}

// latest returns the last table that was computed.
func (s *routingState) latest() route.Table {
	if s.pending != nil {
		return s.pending
	}
	return s.published
}

// fresh reports whether the routes have just changed.
func (s *routingState) fresh(now mono.Time) bool {
	return s.stale || now.Sub(s.computedAt) < repeatJitter
}

func (s *routingState) deadline() mono.Time {
	next := mono.Never
	if s.stale {
		next = s.pacer.next
	}
	if s.waiting {
		next = min(next, s.publishAt)
	}
	return min(next, orNever(s.recountAt))
}

// usesLink reports whether the last map had our link to a neighbour.
func (s *routingState) usesLink(a netip.Addr) bool {
	if s.m == nil {
		return false
	}
	return slices.ContainsFunc(s.m.Graph.Arcs(s.m.Self), func(arc route.Arc) bool { return s.m.Addrs[arc.To] == a })
}

// hopsTo returns the hops on the shortest path to a router.
func (s *routingState) hopsTo(a netip.Addr) (int, bool) {
	if s.m == nil || len(s.paths.Order) == 0 {
		return 0, false
	}
	n, ok := s.m.Node(a)
	if !ok || !s.paths.Reaches(n) {
		return 0, false
	}
	return int(s.paths.Hops[n]), true
}

func (r *Router) advanceRouting() {
	s := &r.routing
	if s.recountAt != 0 && s.recountAt <= r.now {
		s.recountAt = 0
		s.stale = true
	}
	if s.stale && (s.urgent || s.pacer.next <= r.now) {
		r.computeRoutes()
	}
	if s.waiting && s.publishAt <= r.now {
		r.publish(s.pending)
	}
}

func (r *Router) computeRoutes() {
	s := &r.routing
	hops, known := s.hopsTo(s.cause)
	table := r.computeTable()
	r.stats.Computations++
	if !s.worse { // the order follows the paths that use the changed link
		hops, known = s.hopsTo(s.cause)
	}
	// The pause grows with the mesh, which bounds the share of time spent here.
	size := time.Duration(len(s.m.Addrs) + len(s.m.Prefixes)/2)
	s.pacer.spend(r.now, max(2*time.Millisecond, size*20*time.Microsecond), 40*time.Millisecond+size*100*time.Microsecond)
	s.pacer.next = s.pacer.next.Add(r.lag.now(r.now))

	at := r.now
	if known && s.uniform && len(table) == len(s.published) {
		delay := orderDelays[min(hops, len(orderDelays)-1)]
		if !s.worse {
			delay = orderDelays[0] - delay
		}
		at = at.Add(delay * time.Millisecond)
	} else if s.waiting && len(table) == len(s.published) {
		at = s.publishAt
	}
	if s.waiting {
		at = min(at, s.publishAt)
	}
	// What has become reachable, or established, may have made room for more.
	again := s.withheld && len(table) > len(s.latest())
	s.pending = table
	s.publishAt = at
	s.waiting = !r.startup.holding
	s.stale = again
	s.urgent = false
	s.cause = netip.Addr{}
	s.computedAt = r.now
}

func (r *Router) computeTable() (table route.Table) {
	s := &r.routing
	if s.mainsStale {
		r.mapAliases()
	}
	r.dropFormerAliases()
	r.approx.active = false
	if r.offersADR() {
		table, r.approx.active = r.approximate()
		if r.approx.active {
			s.paths.Forget()
			return table
		}
	}
	r.approx = approxState{}
	chart := r.chart()
	s.m = chart.Map()
	s.withheld = chart.Withheld
	s.paths.Compute(s.m, r.linksTo, r.cfg.MaxNextHops)
	r.takeCensus(s.paths.Reaches, chart.Unconfirmed)
	table = route.NewTable(s.m, r.wantsRoute, r.ways())
	s.gateways.Choose(table, s.m, s.paths.PathTo, r.nodeBehind, r.cfg.GatewayTolerance)
	return table
}

func (r *Router) nodeBehind(h route.NextHop) route.Node {
	n, _ := r.routing.m.Node(r.neighbors.Link(h.Iface, h.Gateway).Neighbor.Originator)
	return n
}

// ways adds the waypoints to the shortest paths.
func (r *Router) ways() func(route.Node) route.Path {
	s := &r.routing
	origins := r.db.Origins()
	if r.cfg.WaypointHops == 0 {
		return s.paths.PathTo
	}
	waypoints := s.paths.Waypoints(s.m, r.cfg.WaypointHops, func(n route.Node) bool {
		return int(n) < len(origins) && origins[n].Has(packet.Decapsulates) && packet.Routable(origins[n].Addr)
	})
	return func(n route.Node) route.Path {
		way := s.paths.PathTo(n)
		if waypoints[n] != s.m.Self {
			way.Waypoint = s.m.Addrs[waypoints[n]]
		}
		return way
	}
}

func (r *Router) mapAliases() {
	clear(r.routing.mains)
	r.routing.mainsStale = false
	for _, o := range r.db.Origins() {
		for _, e := range packet.OfKind(o.Entries, packet.KindAlias) {
			if r.routing.mains == nil {
				r.routing.mains = map[netip.Addr]netip.Addr{}
			}
			r.routing.mains[e.Prefix.Addr()] = o.Addr
		}
	}
}

// dropFormerAliases goes by the neighbours' TCs, which list main addresses only. An alias
// that has become one would keep its router's former self reachable, and so predicted, for ever.
func (r *Router) dropFormerAliases() {
	s := &r.routing
	before := len(s.mains)
	for _, n := range r.neighbors.Neighbors() {
		if o := r.db.Origin(n.Originator); o != nil && before > 0 {
			for _, e := range packet.OfKind(o.Entries, packet.KindRouter) {
				delete(s.mains, e.Prefix.Addr())
			}
		}
	}
	s.mainsStale = len(s.mains) < before // it may be the TC that is out of date
}

func (r *Router) publish(table route.Table) {
	s := &r.routing
	if s.published == nil || !table.SameForwarding(s.published) {
		r.out.Routes = table
		r.out.HasRoutes = true
	}
	s.published = table
	s.pending = nil
	s.waiting = false
}

// routesOverTwoHops reports whether routes use the two-hop set, as RFC 3626 §10
// requires. olsrd does not use it in the link-quality dialects, and RFC 7181
// makes it optional.
func (r *Router) routesOverTwoHops() bool { return !r.model.V2 && !r.model.Qualities() }

// chart draws the graph of RFC 3626 §10 and RFC 7181 §19.1.
func (r *Router) chart() *topology.Chart {
	chart := r.db.NewChart(r.originator, topology.Current, r.routing.latest())
	for _, o := range r.db.Origins() {
		if o.Addr != r.originator {
			chart.AddOrigin(o)
		}
	}
	for _, n := range r.neighbors.Neighbors() {
		r.chartNeighbor(chart, n)
	}
	return chart
}

func (r *Router) chartNeighbor(chart *topology.Chart, n *neighbor.Neighbor) {
	o := r.db.Origin(n.Originator)
	whole := o != nil && o.Has(packet.AllLinks)
	cost := r.ownCost(n)
	if cost == 0 || whole && !chart.Lists(o, r.originator) {
		return
	}
	chart.AddArc(r.originator, n.Originator, cost)
	for _, a := range n.Addrs {
		if a != n.Originator {
			chart.Attach(route.Attachment{Prefix: packet.Host(a), Node: chart.Node(n.Originator), Kind: packet.KindAddress})
		}
	}
	if whole || !r.routesOverTwoHops() || n.WillRoute == packet.WillNever {
		return
	}
	for _, l := range n.Links {
		for _, h := range l.TwoHops {
			if l.Status == packet.Symmetric && packet.Routable(h.Addr) {
				chart.AddTwoHop(n.Originator, r.mainOf(h.Addr), metric.Unit)
			}
		}
	}
}

// ownCost returns the cost of our link to a neighbour as the others know it, so
// that all compute on the same numbers.
func (r *Router) ownCost(n *neighbor.Neighbor) metric.Cost {
	if !n.Symmetric() || n.Best.Cost == 0 {
		return 0
	}
	if r.advert.latest == nil || !r.advertisesAll() {
		return r.model.Cost(n.Metric.Advertised())
	}
	link, listed := packet.FindLink(r.advert.latest.Entries, n.Originator)
	if !listed {
		return 0
	}
	return r.model.Cost(link.Metric)
}

// linksTo returns the cheapest links to a neighbour.
func (r *Router) linksTo(node route.Node) []route.NextHop {
	n := r.neighbors.Neighbor(r.routing.m.Addrs[node])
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

// wantsRoute leaves out what is not routable, what a filter rejects, and what is our own (RFC 7181 §12.2).
func (r *Router) wantsRoute(p netip.Prefix, kind packet.EntryKind) bool {
	if kind != packet.KindNetwork && !packet.Routable(p.Addr()) || p.IsSingleIP() && r.ownedLately(p.Addr()) || !route.Accepts(r.cfg.Filters, p) {
		return false
	}
	_, ours := slices.BinarySearchFunc(r.advert.wanted, packet.Entry{Prefix: p, Kind: packet.KindNetwork}, packet.CompareEntries)
	return !ours
}

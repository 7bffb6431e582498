package status

import (
	"iter"
	"math"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// This file turns snapshots into the types of api.go. An empty list is made non-nil, so that it is [] and not null.

const (
	// perMille cuts a share to three decimals, as stock olsrd prints it.
	perMille = 1000
	// perfectQuality is the LQ byte of a link without loss.
	perfectQuality = math.MaxUint8
	// expiryStep is the precision with which a validity is shown.
	expiryStep = 100 * time.Millisecond
	// roundTripStep is about that of the clock in a HELLO.
	roundTripStep = 100 * time.Microsecond
)

// seconds cuts a duration down to a multiple of step. It divides only once, so that JSON shows a short decimal.
func seconds(d, step time.Duration) float64 {
	return float64(d/step) / float64(time.Second/step)
}

func instanceOf(r *router.Snapshot) Instance {
	return Instance{Protocol: r.Config.Protocol, Family: r.Config.Family}
}

// costOf returns a cost in the metric's own unit, or nil for that of an unusable link.
func costOf(r *router.Snapshot, cost metric.Cost) *float64 {
	if cost == 0 {
		return nil
	}
	return new(r.Config.Model().Display(uint64(cost)))
}

// Share returns an LQ or NLQ as stock olsrd shows it.
func Share(r *router.Snapshot, quality uint8) float64 {
	// etx_ffeth keeps the perfect value for cables, and sends every other one lower by 1.
	lowered := r.Config.Metric == metric.ETXEth && quality > 0 && quality < perfectQuality
	if lowered {
		quality++
	}
	return float64(int(quality)*perMille/perfectQuality) / perMille
}

// SymmetricNeighbors counts a router's symmetric neighbours.
func SymmetricNeighbors(r *router.Snapshot) (count int) {
	for _, n := range r.Neighbors {
		if n.Symmetric {
			count++
		}
	}
	return count
}

// Status sums up the daemon.
func (s *State) Status() Status {
	out := Status{
		Version:       Version(),
		UptimeSeconds: seconds(s.Uptime, time.Millisecond),
		KernelRoutes:  s.Counts.KernelRoutes,
		KernelErrors:  s.Counts.KernelErrors,
	}
	for _, r := range s.Routers {
		out.Instances = append(out.Instances, instanceStatus(r))
	}
	return out
}

func instanceStatus(r *router.Snapshot) InstanceStatus {
	out := InstanceStatus{
		Instance:             instanceOf(r),
		Originator:           r.Originator,
		Metric:               r.Config.Metric,
		Interfaces:           []string{},
		Neighbors:            SymmetricNeighbors(r),
		Routers:              r.Routers,
		Routes:               len(r.Routes),
		Routing:              r.Routing,
		RoutingWanted:        r.Config.Routing,
		Fisheye:              r.Config.Fisheye,
		ScopesInUse:          scopesInUse(r),
		Predictor:            r.Config.Predictor,
		RoutersNotPredicting: r.Unpredicted,
		AddressConflicts:     r.Stats.Conflicts,
		Auth:                 r.Config.Auth.Mode,
		Draining:             r.Config.Draining,
		AuthFailures:         map[string]uint64{},
	}
	for verdict, count := range r.Stats.AuthFailures {
		if count > 0 {
			out.AuthFailures[auth.Verdict(verdict).String()] = count
		}
	}
	for _, in := range r.Interfaces {
		out.Interfaces = append(out.Interfaces, in.Name)
	}
	return out
}

// scopesInUse reports whether a TC may now go to less than the whole mesh.
func scopesInUse(r *router.Snapshot) bool {
	switch {
	case r.Routing != routing.SPF, r.Config.Fisheye == fisheye.Off:
		return false
	case r.Config.Fisheye == fisheye.Exact:
		return r.ScopesProvable
	}
	return true
}

// rows maps the items of every router to rows.
func rows[Item, Row any](
	s *State, items func(*router.Snapshot) []Item, row func(*router.Snapshot, Item) Row,
) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for _, r := range s.Routers {
			for _, item := range items(r) {
				if !yield(row(r, item)) {
					return
				}
			}
		}
	}
}

// Links lists the links.
func (s *State) Links() iter.Seq[Link] {
	return rows(s, func(r *router.Snapshot) []router.LinkState { return r.Links }, LinkRow)
}

func costReason(l router.LinkState) string {
	switch {
	case l.Fault != neighbor.NoFault:
		return l.Fault.String()
	case l.Penalty > 1:
		return neighbor.Flapping.String()
	}
	return "measured"
}

// LinkRow describes one link.
func LinkRow(r *router.Snapshot, l router.LinkState) Link {
	row := Link{
		Instance:   instanceOf(r),
		Interface:  l.Interface,
		Local:      l.Local,
		Remote:     l.Remote,
		Neighbor:   l.Neighbor,
		Status:     l.Status.String(),
		Delivery:   float64(int(l.Delivery*perMille)) / perMille,
		Penalty:    l.Penalty,
		Reason:     costReason(l),
		Watch:      l.Watch.String(),
		Extensions: l.Ours,
	}
	if l.HasRoundTrip {
		row.RoundTrip = new(seconds(l.RoundTrip, roundTripStep))
	}
	if l.Status == packet.Symmetric {
		row.Cost = costOf(r, l.Cost)
	}
	if r.Config.Auth.Mode.Signs() {
		found := l.Auth
		if l.Status == packet.Lost { // the last packet taken says nothing of those refused since
			found = auth.Finding{}
		}
		row.Auth = found.Verdict.String()
		row.Key = found.Key
	}
	if s := l.Station; s != nil {
		row.Radio = &Radio{
			BitRate:    s.BitRate,
			RxBitRate:  s.RxBitRate,
			Throughput: s.Throughput,
			Signal:     s.Signal,
			Failures:   s.Failures,
		}
	}
	if r.Config.Model().Qualities() {
		row.LQ = new(Share(r, uint8(l.In)))
		row.NLQ = new(Share(r, uint8(l.Out)))
	}
	return row
}

// Neighbors lists the neighbours.
func (s *State) Neighbors() iter.Seq[Neighbor] {
	return rows(s, func(r *router.Snapshot) []router.NeighborState { return r.Neighbors }, neighborRow)
}

func neighborRow(r *router.Snapshot, n router.NeighborState) Neighbor {
	return Neighbor{
		Instance:         instanceOf(r),
		Originator:       n.Originator,
		Addresses:        n.Addrs,
		Symmetric:        n.Symmetric,
		Links:            n.Links,
		Cost:             costOf(r, n.Cost),
		Willingness:      int(n.Willingness),
		FloodingMPR:      n.FloodMPR,
		RoutingMPR:       n.RouteMPR,
		FloodingSelector: n.FloodSelector,
		RoutingSelector:  n.RouteSelector,
		TwoHops:          append([]netip.Addr{}, n.TwoHops...),
		Extensions:       n.Ours,
	}
}

// Topology lists what each router advertises.
func (s *State) Topology() iter.Seq[Originator] {
	return rows(s, func(r *router.Snapshot) []router.OriginState { return r.Origins }, originatorRow)
}

func originatorRow(r *router.Snapshot, o router.OriginState) Originator {
	row := Originator{
		Instance:       instanceOf(r),
		Originator:     o.Addr,
		Predictor:      o.State,
		ANSN:           o.ANSN,
		Version:        o.Version,
		ExpiresSeconds: seconds(o.Expires, expiryStep),
		Links:          []Advertised{},
		Aliases:        []netip.Addr{},
		Networks:       []netip.Prefix{},
	}
	for _, e := range o.Entries {
		switch e.Kind {
		case packet.KindRouter:
			cost := r.Config.Model().Cost(e.Metric)
			row.Links = append(row.Links, Advertised{Neighbor: e.Prefix.Addr(), Cost: costOf(r, cost)})
		case packet.KindAlias:
			row.Aliases = append(row.Aliases, e.Prefix.Addr())
		case packet.KindNetwork:
			row.Networks = append(row.Networks, e.Prefix)
		}
	}
	return row
}

// Routes lists the desired routes, whether or not the kernel has taken them.
func (s *State) Routes() iter.Seq[Route] {
	return rows(s, func(r *router.Snapshot) []route.Route { return r.Routes }, s.routeRow)
}

func (s *State) routeRow(r *router.Snapshot, desired route.Route) Route {
	row := Route{
		Instance:     instanceOf(r),
		Destination:  desired.Prefix,
		Origin:       desired.Origin,
		Cost:         r.Config.Model().Display(uint64(desired.Cost)),
		Hops:         int(desired.Hops),
		Waypoint:     desired.Waypoint,
		NotInstalled: s.Uninstalled[r][desired.Prefix],
	}
	for _, h := range desired.NextHops {
		hop := NextHop{Gateway: h.Gateway}
		for _, in := range r.Interfaces {
			if in.Index == h.Iface {
				hop.Interface = in.Name
			}
		}
		row.NextHops = append(row.NextHops, hop)
	}
	return row
}

// Scopes lists how far the loss of each link would be announced.
func (s *State) Scopes() iter.Seq[Scope] {
	return rows(s, func(r *router.Snapshot) []fisheye.LossScope { return r.Scopes }, scopeRow)
}

func scopeRow(r *router.Snapshot, scope fisheye.LossScope) Scope {
	row := Scope{
		Instance:    instanceOf(r),
		Neighbor:    scope.Neighbor,
		Heuristic:   int(scope.Heuristic),
		TTL:         int(scope.TTL),
		RoutersTold: scope.Told,
	}
	if scope.HasExact {
		row.Exact = new(int(scope.Exact))
	}
	return row
}

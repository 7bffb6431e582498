package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Snapshot is a router's state at one moment. It shares nothing that changes, so
// another goroutine can read it.
type Snapshot struct {
	Config     Config
	Originator netip.Addr
	Interfaces []Interface
	Links      []LinkState
	Neighbors  []NeighborState
	Origins    []OriginState
	Scopes     []ScopeState
	Routes     route.Table
	Map        *route.Map // nil before the first computation
	Stats      Stats

	// Routers counts the reachable routers, this one included, and Strangers
	// those among them that do not predict.
	Routers, Unpredicted int
	// Uniform is set when all reachable routers take part in proved scopes.
	ScopesProvable, CaughtUp bool
	// Routing is the way in force, which is SPF unless every router runs ADR.
	Routing Routing
}

// LinkState is a link.
type LinkState struct {
	Interface               string
	Local, Remote, Neighbor netip.Addr
	Status                  packet.Status
	In, Out                 packet.Metric
	Cost                    metric.Cost
	Delivery                float64
	Ours                    bool
	Expires                 time.Duration
	Station                 *neighbor.Station
	Auth                    auth.Finding
}

// NeighborState is a neighbour.
type NeighborState struct {
	Originator                   netip.Addr
	Addrs, TwoHops               []netip.Addr
	Symmetric, Ours              bool
	Willingness                  packet.Willingness
	FloodMPR, RouteMPR           bool
	FloodSelector, RouteSelector bool
	Links                        int
	Cost                         metric.Cost // as advertised
}

// Prediction tells what keeps an originator's entries alive.
type Prediction string

// The states of an originator.
const (
	Own         Prediction = "own"         // it is this router
	Stock       Prediction = "stock"       // it sends no stamps, and its entries expire
	Periodic    Prediction = "periodic"    // it, or this router, has the predictor off
	Predicted   Prediction = "predicted"   // its last version stands while it is reachable
	Scoped      Prediction = "scoped"      // its last version went only to the routers near it
	Unreachable Prediction = "unreachable" // its entries are left to expire
)

// OriginState is what one router advertises.
type OriginState struct {
	Addr    netip.Addr
	Entries []packet.Entry
	State   Prediction
	ANSN    uint16
	Version uint32
	// Expires is the validity that is left, before any prediction.
	Expires time.Duration
}

// ScopeState is the analysis of the loss of one link.
type ScopeState struct {
	Neighbor netip.Addr
	// Heuristic and Exact are the TTLs of those two methods. HasExact is unset
	// in heuristic mode.
	Heuristic, Exact uint8
	HasExact         bool
	// TTL is the scope with which the loss would be announced, and Told the
	// number of routers within it.
	TTL  uint8
	Told int
}

// Snapshot copies the router's state.
func (r *Router) Snapshot(now mono.Time) *Snapshot {
	s := &Snapshot{
		Config: r.cfg, Originator: r.originator, Routes: r.routing.published, Map: r.routing.m, Stats: r.Stats(),
		Routers: r.routing.routers, Unpredicted: r.routing.strangers, ScopesProvable: r.routing.provable(), CaughtUp: r.CaughtUp(),
	}
	s.Routing = SPF
	if r.approx.active {
		s.Routing = ADR
	}
	for _, p := range r.ports {
		s.Interfaces = append(s.Interfaces, Interface{
			Index: p.Index, Name: p.Name, Addrs: p.Addrs, MTU: p.mtu, Medium: p.Medium,
			HelloInterval: p.interval, HelloValidity: p.HelloValidity, Hysteresis: p.Hysteresis,
		})
	}
	for l := range r.neighbors.Links {
		s.Links = append(s.Links, LinkState{
			Interface: l.Iface.Name, Local: l.Iface.Addrs[0], Remote: l.Addr, Neighbor: l.Neighbor.Originator,
			Status: l.Status, In: l.In, Out: l.Out, Cost: l.Cost, Delivery: l.Meter.Delivery(), Ours: l.Ours, Station: l.Station, Expires: l.Expires().Sub(now),
			Auth: l.Auth,
		})
	}
	for _, n := range r.neighbors.Neighbors() {
		s.Neighbors = append(s.Neighbors, r.neighborState(n))
	}
	s.Origins = make([]OriginState, 0, len(r.db.Origins()))
	for _, o := range r.db.Origins() {
		s.Origins = append(s.Origins, r.originState(now, o))
	}
	for _, p := range r.scope.losses {
		s.Scopes = append(s.Scopes, r.scopeState(p))
	}
	return s
}

func (r *Router) neighborState(n *neighbor.Neighbor) NeighborState {
	s := NeighborState{
		Originator: n.Originator, Addrs: n.Addrs, Symmetric: n.Symmetric(), Ours: n.Ours(), Willingness: n.WillRoute,
		FloodMPR: n.FloodMPR, RouteMPR: n.RouteMPR, Links: len(n.Links), Cost: r.ownCost(n),
	}
	s.FloodSelector, s.RouteSelector = n.Selects()
	for _, l := range n.Links {
		for _, h := range l.TwoHops {
			if l.Status == packet.Symmetric && packet.Routable(h.Addr) {
				s.TwoHops = append(s.TwoHops, r.mainOf(h.Addr))
			}
		}
	}
	slices.SortFunc(s.TwoHops, netip.Addr.Compare)
	s.TwoHops = slices.Compact(s.TwoHops)
	return s
}

func (r *Router) originState(now mono.Time, o *topology.Origin) OriginState {
	s := OriginState{Addr: o.Addr, Entries: o.Entries, State: Periodic, ANSN: o.ANSN, Expires: max(o.Expires().Sub(now), 0)}
	if o.Has(0) {
		s.Version = o.Latest.Header.Version
	}
	switch {
	case o.Addr == r.originator:
		s.State = Own
		s.ANSN = r.counters.ANSN
		s.Expires = r.cfg.TCValidity
	case !o.Reachable:
		s.State = Unreachable
	case !o.Has(0):
		s.State = Stock
	case o.Scoped():
		s.State = Scoped
	case o.Has(packet.Predicts) && r.cfg.Predictor:
		s.State = Predicted
	}
	return s
}

func (r *Router) scopeState(p *proof) ScopeState {
	s := ScopeState{Neighbor: p.change.peer, Heuristic: p.own, HasExact: p.Hops != nil}
	hops := p.Hops
	if s.HasExact {
		s.Exact = p.Exact()
		s.TTL = p.scope(int32(r.cfg.Schedule[0]))
	} else {
		s.TTL = max(p.own, r.cfg.Schedule[0])
		hops = p.m.Graph.WithLink(p.m.Self, p.peer, 0, 0).Hops(p.m.Self)
	}
	for _, h := range hops {
		if h <= int32(s.TTL) || s.TTL == fisheye.Everywhere && h != route.Far {
			s.Told++
		}
	}
	return s
}

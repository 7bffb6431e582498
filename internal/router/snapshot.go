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
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

// Originator returns the main address, which is invalid while there is none.
func (r *Router) Originator() netip.Addr { return r.self.Originator() }

// Counters returns the numbers last used.
func (r *Router) Counters() Counters {
	numbers := r.originator.Numbers()
	return Counters{Seq: r.flooder.MessageSeq(), ANSN: numbers.ANSN, Version: numbers.Version}
}

// CaughtUp reports whether inherited routes that the router does not want may go.
func (r *Router) CaughtUp() bool { return r.restart.phase == running }

// LinksOn returns the neighbours' addresses on an interface, of the links with at least a status.
func (r *Router) LinksOn(iface int, least packet.Status) (addrs []netip.Addr) {
	for l := range r.neighbors.Links {
		if l.Iface.Index == iface && l.Status >= least {
			addrs = append(addrs, l.Addr)
		}
	}
	return addrs
}

// Snapshot is a router's state at one moment. It shares nothing that changes, so
// another goroutine can read it.
type Snapshot struct {
	Config     Config
	Originator netip.Addr
	Interfaces []Interface    // without their multipliers
	Channels   []ChannelState // one for each interface
	Links      []LinkState
	Neighbors  []NeighborState
	Origins    []OriginState
	Scopes     []fisheye.LossScope
	Routes     route.Table
	Map        *route.Map // nil before the first computation
	Stats      Stats

	// Routers counts the reachable routers, this one included, and Unpredicted
	// those among them that do not predict.
	Routers, Unpredicted int
	// ScopesProvable is set when all reachable routers take part in proved scopes.
	ScopesProvable, CaughtUp bool
	// Routing is the mode in force, which is SPF unless every router runs ADR.
	Routing routing.Mode
}

// ChannelState is how congested an interface is.
type ChannelState struct {
	Interface string
	// Delay is for how long packets queue, and Budget the bytes a second that may be sent beyond HELLOs and probes.
	Delay  time.Duration
	Budget float64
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
	// RoundTrip is valid if HasRoundTrip is set.
	RoundTrip    time.Duration
	HasRoundTrip bool
	Penalty      float64
	Fault        neighbor.Fault
	Watch        neighbor.Watch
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

// OriginState is what one router advertises.
type OriginState struct {
	Addr    netip.Addr
	Entries []packet.Entry
	State   predictor.State
	ANSN    uint16
	Version uint32
	// Expires is the validity that is left, before any prediction.
	Expires time.Duration
}

// Snapshot copies the router's state.
func (r *Router) Snapshot(now mono.Time) *Snapshot {
	mesh := r.survey.Capabilities()
	s := &Snapshot{
		Config:         r.cfg,
		Originator:     r.self.Originator(),
		Origins:        make([]OriginState, 0, len(r.db.Origins())),
		Scopes:         r.scopes.LossScopes(),
		Routes:         r.scheduler.Installed(),
		Map:            r.routes.Map(),
		Stats:          r.Stats(),
		Routers:        mesh.Routers,
		Unpredicted:    mesh.Unpredicted,
		ScopesProvable: mesh.Provable(),
		CaughtUp:       r.CaughtUp(),
		Routing:        r.routes.InForce().Traits().Mode,
	}
	for _, iface := range r.self.Interfaces() {
		copied := *iface
		copied.Multipliers = nil
		s.Interfaces = append(s.Interfaces, copied)
		s.Channels = append(s.Channels, ChannelState{
			Interface: iface.Name,
			Delay:     r.neighbors.DelayOn(now, iface),
			Budget:    r.neighbors.Budget(now, iface, mesh.Routers),
		})
	}
	for l := range r.neighbors.Links {
		s.Links = append(s.Links, linkState(now, l))
	}
	for _, n := range r.neighbors.Neighbors() {
		s.Neighbors = append(s.Neighbors, neighborState(n, r.originator.Cost(n), r.routes.MainOf))
	}
	for _, o := range r.db.Origins() {
		state := originState(now, o, r.predictor.StateOf(o))
		if o.Addr == s.Originator {
			state.State = predictor.Own
			state.ANSN = r.originator.Numbers().ANSN
			state.Expires = r.cfg.TCValidity
		}
		s.Origins = append(s.Origins, state)
	}
	return s
}

func linkState(now mono.Time, l *neighbor.Link) LinkState {
	roundTrip, known := l.RoundTrip()
	return LinkState{
		Interface:    l.Iface.Name,
		Local:        l.Iface.Source(),
		Remote:       l.Addr,
		Neighbor:     l.Neighbor.Originator,
		Status:       l.Status,
		In:           l.In,
		Out:          l.Out,
		Cost:         l.Cost,
		Delivery:     l.Delivery(),
		Ours:         l.Ours,
		Expires:      l.Expires().Sub(now),
		Station:      l.Station,
		Auth:         l.Auth,
		RoundTrip:    roundTrip,
		HasRoundTrip: known,
		Penalty:      l.Penalty(),
		Fault:        l.Fault(),
		Watch:        l.Watch(now),
	}
}

func neighborState(n *neighbor.Neighbor, cost metric.Cost, mainOf func(netip.Addr) netip.Addr) NeighborState {
	s := NeighborState{
		Originator:  n.Originator,
		Addrs:       n.Addrs,
		Symmetric:   n.Symmetric(),
		Ours:        n.Ours(),
		Willingness: n.WillRoute,
		FloodMPR:    n.FloodMPR,
		RouteMPR:    n.RouteMPR,
		Links:       len(n.Links),
		Cost:        cost,
	}
	s.FloodSelector, s.RouteSelector = n.Selects()
	for a := range n.RoutableTwoHops {
		s.TwoHops = append(s.TwoHops, mainOf(a))
	}
	slices.SortFunc(s.TwoHops, netip.Addr.Compare)
	s.TwoHops = slices.Compact(s.TwoHops)
	return s
}

func originState(now mono.Time, o *topology.Origin, state predictor.State) OriginState {
	s := OriginState{Addr: o.Addr, Entries: o.Entries, State: state, ANSN: o.ANSN, Expires: max(o.Expires().Sub(now), 0)}
	if o.Ours() {
		s.Version = o.Latest.Header.Version
	}
	return s
}

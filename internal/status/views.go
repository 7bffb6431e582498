package status

import (
	"iter"
	"net/netip"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// Instance names the router that a row belongs to.
type Instance struct {
	Protocol router.Protocol `json:"protocol"`
	Family   router.Family   `json:"family"`
}

func instanceOf(r *router.Snapshot) Instance { return Instance{r.Config.Protocol, r.Config.Family} }

// Status is the answer to `show status`.
type Status struct {
	Version       string           `json:"version"`
	UptimeSeconds float64          `json:"uptime_seconds"`
	KernelRoutes  uint64           `json:"kernel_routes"`
	KernelErrors  uint64           `json:"kernel_errors"`
	Instances     []InstanceStatus `json:"instances"`
}

// InstanceStatus sums up one router.
type InstanceStatus struct {
	Instance
	Originator netip.Addr  `json:"originator"`
	Metric     metric.Kind `json:"metric"`
	Interfaces []string    `json:"interfaces"`
	Neighbors  int         `json:"neighbors"`
	Routers    int         `json:"routers"`
	Routes     int         `json:"routes"`
	// Routing is the mode in force, and RoutingWanted that of the settings.
	Routing       router.Routing `json:"routing"`
	RoutingWanted router.Routing `json:"routing_wanted"`
	Fisheye       fisheye.Mode   `json:"fisheye"`
	// ScopesInUse is false while exact scopes cannot be proved in this mesh.
	ScopesInUse bool `json:"scopes_in_use"`
	Predictor   bool `json:"predictor"`
	// RoutersNotPredicting keep this router sending periodic TCs.
	RoutersNotPredicting int       `json:"routers_not_predicting"`
	AddressConflicts     uint64    `json:"address_conflicts"`
	Auth                 auth.Mode `json:"auth"`
	// AuthFailures counts by reason, and leaves out those that have not occurred.
	AuthFailures map[string]uint64 `json:"auth_failures"`
}

// Link is a row of `show links`. Cost is null for an unusable link.
type Link struct {
	Instance
	Interface string     `json:"interface"`
	Local     netip.Addr `json:"local"`
	Remote    netip.Addr `json:"remote"`
	Neighbor  netip.Addr `json:"neighbor"`
	Status    string     `json:"status"`
	// Delivery is the measured share of the neighbour's packets that arrive.
	Delivery float64  `json:"delivery"`
	LQ       *float64 `json:"lq,omitempty"`
	NLQ      *float64 `json:"nlq,omitempty"`
	Cost     *float64 `json:"cost"`
	// Extensions is set when the neighbour runs this daemon.
	Extensions bool   `json:"extensions"`
	Radio      *Radio `json:"radio,omitempty"`
	// Auth is the verdict on the last packet taken, unless authentication is off.
	// Key is the place of its key in this router's file, from 1.
	Auth string `json:"auth,omitempty"`
	Key  int    `json:"auth_key,omitempty"`
}

// Radio is what nl80211 says of a link. A zero is unknown.
type Radio struct {
	BitRate    uint64 `json:"bit_rate"`
	RxBitRate  uint64 `json:"rx_bit_rate"`
	Throughput uint64 `json:"expected_throughput"`
	Signal     int    `json:"signal_dbm"`
	Failures   uint32 `json:"failures"`
}

// Neighbor is a row of `show neighbors`.
type Neighbor struct {
	Instance
	Originator       netip.Addr   `json:"originator"`
	Addresses        []netip.Addr `json:"addresses"`
	Symmetric        bool         `json:"symmetric"`
	Links            int          `json:"links"`
	Cost             *float64     `json:"cost"`
	Willingness      int          `json:"willingness"`
	FloodingMPR      bool         `json:"flooding_mpr"`
	RoutingMPR       bool         `json:"routing_mpr"`
	FloodingSelector bool         `json:"flooding_selector"`
	RoutingSelector  bool         `json:"routing_selector"`
	TwoHops          []netip.Addr `json:"two_hop_neighbors"`
	Extensions       bool         `json:"extensions"`
}

// Originator is a row of `show topology`.
type Originator struct {
	Instance
	Originator     netip.Addr        `json:"originator"`
	Predictor      router.Prediction `json:"predictor"`
	ANSN           uint16            `json:"ansn"`
	Version        uint32            `json:"version"`
	ExpiresSeconds float64           `json:"expires_seconds"`
	Links          []Advertised      `json:"links"`
	Aliases        []netip.Addr      `json:"aliases"`
	Networks       []netip.Prefix    `json:"networks"`
}

// Advertised is a link in a TC.
type Advertised struct {
	Neighbor netip.Addr `json:"neighbor"`
	Cost     *float64   `json:"cost"`
}

// Route is a row of `show routes`.
type Route struct {
	Instance
	Destination netip.Prefix `json:"destination"`
	Origin      netip.Addr   `json:"origin"`
	Cost        float64      `json:"cost"`
	Hops        int          `json:"hops"`
	NextHops    []NextHop    `json:"next_hops"`
	Waypoint    netip.Addr   `json:"waypoint,omitzero"`
}

// NextHop is one branch of a route.
type NextHop struct {
	Gateway   netip.Addr `json:"gateway"`
	Interface string     `json:"interface"`
}

// Scope is a row of `show scopes`. Exact is null in heuristic mode.
type Scope struct {
	Instance
	Neighbor    netip.Addr `json:"neighbor"`
	Heuristic   int        `json:"heuristic"`
	Exact       *int       `json:"exact"`
	TTL         int        `json:"ttl"`
	RoutersTold int        `json:"routers_told"`
}

func costOf(r *router.Snapshot, cost metric.Cost) *float64 {
	if cost == 0 {
		return nil
	}
	return new(r.Config.Model().Display(uint64(cost)))
}

// Share returns an LQ or NLQ as olsrd shows it.
func Share(r *router.Snapshot, quality uint8) float64 {
	if r.Config.Metric == metric.ETXEth && quality > 0 && quality < 255 {
		quality++
	}
	return float64(int(quality)*1000/255) / 1000
}

func symmetricNeighbors(r *router.Snapshot) (count int) {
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
		Version: Version(), UptimeSeconds: float64(s.Uptime.Milliseconds()) / 1000,
		KernelRoutes: s.Counts.KernelRoutes, KernelErrors: s.Counts.KernelErrors,
	}
	for _, r := range s.Routers {
		i := InstanceStatus{
			Instance: instanceOf(r), Originator: r.Originator, Metric: r.Config.Metric, Interfaces: []string{},
			Neighbors: symmetricNeighbors(r), Routers: r.Routers, Routes: len(r.Routes), Fisheye: r.Config.Fisheye,
			Routing: r.Routing, RoutingWanted: r.Config.Routing,
			ScopesInUse: r.Routing == router.SPF && r.Config.Fisheye != fisheye.Off && (r.Config.Fisheye != fisheye.Exact || r.ScopesProvable),
			Predictor:   r.Config.Predictor, RoutersNotPredicting: r.Unpredicted, AddressConflicts: r.Stats.Conflicts,
			Auth: r.Config.Auth.Mode,
		}
		i.AuthFailures = map[string]uint64{}
		for v, count := range r.Stats.AuthFailures {
			if count > 0 {
				i.AuthFailures[auth.Verdict(v).String()] = count
			}
		}
		for _, in := range r.Interfaces {
			i.Interfaces = append(i.Interfaces, in.Name)
		}
		out.Instances = append(out.Instances, i)
	}
	return out
}

// rows maps the items of every router to rows.
func rows[Item, Row any](s *State, items func(*router.Snapshot) []Item, row func(*router.Snapshot, Item) Row) iter.Seq[Row] {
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

// LinkRow describes one link.
func LinkRow(r *router.Snapshot, l router.LinkState) Link {
	row := Link{
		Instance: instanceOf(r), Interface: l.Interface, Local: l.Local, Remote: l.Remote, Neighbor: l.Neighbor,
		Status: l.Status.String(), Delivery: float64(int(l.Delivery*1000)) / 1000, Extensions: l.Ours,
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
		row.Radio = &Radio{s.BitRate, s.RxBitRate, s.Throughput, s.Signal, s.Failures}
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
		Instance: instanceOf(r), Originator: n.Originator, Addresses: n.Addrs, Symmetric: n.Symmetric, Links: n.Links,
		Cost: costOf(r, n.Cost), Willingness: int(n.Willingness), FloodingMPR: n.FloodMPR, RoutingMPR: n.RouteMPR,
		FloodingSelector: n.FloodSelector, RoutingSelector: n.RouteSelector,
		TwoHops: append([]netip.Addr{}, n.TwoHops...), Extensions: n.Ours,
	}
}

// Topology lists what each router advertises.
func (s *State) Topology() iter.Seq[Originator] {
	return rows(s, func(r *router.Snapshot) []router.OriginState { return r.Origins }, originatorRow)
}

func originatorRow(r *router.Snapshot, o router.OriginState) Originator {
	row := Originator{
		Instance: instanceOf(r), Originator: o.Addr, Predictor: o.State, ANSN: o.ANSN, Version: o.Version,
		ExpiresSeconds: float64(o.Expires.Milliseconds()/100) / 10, Links: []Advertised{}, Aliases: []netip.Addr{}, Networks: []netip.Prefix{},
	}
	for _, e := range o.Entries {
		switch e.Kind {
		case packet.KindRouter:
			row.Links = append(row.Links, Advertised{e.Prefix.Addr(), costOf(r, r.Config.Model().Cost(e.Metric))})
		case packet.KindAlias:
			row.Aliases = append(row.Aliases, e.Prefix.Addr())
		case packet.KindNetwork:
			row.Networks = append(row.Networks, e.Prefix)
		}
	}
	return row
}

// Routes lists the wanted routes.
func (s *State) Routes() iter.Seq[Route] {
	return rows(s, func(r *router.Snapshot) []route.Route { return r.Routes }, routeRow)
}

func routeRow(r *router.Snapshot, wanted route.Route) Route {
	row := Route{
		Instance: instanceOf(r), Destination: wanted.Prefix, Origin: wanted.Origin, Waypoint: wanted.Waypoint,
		Cost: r.Config.Model().Display(uint64(wanted.Cost)), Hops: int(wanted.Hops),
	}
	for _, h := range wanted.NextHops {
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
	return rows(s, func(r *router.Snapshot) []router.ScopeState { return r.Scopes }, func(r *router.Snapshot, scope router.ScopeState) Scope {
		row := Scope{Instance: instanceOf(r), Neighbor: scope.Neighbor, Heuristic: int(scope.Heuristic), TTL: int(scope.TTL), RoutersTold: scope.Told}
		if scope.HasExact {
			row.Exact = new(int(scope.Exact))
		}
		return row
	})
}

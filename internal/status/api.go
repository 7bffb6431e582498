package status

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// The types in this file are the JSON of /api/ and of `show --json`. Their released fields never change.

// Instance names the router that a row belongs to.
type Instance struct {
	Protocol router.Protocol `json:"protocol"`
	Family   router.Family   `json:"family"`
}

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
	Routing       routing.Mode `json:"routing"`
	RoutingWanted routing.Mode `json:"routing_wanted"`
	Fisheye       fisheye.Mode `json:"fisheye"`
	// ScopesInUse is false while exact scopes cannot be proved in this mesh.
	ScopesInUse bool `json:"scopes_in_use"`
	Predictor   bool `json:"predictor"`
	// RoutersNotPredicting keep this router sending periodic TCs.
	RoutersNotPredicting int       `json:"routers_not_predicting"`
	AddressConflicts     uint64    `json:"address_conflicts"`
	Auth                 auth.Mode `json:"auth"`
	// AuthFailures counts by reason, and leaves out those that have not occurred.
	AuthFailures map[string]uint64 `json:"auth_failures"`
	// Draining is set while transit traffic is moved away.
	Draining bool `json:"draining"`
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
	// RoundTrip is in seconds, and null while it is unknown.
	RoundTrip *float64 `json:"round_trip_seconds"`
	// Penalty is the factor by which this router raises the cost for the link's failures.
	Penalty float64 `json:"penalty"`
	// Reason tells what decides the cost: "measured", or else the link's fault.
	Reason string `json:"cost_reason"`
	// Watch tells how the link would be found silent: by "hellos", "beacons", "polls" or the "radio".
	Watch string `json:"watch"`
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
	Originator     netip.Addr      `json:"originator"`
	Predictor      predictor.State `json:"predictor"`
	ANSN           uint16          `json:"ansn"`
	Version        uint32          `json:"version"`
	ExpiresSeconds float64         `json:"expires_seconds"`
	Links          []Advertised    `json:"links"`
	Aliases        []netip.Addr    `json:"aliases"`
	Networks       []netip.Prefix  `json:"networks"`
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
	// NotInstalled tells why the route is not in the kernel, and is left out if it is.
	NotInstalled string `json:"not_installed,omitempty"`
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

// Path is the answer to `show routes ADDRESS`.
type Path struct {
	Route
	// Steps follow the route's first next hop, on this router's map.
	Steps []Step `json:"steps"`
}

// Step is one hop of a path.
type Step struct {
	Router netip.Addr `json:"router"`
	Cost   float64    `json:"cost"`
	Total  float64    `json:"total"`
}

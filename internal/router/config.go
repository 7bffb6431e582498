package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Protocol is a version of OLSR.
type Protocol string

// The protocols.
const (
	OLSRv1 Protocol = "olsrv1"
	OLSRv2 Protocol = "olsrv2"
)

// Family is an address family.
type Family string

// The families.
const (
	IPv4 Family = "ipv4"
	IPv6 Family = "ipv6"
)

// FamilyOf returns the family of an address.
func FamilyOf(a netip.Addr) Family {
	if a.Is4() {
		return IPv4
	}
	return IPv6
}

// AddrLen returns the bytes in an address.
func (f Family) AddrLen() int {
	if f == IPv4 {
		return 4
	}
	return 16
}

// Headers returns the bytes in the IP and UDP headers.
func (f Family) Headers() int {
	if f == IPv4 {
		return 28
	}
	return 48
}

// Advertise tells which neighbours go into TCs (RFC 3626 §15.1).
type Advertise string

// The choices, which are TC_REDUNDANCY 2, 1 and 0.
const (
	AllNeighbors Advertise = "all"
	MPRs         Advertise = "mprs"
	Selectors    Advertise = "selectors"
)

// Config holds a router's settings. Protocol, Family, Metric and Extensions are
// fixed for its life.
type Config struct {
	Protocol Protocol
	Family   Family
	Metric   metric.Kind
	// Extensions turns on all that goes beyond the RFCs on the wire. Without
	// it the router behaves like a stock one.
	Extensions bool

	// MainAddress is the originator address. If invalid, one is chosen.
	MainAddress netip.Addr
	Networks    []netip.Prefix
	Willingness packet.Willingness
	MPRCoverage int
	Advertise   Advertise
	MaxNextHops int
	Filters     []route.Filter
	// GatewayTolerance is how many times the cost of the best gateway the one in use may have.
	GatewayTolerance float64

	TCInterval, TCValidity time.Duration

	// Limits take TCInterval as their interval.
	Limits metric.Limits
	LLD    metric.Duration
	// WaypointHops is 0 for no waypoints. Any more says that the host can wrap and unwrap packets.
	WaypointHops int

	Fisheye   fisheye.Mode
	Schedule  fisheye.Schedule
	Predictor bool

	// Routing ADR needs Extensions and Predictor.
	Routing       Routing
	JumpThreshold adr.Threshold
	Distance      adr.Distance

	Auth auth.Config
}

// Routing is a way of choosing next hops.
type Routing string

// The ways.
const (
	SPF Routing = "spf" // shortest paths on an up-to-date map
	ADR Routing = "adr" // approximate distances on a stale one
)

// DefaultConfig returns the default settings for a protocol and family.
func DefaultConfig(p Protocol, f Family) Config {
	c := Config{
		Protocol: p, Family: f, Metric: metric.ETX, Extensions: true,
		Willingness: packet.WillDefault, MPRCoverage: 1, Advertise: AllNeighbors, MaxNextHops: 4, GatewayTolerance: 1.25,
		TCInterval: 5 * time.Second, TCValidity: 300 * time.Second,
		Limits: metric.Limits{Ratio: 2}, LLD: metric.Duration{A: 3, B: 0.5, C: 1, Step: time.Minute},
		Fisheye: fisheye.Exact, Schedule: fisheye.DefaultSchedule(), Predictor: true,
		Routing: SPF, JumpThreshold: adr.PartitionsOnly, Distance: adr.Shortest,
		Auth: auth.Config{Mode: auth.Off, ICV: auth.Packets},
	}
	if p == OLSRv2 {
		c.Metric = metric.DAT
	}
	return c
}

// Model returns how the router costs links.
func (c *Config) Model() metric.Model { return metric.Model{Kind: c.Metric, V2: c.Protocol == OLSRv2} }

// NewCodec returns a codec for the router's wire format.
func (c *Config) NewCodec() packet.Codec {
	if c.Protocol == OLSRv2 {
		return packet.NewV2(c.Family.AddrLen())
	}
	return packet.NewV1(c.Family.AddrLen(), c.Model().Dialect())
}

// Interface is a mesh interface that is up and has an address of the router's family.
type Interface struct {
	Index int
	Name  string
	// Addrs are its addresses. Packets leave from the first.
	Addrs []netip.Addr
	MTU   int

	HelloInterval, HelloValidity time.Duration
	Hysteresis                   bool
	Medium                       metric.Medium
	Multipliers                  map[netip.Addr]float64
}

// DefaultInterface returns a radio interface with the default settings.
func DefaultInterface(index int, name string, addrs ...netip.Addr) Interface {
	return Interface{
		Index: index, Name: name, Addrs: addrs, MTU: 1500,
		HelloInterval: 2 * time.Second, HelloValidity: 20 * time.Second,
		Medium: metric.Medium{Multiplier: 1, BitRate: 10_000_000},
	}
}

// Counters are the numbers that a router must not reuse after a restart.
type Counters struct {
	Seq, ANSN uint16
	Version   uint32
}

// Start is what a router inherits from its former self.
type Start struct {
	// Counters are used if HasCounters is set.
	Counters    Counters
	HasCounters bool
	// NextHops are those of the routes that were left in the kernel.
	NextHops []netip.Addr
}

package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/routing"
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
	// CheckLinks allows ICMP echo requests to the neighbours. It needs Extensions.
	CheckLinks bool

	// MainAddress is the originator address. If invalid, one is chosen.
	MainAddress netip.Addr
	Networks    []netip.Prefix
	Willingness packet.Willingness
	MPRCoverage int
	Advertise   originate.Redundancy
	MaxNextHops int
	Filters     []route.Filter
	// GatewayTolerance is how many times the cost of the best gateway the one in use may have.
	GatewayTolerance float64

	TCInterval, TCValidity time.Duration

	// Limits take TCInterval as their interval.
	Limits dynamic.Limits
	LLD    dynamic.LLD
	// WaypointHops is 0 for no waypoints. Any more says that the host can encapsulate and decapsulate packets.
	WaypointHops int

	Fisheye   fisheye.Mode
	Schedule  fisheye.Schedule
	Predictor bool

	// Routing ADR needs Extensions and Predictor.
	Routing       routing.Mode
	JumpThreshold adr.Threshold
	Distance      adr.Distance

	Auth auth.Config

	// Draining moves transit traffic away. Plain RFC 3626 has no cost with which to do so.
	Draining bool
}

// Interface is a mesh interface that is up and has an address of the router's family.
type Interface = local.Interface

// Counters are the numbers that a router must not reuse after a restart.
type Counters struct {
	Seq, ANSN uint16
	Version   uint32
}

// Start is what a router inherits from before its start.
type Start struct {
	// Counters are used if HasCounters is set.
	Counters    Counters
	HasCounters bool
	// NextHops are those of the routes that were left in the kernel.
	NextHops []netip.Addr
}

// Model returns how the router costs links.
func (c *Config) Model() metric.Model { return metric.NewModel(c.Metric, c.Protocol == OLSRv2) }

// NewCodec returns a codec for the router's wire format.
func (c *Config) NewCodec() packet.Codec {
	if c.Protocol == OLSRv2 {
		return packet.NewV2(c.Family.AddrLen())
	}
	return packet.NewV1(c.Family.AddrLen(), c.Model().Dialect())
}

// effective turns off what needs extensions or costs, if there are none.
func (c *Config) effective() Config {
	effective := *c
	effective.Draining = c.Draining && !c.Model().Plain()
	if !c.Extensions {
		effective.Predictor = false
		effective.CheckLinks = false
		if c.Fisheye != fisheye.Fixed {
			effective.Fisheye = fisheye.Off
		}
	}
	return effective
}

func (c *Config) neighborSettings() neighbor.Settings {
	limits := c.Limits
	limits.Interval = c.TCInterval
	return neighbor.Settings{
		Willingness: c.Willingness,
		MPRCoverage: c.MPRCoverage,
		Limits:      limits,
		LLD:         c.LLD,
		Echoes:      c.CheckLinks,
		Draining:    c.Draining,
	}
}

func (c *Config) originatorSettings() originate.Settings {
	return originate.Settings{
		Networks:    c.Networks,
		Redundancy:  c.Advertise,
		Willingness: c.Willingness,
		Extensions:  c.Extensions,
		Draining:    c.Draining,
		Interval:    c.TCInterval,
		Validity:    c.TCValidity,
	}
}

func (c *Config) fisheyeSettings() fisheye.Settings {
	return fisheye.Settings{Mode: c.Fisheye, Schedule: c.Schedule, Predicting: c.Predictor, Extensions: c.Extensions}
}

func (c *Config) routingSettings() routing.Settings {
	return routing.Settings{
		MaxNextHops:      c.MaxNextHops,
		Filters:          c.Filters,
		GatewayTolerance: c.GatewayTolerance,
		WaypointHops:     c.WaypointHops,
	}
}

package config

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

var willingness = map[Willingness]packet.Willingness{
	"never": packet.WillNever, "low": 2, "default": packet.WillDefault, "high": 13, "always": packet.WillAlways,
}

func (c *Config) runs(f router.Family) bool { return c.Family == Both || c.Family == f }

// Instances returns the settings of each router to run: one per protocol and family.
func (c *Config) Instances() []router.Config {
	var instances []router.Config
	for _, p := range [...]router.Protocol{router.OLSRv1, router.OLSRv2} {
		for _, f := range [...]router.Family{router.IPv4, router.IPv6} {
			if (c.Protocol == Both || c.Protocol == p) && c.runs(f) {
				instances = append(instances, c.instance(p, f))
			}
		}
	}
	return instances
}

func (c *Config) instance(p router.Protocol, f router.Family) router.Config {
	r := router.DefaultConfig(p, f)
	// With both protocols, a kind applies to the one that can carry it.
	if c.Metric.Kind != Auto && c.Metric.Kind.RunsOn(p == router.OLSRv2) {
		r.Metric = c.Metric.Kind
	}
	r.MainAddress = c.Router.MainIPv4
	if f == router.IPv6 {
		r.MainAddress = c.Router.MainIPv6
	}
	r.Networks = OfFamily(f, c.Announce.Networks)
	r.Extensions = c.Router.Extensions
	r.Willingness = willingness[c.Router.Willingness]
	r.MPRCoverage = c.Router.MPRCoverage
	r.Advertise = c.Router.Advertise
	r.MaxNextHops = c.Routing.MaxNextHops
	r.TCInterval = time.Duration(c.Timers.TCInterval)
	r.TCValidity = time.Duration(c.Timers.TCValidity)
	r.Fisheye = c.Fisheye.Mode
	r.Schedule = nil
	r.Predictor = c.Predictor.Enabled
	r.Routing = c.Routing.Mode
	r.JumpThreshold = adr.Threshold(c.Routing.JumpThreshold)
	r.Distance = c.Routing.Distance
	r.Auth = auth.Config{Mode: c.Auth.Mode, ICV: c.Auth.ICV}
	m := c.Metric
	r.Limits = dynamic.Limits{Ratio: m.MaxChange, Least: r.Model().FromDisplay(m.MinCost), Most: r.Model().FromDisplay(m.MaxCost)}
	r.LLD = dynamic.LLD{A: m.LLDExtra, B: m.LLDRatio, C: m.LLDBase, Step: time.Duration(m.LLDStep)}
	r.WaypointHops = c.Routing.WaypointHops
	r.GatewayTolerance = c.Routing.GatewayTolerance
	for _, f := range c.Filters {
		r.Filters = append(r.Filters, route.Filter{Within: f.Within, MinLength: f.MinLength, MaxLength: *f.MaxLength, Accept: f.Action == "accept"})
	}
	for _, ttl := range c.Fisheye.Schedule {
		r.Schedule = append(r.Schedule, uint8(ttl))
	}
	return r
}

// OfFamily returns the prefixes of one family.
func OfFamily(f router.Family, prefixes []netip.Prefix) (own []netip.Prefix) {
	for _, p := range prefixes {
		if router.FamilyOf(p.Addr()) == f {
			own = append(own, p)
		}
	}
	return own
}

// Port returns a protocol's UDP port.
func (c *Config) Port(p router.Protocol) int {
	if p == router.OLSRv2 {
		return c.OLSRv2.Port
	}
	return c.OLSRv1.Port
}

// Apply puts an interface's settings into what a router is told of it. detected
// is the mode that the kernel suggests, and speed the bit rate that it reports, or 0.
func (i *Interface) Apply(in *router.Interface, detected Mode, speed uint64) {
	if i.Mode != Auto {
		detected = i.Mode
	}
	in.HelloInterval = time.Duration(*i.HelloInterval)
	in.HelloValidity = time.Duration(*i.HelloValidity)
	in.Hysteresis = *i.Hysteresis
	in.Medium = metric.Medium{Multiplier: *i.Multiplier, Wired: detected == Wired, BitRate: cmp.Or(speed, uint64(*i.LinkSpeed))}
	in.Multipliers = map[netip.Addr]float64{}
	for _, n := range i.Neighbors {
		in.Multipliers[n.Address.WithZone("")] = n.Multiplier
	}
}

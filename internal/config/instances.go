package config

import (
	"cmp"
	"fmt"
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

// The degrees that only OLSRv1 names (RFC 3626, section 18.8), on OLSRv2's scale.
const (
	v1WillLow  packet.Willingness = 2
	v1WillHigh packet.Willingness = 13
)

var willingness = map[Willingness]packet.Willingness{
	willNever:   packet.WillNever,
	willLow:     v1WillLow,
	willDefault: packet.WillDefault,
	willHigh:    v1WillHigh,
	willAlways:  packet.WillAlways,
}

func (c *Config) runsProtocol(p router.Protocol) bool { return c.Protocol == Both || c.Protocol == p }
func (c *Config) runsFamily(f router.Family) bool     { return c.Family == Both || c.Family == f }

// Instances returns the settings of each router to run: one per protocol and family.
func (c *Config) Instances() []router.Config {
	var instances []router.Config
	for _, p := range [...]router.Protocol{router.OLSRv1, router.OLSRv2} {
		for _, f := range [...]router.Family{router.IPv4, router.IPv6} {
			if c.runsProtocol(p) && c.runsFamily(f) {
				instances = append(instances, c.instance(p, f))
			}
		}
	}
	return instances
}

func (c *Config) instance(p router.Protocol, f router.Family) router.Config {
	r := router.DefaultConfig(p, f)
	c.Router.apply(&r)
	c.Metric.apply(&r)
	c.Routing.apply(&r)
	c.Fisheye.apply(&r)
	r.Networks = OfFamily(f, c.Announce.Networks)
	r.TCInterval = time.Duration(c.Timers.TCInterval)
	r.TCValidity = time.Duration(c.Timers.TCValidity)
	r.Predictor = c.Predictor.Enabled
	r.Auth = auth.Config{Mode: c.Auth.Mode, ICV: c.Auth.ICV}
	for _, filter := range c.Filters {
		r.Filters = append(r.Filters, route.Filter{
			Within:    filter.Within,
			MinLength: filter.MinLength,
			MaxLength: *filter.MaxLength,
			Accept:    filter.Action == accept,
		})
	}
	return r
}

func (s Router) apply(r *router.Config) {
	r.MainAddress = s.MainIPv4
	if r.Family == router.IPv6 {
		r.MainAddress = s.MainIPv6
	}
	r.Extensions = s.Extensions
	r.CheckLinks = s.CheckLinks
	r.Willingness = willingness[s.Willingness]
	r.MPRCoverage = s.MPRCoverage
	r.Advertise = s.Advertise
}

func (s Metric) apply(r *router.Config) {
	// With both protocols, a kind applies to the one that can carry it.
	if s.Kind != Auto && s.Kind.RunsOn(r.Protocol == router.OLSRv2) {
		r.Metric = s.Kind
	}
	model := r.Model()
	r.Limits = dynamic.Limits{Ratio: s.MaxChange, Least: model.FromDisplay(s.MinCost), Most: model.FromDisplay(s.MaxCost)}
	r.LLD = dynamic.LLD{A: s.LLDExtra, B: s.LLDRatio, C: s.LLDBase, Step: time.Duration(s.LLDStep)}
}

func (s Routing) apply(r *router.Config) {
	r.Routing = s.Mode
	r.JumpThreshold = adr.Threshold(s.JumpThreshold)
	r.Distance = s.Distance
	r.MaxNextHops = s.MaxNextHops
	r.GatewayTolerance = s.GatewayTolerance
	r.WaypointHops = s.WaypointHops
}

func (s Fisheye) apply(r *router.Config) {
	r.Fisheye = s.Mode
	r.Schedule = nil
	for _, ttl := range s.Schedule {
		r.Schedule = append(r.Schedule, uint8(ttl))
	}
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
	mode := i.Mode
	if mode == Auto {
		mode = detected
	}
	in.HelloInterval = time.Duration(*i.HelloInterval)
	in.HelloValidity = time.Duration(*i.HelloValidity)
	in.Hysteresis = *i.Hysteresis
	in.Medium = metric.Medium{
		Multiplier: *i.Multiplier,
		Wired:      mode == Wired,
		BitRate:    cmp.Or(speed, uint64(*i.LinkSpeed)),
	}
	in.Multipliers = map[netip.Addr]float64{}
	for _, n := range i.Neighbors {
		in.Multipliers[n.Address.WithZone("")] = n.Multiplier
	}
}

// NewInterface returns the settings of an interface that no [[interface]] covers.
func (c *Config) NewInterface(name string) (Interface, error) {
	if name == "" || IsPattern(name) || !isNameOrPattern(name) {
		const format = "%.40q cannot be an interface; give one name of at most %d characters"
		return Interface{}, fmt.Errorf(format, name, maxInterfaceName)
	}
	i := Interface{Name: name}
	c.inherit(&i)
	return i, nil
}

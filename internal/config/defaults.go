package config

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/router"
)

// Defaults that other packages need to recognise.
const (
	DefaultFile       = "/etc/olsrd/olsrd.toml"
	DefaultSocket     = "/run/olsrd/olsrd.sock"
	DefaultHTTPListen = "127.0.0.1:9698"
)

// The routing tables that Linux reserves.
const (
	defaultTable = 253
	mainTable    = 254
	localTable   = 255
)

const (
	// olsrv1Port is that of RFC 3626, section 3.1.
	olsrv1Port = 698
	// olsrv2Port is the port "manet" of RFC 5498.
	olsrv2Port = 269
	// waypointTable is far from the small numbers that operators give their own tables.
	waypointTable = 6698
	// routeProtocol differs from stock olsrd's and olsrd2's, so that their routes are never taken for ours.
	routeProtocol = 98
	// routeMetric leaves lower ones to routes that the operator prefers.
	routeMetric = 20
	// maxValidity is the most that hello_validity takes.
	maxValidity = Duration(time.Hour)
)

// Default returns the settings that apply when nothing is said. Those of the protocol are the router's own.
func Default() *Config {
	r := router.DefaultConfig(router.OLSRv1, router.IPv4)
	i := router.DefaultInterface(0, "")
	c := &Config{
		Protocol: r.Protocol,
		Family:   r.Family,
		Router: Router{
			Addresses:   []netip.Prefix{},
			Willingness: willDefault,
			MPRCoverage: r.MPRCoverage,
			Advertise:   r.Advertise,
			Extensions:  r.Extensions,
			CheckLinks:  r.CheckLinks,
		},
		Announce: Announce{Networks: []netip.Prefix{}},
		Timers: Timers{
			HelloInterval: Duration(i.HelloInterval),
			HelloValidity: Duration(i.HelloValidity),
			TCInterval:    Duration(r.TCInterval),
			TCValidity:    Duration(r.TCValidity),
		},
		Metric: Metric{
			Kind:       Auto,
			Multiplier: i.Medium.Multiplier,
			LinkSpeed:  BitRate(i.Medium.BitRate),
			MaxChange:  r.Limits.Ratio,
			LLDExtra:   r.LLD.A,
			LLDRatio:   r.LLD.B,
			LLDBase:    r.LLD.C,
			LLDStep:    Duration(r.LLD.Step),
		},
		Routing: Routing{
			Mode:             r.Routing,
			JumpThreshold:    Threshold(r.JumpThreshold),
			Distance:         r.Distance,
			MaxNextHops:      r.MaxNextHops,
			GatewayTolerance: r.GatewayTolerance,
		},
		Fisheye:   Fisheye{Mode: r.Fisheye},
		Predictor: Predictor{Enabled: r.Predictor},
		Loops:     Loops{Detect: true},
		Auth:      Auth{Mode: r.Auth.Mode, ICV: r.Auth.ICV},
		OLSRv1:    Transport{Port: olsrv1Port},
		OLSRv2:    Transport{Port: olsrv2Port},
		Kernel: Kernel{
			Table:         mainTable,
			WaypointTable: waypointTable,
			RouteProtocol: routeProtocol,
			RouteMetric:   routeMetric,
			SourceAddress: Auto,
			Sysctls:       true,
		},
		Control: Control{Socket: DefaultSocket},
		HTTP:    HTTP{Listen: DefaultHTTPListen},
		Log:     Log{Level: "info"},
	}
	for _, ttl := range r.Schedule {
		c.Fisheye.Schedule = append(c.Fisheye.Schedule, int(ttl))
	}
	return c
}

// complete fills in the defaults that depend on other settings. No pointer is nil afterwards.
func (c *Config) complete() {
	for n := range c.Interfaces {
		c.inherit(&c.Interfaces[n])
	}
	for n := range c.Filters {
		filter := &c.Filters[n]
		setIfNil(&filter.MaxLength, filter.Within.Addr().BitLen())
	}
	for n := range c.Announce.Conditional {
		conditional := &c.Announce.Conditional[n]
		conditional.Route = cmp.Or(conditional.Route, conditional.Network)
		conditional.Table = cmp.Or(conditional.Table, mainTable)
	}
}

// inherit fills in what an interface leaves to the general settings.
func (c *Config) inherit(i *Interface) {
	if i.Mode == "" {
		i.Mode = Auto
	}
	if i.HelloInterval != nil { // an interval given alone keeps the general proportion to its validity
		proportion := float64(c.Timers.HelloValidity) / float64(c.Timers.HelloInterval)
		validity := Duration(proportion * float64(*i.HelloInterval))
		setIfNil(&i.HelloValidity, min(validity, maxValidity))
	}
	if len(i.Addresses) == 0 {
		i.Addresses = c.Router.Addresses
	}
	setIfNil(&i.HelloInterval, c.Timers.HelloInterval)
	setIfNil(&i.HelloValidity, c.Timers.HelloValidity)
	setIfNil(&i.Multiplier, c.Metric.Multiplier)
	setIfNil(&i.LinkSpeed, c.Metric.LinkSpeed)
	setIfNil(&i.Hysteresis, c.Metric.Hysteresis)
}

func setIfNil[T any](field **T, value T) {
	if *field == nil {
		*field = &value
	}
}

// Package config decides what the daemon's settings are, and whether they can work together.
//
// Settings are laid over the defaults: first the file, then each --set, then the interfaces of the command line.
// Each value is checked as it is decoded, and the rules between values afterwards. An error names the place, the
// cause and the remedy, and never repeats what might be an authentication key.
//
// The struct tags are the schema: toml is the key, oneof, min and max bound its value, and restart marks a key that a
// reload cannot change. A new setting needs a field here, a default, and an entry in configs/reference.toml.
package config

import (
	"net/netip"
	"path"
	"strings"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// Both selects both protocols, or both families.
const Both = "both"

// Config is all settings.
type Config struct {
	Protocol router.Protocol `toml:"protocol" oneof:"olsrv1 olsrv2 both" restart:""`
	Family   router.Family   `toml:"family" oneof:"ipv4 ipv6 both" restart:""`

	Router    Router    `toml:"router"`
	Announce  Announce  `toml:"announce"`
	Timers    Timers    `toml:"timers"`
	Metric    Metric    `toml:"metric"`
	Routing   Routing   `toml:"routing"`
	Fisheye   Fisheye   `toml:"fisheye"`
	Predictor Predictor `toml:"predictor"`
	Loops     Loops     `toml:"loops"`
	Auth      Auth      `toml:"auth"`
	OLSRv1    Transport `toml:"olsrv1" restart:""`
	OLSRv2    Transport `toml:"olsrv2" restart:""`
	Kernel    Kernel    `toml:"kernel"`
	Control   Control   `toml:"control" restart:""`
	HTTP      HTTP      `toml:"http" restart:""`
	Compat    Compat    `toml:"compat" restart:""`
	Log       Log       `toml:"log"`

	Filters    []Filter    `toml:"filter"`
	Interfaces []Interface `toml:"interface"`
}

// Router holds this router's identity and role.
type Router struct {
	MainIPv4    netip.Addr           `toml:"main_address_ipv4"`
	MainIPv6    netip.Addr           `toml:"main_address_ipv6"`
	Addresses   []netip.Prefix       `toml:"addresses"`
	Willingness Willingness          `toml:"willingness" oneof:"never low default high always"`
	MPRCoverage int                  `toml:"mpr_coverage" min:"1" max:"16"`
	Advertise   originate.Redundancy `toml:"advertise" oneof:"all mprs selectors"`
	Extensions  bool                 `toml:"extensions" restart:""`
	CheckLinks  bool                 `toml:"check_links"`
}

// Willingness is a named degree of willingness to be an MPR.
type Willingness string

const (
	willNever   Willingness = "never"
	willLow     Willingness = "low"
	willDefault Willingness = "default"
	willHigh    Willingness = "high"
	willAlways  Willingness = "always"
)

// Announce holds the attached networks.
type Announce struct {
	Networks    []netip.Prefix `toml:"networks"`
	Conditional []Conditional  `toml:"conditional"`
}

// Conditional is a network that is announced only while the kernel has a route.
type Conditional struct {
	Network   netip.Prefix `toml:"network"`
	Route     netip.Prefix `toml:"route"`
	Table     int64        `toml:"table" min:"1" max:"2147483647"`
	Interface string       `toml:"interface"`
}

// Filter keeps prefixes out of the routes, or lets them in.
type Filter struct {
	Within    netip.Prefix `toml:"within"`
	MinLength int          `toml:"min_length" min:"0" max:"128"`
	MaxLength *int         `toml:"max_length" min:"0" max:"128"`
	Action    Action       `toml:"action" oneof:"accept reject"`
}

// Action is what a filter does.
type Action string

// accept lets a prefix in. The only other action keeps it out.
const accept Action = "accept"

// Compat holds where stock olsrd's status plugins are imitated.
type Compat struct {
	JSONInfo ListenAddr `toml:"jsoninfo"`
	TxtInfo  ListenAddr `toml:"txtinfo"`
}

// Timers holds the intervals and validities.
type Timers struct {
	HelloInterval Duration `toml:"hello_interval" min:"100ms" max:"10m"`
	HelloValidity Duration `toml:"hello_validity" min:"200ms" max:"1h"`
	TCInterval    Duration `toml:"tc_interval" min:"100ms" max:"10m"`
	TCValidity    Duration `toml:"tc_validity" min:"200ms" max:"1h"`
}

// Auto leaves a choice to the daemon.
const Auto = "auto"

// Metric holds how links are costed.
type Metric struct {
	Kind       metric.Kind `toml:"kind" oneof:"auto hop etx etx_ffeth ett dat lld" restart:""`
	Multiplier float64     `toml:"multiplier" min:"0.01" max:"1"`
	LinkSpeed  BitRate     `toml:"link_speed"`
	Hysteresis bool        `toml:"hysteresis"`
	MaxChange  float64     `toml:"max_change" min:"0" max:"1000"`
	MinCost    float64     `toml:"min_cost" min:"0" max:"16000000"`
	MaxCost    float64     `toml:"max_cost" min:"0" max:"16000000"`
	LLDExtra   float64     `toml:"lld_a" min:"0" max:"90"`
	LLDRatio   float64     `toml:"lld_b" min:"0.01" max:"0.99"`
	LLDBase    float64     `toml:"lld_c" min:"1" max:"10"`
	LLDStep    Duration    `toml:"lld_step" min:"1s" max:"24h"`
}

// Routing holds how routes are chosen.
type Routing struct {
	Mode             routing.Mode `toml:"mode" oneof:"spf adr"`
	JumpThreshold    Threshold    `toml:"jump_threshold"`
	Distance         adr.Distance `toml:"distance" oneof:"shortest redundant"`
	MaxNextHops      int          `toml:"max_next_hops" min:"1" max:"16"`
	GatewayTolerance float64      `toml:"gateway_tolerance" min:"1" max:"100"`
	WaypointHops     int          `toml:"waypoint_hops" min:"0" max:"64" restart:""`
}

// Fisheye holds how far TCs travel.
type Fisheye struct {
	Mode     fisheye.Mode `toml:"mode" oneof:"exact heuristic fixed off"`
	Schedule []int        `toml:"schedule" min:"2" max:"255"`
}

// Predictor turns the predictor on or off.
type Predictor struct {
	Enabled bool `toml:"enabled"`
}

// Loops turns loop detection on or off.
type Loops struct {
	Detect bool `toml:"detect"`
}

// Auth holds how packets are authenticated. The keys themselves are never among the settings.
type Auth struct {
	Mode    auth.Mode `toml:"mode" oneof:"off sign require"`
	KeyFile string    `toml:"key_file"`
	ICV     auth.ICV  `toml:"olsrv2_icv" oneof:"packet message olsrd2"`
}

// Transport holds a protocol's UDP port.
type Transport struct {
	Port int `toml:"port" min:"1" max:"65535"`
}

// Kernel holds how routes are installed.
type Kernel struct {
	Table            int64         `toml:"table" min:"1" max:"2147483647" restart:""`
	DefaultTable     int64         `toml:"default_route_table" min:"0" max:"2147483647" restart:""`
	WaypointTable    int64         `toml:"waypoint_table" min:"1" max:"2147483647" restart:""`
	RouteProtocol    int           `toml:"route_protocol" min:"5" max:"255" restart:""`
	RouteMetric      int           `toml:"route_metric" min:"1" max:"1000000000" restart:""`
	SourceAddress    SourceAddress `toml:"source_address" oneof:"auto off"`
	KeepRoutesOnExit bool          `toml:"keep_routes_on_exit"`
	Sysctls          bool          `toml:"set_sysctls" restart:""`
}

// SourceAddress tells whether routes name a source for the router's own packets.
type SourceAddress string

// Control holds where the daemon takes commands.
type Control struct {
	Socket string `toml:"socket"`
}

// HTTP holds where metrics and status are served.
type HTTP struct {
	Listen ListenAddr `toml:"listen"`
}

// Log holds how much is logged.
type Log struct {
	Level LogLevel `toml:"level" oneof:"debug info warn error"`
}

// LogLevel is the name of a level of log/slog.
type LogLevel string

// Mode is the kind of medium behind an interface.
type Mode string

// The modes.
const (
	Radio  Mode = "radio"
	Wired  Mode = "wired"
	Tunnel Mode = "tunnel"
)

// Interface holds the settings of the interfaces that match Name. A nil field
// takes the general setting.
type Interface struct {
	Name          string         `toml:"name"`
	Mode          Mode           `toml:"mode" oneof:"auto radio wired tunnel"`
	HelloInterval *Duration      `toml:"hello_interval" min:"100ms" max:"10m"`
	HelloValidity *Duration      `toml:"hello_validity" min:"200ms" max:"1h"`
	Multiplier    *float64       `toml:"multiplier" min:"0.01" max:"1"`
	LinkSpeed     *BitRate       `toml:"link_speed"`
	Hysteresis    *bool          `toml:"hysteresis"`
	Addresses     []netip.Prefix `toml:"addresses"`
	Broadcast     netip.Addr     `toml:"broadcast"`
	Peers         []netip.Addr   `toml:"peers"`
	Neighbors     []Neighbor     `toml:"neighbor"`
}

// Neighbor holds the settings of one link.
type Neighbor struct {
	Address    netip.Addr `toml:"address"`
	Multiplier float64    `toml:"multiplier" min:"0.01" max:"1"`
}

// Match returns the first settings whose name or pattern matches an interface.
func (c *Config) Match(name string) (*Interface, bool) {
	for n := range c.Interfaces {
		if c.Interfaces[n].matches(name) {
			return &c.Interfaces[n], true
		}
	}
	return nil, false
}

// Device returns the name without an address label's part, as in "eth0:1".
func (i *Interface) Device() string {
	device, _, _ := strings.Cut(i.Name, ":")
	return device
}

func (i *Interface) matches(name string) bool {
	matched, _ := path.Match(i.Device(), name) // a malformed pattern matches nothing, and is reported by the checker
	return matched
}

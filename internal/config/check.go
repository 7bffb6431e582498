package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// Limits on lists.
const (
	MaxNetworks = 3000
	maxPeers    = 256
	maxRules    = 256
)

// fail returns an error at the first of the paths that was set anywhere.
func (l *loader) fail(message string, paths ...string) error {
	for _, p := range paths {
		if place, ok := l.places[p]; ok {
			return fmt.Errorf("%s: %s", place, message)
		}
	}
	return fmt.Errorf("%s", message)
}

// check applies the rules that involve more than one value.
func (l *loader) check() error {
	return cmp.Or(l.checkProtocols(), l.checkLoopReduction(), l.checkAddresses(), l.checkPolicy(), l.checkTimers(), l.checkInterfaces(), l.checkHost())
}

func (l *loader) checkProtocols() error {
	c := l.config
	if c.Protocol == Both && c.OLSRv1.Port == c.OLSRv2.Port {
		return l.fail(fmt.Sprintf("olsrv1.port and olsrv2.port are both %d; with protocol = \"both\" they must differ", c.OLSRv1.Port),
			"olsrv2.port", "olsrv1.port")
	}
	if kind := c.Metric.Kind; kind != Auto && c.Protocol != Both && !kind.RunsOn(c.Protocol == router.OLSRv2) {
		return l.fail(fmt.Sprintf("%s has no metric %q; set metric.kind = \"auto\", or choose the other protocol", c.Protocol, kind),
			"metric.kind")
	}
	for _, i := range c.Instances() {
		if i.Model().Qualities() && c.Router.Advertise != router.AllNeighbors {
			return l.fail(fmt.Sprintf("router.advertise = %q cannot work with the metric %q, which needs every link from both ends; "+
				"set it to \"all\", or metric.kind to \"hop\"", c.Router.Advertise, i.Metric), "router.advertise")
		}
	}
	if c.Routing.Mode == router.ADR && (!c.Predictor.Enabled || !c.Router.Extensions || c.Router.Advertise != router.AllNeighbors || c.Router.Willingness == "never") {
		return l.fail(`routing.mode = "adr" needs every router to hold the same map of all links; `+
			`leave predictor.enabled, router.extensions, router.advertise and router.willingness at their defaults, or use "spf"`, "routing.mode")
	}
	if s := c.Fisheye.Schedule; len(s) == 0 || len(s) > 64 || s[len(s)-1] != fisheye.Everywhere {
		return l.fail("fisheye.schedule must have 1 to 64 TTLs and end in 255, so that every change reaches the whole mesh", "fisheye.schedule")
	}
	return nil
}

func (l *loader) checkLoopReduction() error {
	c := l.config
	m := l.config.Metric
	switch hops := c.Routing.WaypointHops; {
	case m.MaxChange != 0 && m.MaxChange <= 1:
		return l.fail("metric.max_change is a factor, and must be above 1, such as 1.2; 0 turns the limit off", "metric.max_change")
	case m.MaxCost != 0 && m.MaxCost < max(m.MinCost, 1):
		return l.fail("metric.max_cost must be at least 1 and at least metric.min_cost; 0 turns the limit off", "metric.max_cost")
	case m.MinCost+m.MaxCost > 0 && c.Protocol == Both && m.Kind != metric.LLD:
		return l.fail(`metric.min_cost and metric.max_cost cannot serve protocol = "both", whose two metrics have different scales; remove them`,
			"metric.min_cost", "metric.max_cost")
	case hops == 1:
		return l.fail("routing.waypoint_hops must be at least 2, since the next hop needs no tunnel; 0 turns waypoints off", "routing.waypoint_hops")
	case hops > 0 && (!c.Router.Extensions || c.Routing.Mode != router.SPF):
		return l.fail(`routing.waypoint_hops needs router.extensions = true and routing.mode = "spf"; set those, or set it to 0`, "routing.waypoint_hops")
	case c.Kernel.WaypointTable == c.Kernel.Table || c.Kernel.WaypointTable == c.Kernel.DefaultTable || c.Kernel.WaypointTable >= 253 && c.Kernel.WaypointTable <= 255:
		return l.fail("kernel.waypoint_table must be a table that nothing else uses; choose another number", "kernel.waypoint_table", "kernel.table", "kernel.default_route_table")
	}
	return nil
}

func (l *loader) checkAddresses() error {
	c := l.config
	for family, a := range map[router.Family]netip.Addr{router.IPv4: c.Router.MainIPv4, router.IPv6: c.Router.MainIPv6} {
		if key := "router.main_address_" + string(family); a.IsValid() && (router.FamilyOf(a) != family || !packet.Routable(a) || a.Zone() != "") {
			return l.fail(fmt.Sprintf("%s cannot be %s; it must be a routable %s address of this router", key, a, family), key)
		}
	}
	return l.checkNetworks("announce.networks", c.Announce.Networks)
}

func (l *loader) checkNetworks(place string, networks []netip.Prefix) error {
	key := keyOf(place)
	if len(networks) > MaxNetworks {
		return l.fail(fmt.Sprintf("%s has %d networks; aggregate them to at most %d", key, len(networks), MaxNetworks), place)
	}
	for _, p := range networks {
		switch family := router.FamilyOf(p.Addr()); {
		case p != p.Masked():
			return l.fail(fmt.Sprintf("%s: %s has host bits set; write %s, or %s for the one address", key, p, p.Masked(), packet.Host(p.Addr())), place)
		case !packet.UsableNetwork(p):
			return l.fail(fmt.Sprintf("%s: %s cannot be routed to; remove it", key, p), place)
		case !l.config.runs(family):
			return l.fail(fmt.Sprintf("%s: %s is %s, but family is %q; set family = \"both\", or remove it", key, p, family, l.config.Family), place)
		}
	}
	return nil
}

func (l *loader) checkPolicy() error {
	c := l.config
	if max(len(c.Filters), len(c.Announce.Conditional)) > maxRules {
		return l.fail(fmt.Sprintf("there can be at most %d filters, and as many conditional networks; merge some", maxRules), "filter", "announce.conditional")
	}
	for n, f := range c.Filters {
		switch table := fmt.Sprintf("filter#%d", n); {
		case !f.Within.IsValid() || f.Action == "":
			return l.fail(`[[filter]] needs both within and action, such as within = "10.0.0.0/8" and action = "accept"`, table)
		case max(f.MinLength, f.Within.Bits()) > min(*f.MaxLength, f.Within.Addr().BitLen()):
			return l.fail(fmt.Sprintf("this filter matches nothing; no prefix within %s has a length from min_length to max_length", f.Within), table)
		}
	}
	for n, conditional := range c.Announce.Conditional {
		table := fmt.Sprintf("announce.conditional#%d", n)
		if !conditional.Network.IsValid() || conditional.Route != conditional.Route.Masked() && conditional.Route != conditional.Network {
			return l.fail(`[[announce.conditional]] needs a network, such as network = "0.0.0.0/0", and its route must have no host bits set`, table)
		}
		if err := l.checkNetworks(table+".network", []netip.Prefix{conditional.Network}); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) checkTimers() error {
	c := l.config
	t := l.config.Timers
	if err := l.checkValidity("timers", "hello", t.HelloInterval, t.HelloValidity); err != nil {
		return err
	}
	if err := l.checkValidity("timers", "tc", t.TCInterval, t.TCValidity); err != nil {
		return err
	}
	// Far routers hear one TC in each round of the schedule.
	if round := t.TCInterval * Duration(len(c.Fisheye.Schedule)); c.Fisheye.Mode != fisheye.Off && t.TCValidity <= round {
		return l.fail(fmt.Sprintf("timers.tc_validity (%v) must be longer than a round of fisheye.schedule (%d × %v), or far routers forget this one; "+
			"raise it to %v, or set fisheye.mode = \"off\"", t.TCValidity, len(c.Fisheye.Schedule), t.TCInterval, 3*round),
			"timers.tc_validity", "timers.tc_interval", "fisheye.schedule")
	}
	return nil
}

func (l *loader) checkValidity(table, message string, interval, validity Duration) error {
	if validity >= 2*interval {
		return nil
	}
	intervalKey := table + "." + message + "_interval"
	validityKey := table + "." + message + "_validity"
	return l.fail(fmt.Sprintf("%s (%v) must be at least twice %s (%v), or one lost message takes routes away; raise it to %v or more",
		keyOf(validityKey), validity, keyOf(intervalKey), interval, 3*interval), validityKey, intervalKey)
}

func (l *loader) checkInterfaces() error {
	for n, i := range l.config.Interfaces {
		table := fmt.Sprintf("interface#%d", n)
		_, badPattern := path.Match(i.Name, "")
		switch {
		case i.Name == "":
			return l.fail("[[interface]] has no name; add one, such as name = \"wlan0\"", table+".name", table)
		case badPattern != nil || strings.ContainsAny(i.Name, "/ \t") || len(i.Name) > 15 && !strings.ContainsAny(i.Name, "*?["):
			return l.fail(fmt.Sprintf("%q cannot be an interface; give one name of at most 15 characters, or a pattern such as \"wlan*\"", i.Name), table+".name")
		case slices.ContainsFunc(l.config.Interfaces[:n], func(earlier Interface) bool { m, _ := path.Match(earlier.Name, i.Name); return m }):
			return l.fail(fmt.Sprintf("an earlier [[interface]] already covers %q; merge the two, or put this one first", i.Name), table+".name")
		case i.Broadcast.IsValid() && !i.Broadcast.Is4():
			return l.fail(fmt.Sprintf("interface.broadcast cannot be %s; it must be an IPv4 address", i.Broadcast), table+".broadcast")
		case len(i.Peers) > maxPeers:
			return l.fail(fmt.Sprintf("interface.peers has %d addresses; the most is %d", len(i.Peers), maxPeers), table+".peers")
		}
		for m, neighbor := range i.Neighbors {
			if !neighbor.Address.IsValid() || neighbor.Multiplier == 0 {
				return l.fail("[[interface.neighbor]] needs both an address and a multiplier", fmt.Sprintf("%s.neighbor#%d", table, m))
			}
		}
		if err := l.checkValidity(table, "hello", *i.HelloInterval, *i.HelloValidity); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) checkHost() error {
	const localTable, longestSocket = 255, 107
	c := l.config
	if c.Kernel.Table == localTable || c.Kernel.DefaultTable == localTable {
		return l.fail("table 255 is the kernel's own; choose another, such as 254 for the main table", "kernel.table", "kernel.default_route_table")
	}
	if file := c.Auth.KeyFile; file != "" && !path.IsAbs(file) {
		return l.fail("auth.key_file must be the full path of a file that holds the keys, such as "+DefaultKeyFile, "auth.key_file")
	}
	if n := len(c.Control.Socket); n == 0 || n > longestSocket {
		return l.fail(fmt.Sprintf("control.socket must be a path of 1 to %d characters", longestSocket), "control.socket")
	}
	return nil
}

package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// Limits on lists.
const (
	// MaxNetworks bounds what this router announces, and so the size of its LSA.
	MaxNetworks = 3000
	// maxPeers bounds the copies that an interface sends of each packet.
	maxPeers = 256
	// maxRules bounds the filters, which are tried for every route, and the conditional networks.
	maxRules = 256
	// maxSchedule bounds a round of fisheye TCs, of which far routers hear only one.
	maxSchedule = 64
)

// Limits of Linux.
const (
	// maxInterfaceName is IFNAMSIZ, less the closing zero.
	maxInterfaceName = 15
	// maxSocketPath is the size of sun_path, less the closing zero.
	maxSocketPath = 107
)

// A validity is a multiple of its interval.
const (
	// leastValidity lets one message be lost.
	leastValidity = 2
	// advisedValidity is the multiple in RFC 3626, section 18.3.
	advisedValidity = 3
)

const hostBitsSet = "%s: %s has host bits set; write %s, or %s for the one address"

// checker applies the rules that the struct tags cannot state, such as those that involve more than one value.
type checker struct {
	*Config
	places places
}

// check returns the first rule that is broken.
func (c checker) check() error {
	return cmp.Or(
		c.checkProtocols(),
		c.checkADR(),
		c.checkSchedule(),
		c.checkCostLimits(),
		c.checkWaypoints(),
		c.checkMainAddress(router.IPv4, c.Router.MainIPv4),
		c.checkMainAddress(router.IPv6, c.Router.MainIPv6),
		c.checkNetworks("announce.networks", c.Announce.Networks),
		c.checkRanges("router.addresses", c.Router.Addresses),
		c.checkRuleCount(),
		c.checkFilters(),
		c.checkConditionals(),
		c.checkTimers(),
		c.checkInterfaces(),
		c.checkHost(),
	)
}

// fail returns an error at the first of the paths that was set anywhere.
func (c checker) fail(message string, paths ...keyPath) error {
	for _, p := range paths {
		if place, ok := c.places[p]; ok {
			return fmt.Errorf("%s: %s", place, message)
		}
	}
	return errors.New(message)
}

func (c checker) checkProtocols() error {
	if c.Protocol == Both && c.OLSRv1.Port == c.OLSRv2.Port {
		const format = `olsrv1.port and olsrv2.port are both %d; with protocol = "both" they must differ`
		return c.fail(fmt.Sprintf(format, c.OLSRv1.Port), "olsrv2.port", "olsrv1.port")
	}
	kind := c.Metric.Kind
	mustCarryKind := kind != Auto && c.Protocol != Both
	if mustCarryKind && !kind.RunsOn(c.Protocol == router.OLSRv2) {
		const format = `%s has no metric %q; set metric.kind = "auto", or choose the other protocol`
		return c.fail(fmt.Sprintf(format, c.Protocol, kind), "metric.kind")
	}
	for _, i := range c.Instances() {
		if i.Model().Qualities() && c.Router.Advertise != originate.AllNeighbors {
			const format = `router.advertise = %q cannot work with the metric %q, which needs every link from both ends; ` +
				`set it to "all", or metric.kind to "hop"`
			return c.fail(fmt.Sprintf(format, c.Router.Advertise, i.Metric), "router.advertise")
		}
	}
	return nil
}

func (c checker) checkADR() error {
	synchronises := c.Predictor.Enabled && c.Router.Extensions
	advertisesAll := c.Router.Advertise == originate.AllNeighbors && c.Router.Willingness != willNever
	sharesOneMap := synchronises && advertisesAll
	if c.Routing.Mode == routing.ADR && !sharesOneMap {
		return c.fail(`routing.mode = "adr" needs every router to hold the same map of all links; leave predictor.enabled, `+
			`router.extensions, router.advertise and router.willingness at their defaults, or use "spf"`, "routing.mode")
	}
	return nil
}

func (c checker) checkSchedule() error {
	ttls := c.Fisheye.Schedule
	lengthFits := len(ttls) > 0 && len(ttls) <= maxSchedule
	if !lengthFits || ttls[len(ttls)-1] != fisheye.Everywhere {
		const format = "fisheye.schedule must have 1 to %d TTLs and end in %d, so that every change reaches the whole mesh"
		return c.fail(fmt.Sprintf(format, maxSchedule, fisheye.Everywhere), "fisheye.schedule")
	}
	return nil
}

func (c checker) checkCostLimits() error {
	m := c.Metric
	hasRange := m.MinCost > 0 || m.MaxCost > 0
	scalesDiffer := c.Protocol == Both && m.Kind != metric.LLD
	switch {
	case m.MaxChange != 0 && m.MaxChange <= 1:
		return c.fail("metric.max_change is a factor, and must be above 1, such as 1.2; 0 turns the limit off",
			"metric.max_change")
	case m.MaxCost != 0 && m.MaxCost < max(m.MinCost, 1):
		return c.fail("metric.max_cost must be at least 1 and at least metric.min_cost; 0 turns the limit off",
			"metric.max_cost")
	case hasRange && scalesDiffer:
		return c.fail(`metric.min_cost and metric.max_cost cannot serve protocol = "both", `+
			`whose two metrics have different scales; remove them`, "metric.min_cost", "metric.max_cost")
	}
	return nil
}

func (c checker) checkWaypoints() error {
	hops := c.Routing.WaypointHops
	supported := c.Router.Extensions && c.Routing.Mode == routing.SPF
	otherTables := []int64{c.Kernel.Table, c.Kernel.DefaultTable, defaultTable, mainTable, localTable}
	switch {
	case hops == 1:
		return c.fail("routing.waypoint_hops must be at least 2, since the next hop needs no tunnel; 0 turns waypoints off",
			"routing.waypoint_hops")
	case hops > 0 && !supported:
		return c.fail(`routing.waypoint_hops needs router.extensions = true and routing.mode = "spf"; `+
			`set those, or set it to 0`, "routing.waypoint_hops")
	case slices.Contains(otherTables, c.Kernel.WaypointTable):
		return c.fail("kernel.waypoint_table must be a table that nothing else uses; choose another number",
			"kernel.waypoint_table", "kernel.table", "kernel.default_route_table")
	}
	return nil
}

func (c checker) checkMainAddress(family router.Family, a netip.Addr) error {
	if !a.IsValid() {
		return nil
	}
	if router.FamilyOf(a) == family && packet.Routable(a) && a.Zone() == "" {
		return nil
	}
	key := keyPath("router.main_address_" + family)
	return c.fail(fmt.Sprintf("%s cannot be %s; it must be a routable %s address of this router", key, a, family), key)
}

func (c checker) checkNetworks(at keyPath, networks []netip.Prefix) error {
	key := at.key()
	if len(networks) > MaxNetworks {
		return c.fail(fmt.Sprintf("%s has %d networks; aggregate them to at most %d", key, len(networks), MaxNetworks), at)
	}
	for _, p := range networks {
		family := router.FamilyOf(p.Addr())
		switch {
		case p != p.Masked():
			return c.fail(fmt.Sprintf(hostBitsSet, key, p, p.Masked(), packet.Host(p.Addr())), at)
		case !packet.UsableNetwork(p):
			return c.fail(fmt.Sprintf("%s: %s cannot be routed to; remove it", key, p), at)
		case !c.runsFamily(family):
			const format = `%s: %s is %s, but family is %q; set family = "both", or remove it`
			return c.fail(fmt.Sprintf(format, key, p, family, c.Family), at)
		}
	}
	return nil
}

func (c checker) checkRanges(at keyPath, ranges []netip.Prefix) error {
	if len(ranges) > maxRules {
		return c.fail(fmt.Sprintf("%s has %d networks; merge them to at most %d", at.key(), len(ranges), maxRules), at)
	}
	for _, p := range ranges {
		if p != p.Masked() {
			return c.fail(fmt.Sprintf(hostBitsSet, at.key(), p, p.Masked(), packet.Host(p.Addr())), at)
		}
	}
	return nil
}

func (c checker) checkRuleCount() error {
	if len(c.Filters) > maxRules || len(c.Announce.Conditional) > maxRules {
		const format = "there can be at most %d filters, and as many conditional networks; merge some"
		return c.fail(fmt.Sprintf(format, maxRules), "filter", "announce.conditional")
	}
	return nil
}

func (c checker) checkFilters() error {
	for n, f := range c.Filters {
		table := keyPath("filter").element(n)
		if !f.Within.IsValid() || f.Action == "" {
			return c.fail(`[[filter]] needs both within and action, such as within = "10.0.0.0/8" and action = "accept"`, table)
		}
		shortest := max(f.MinLength, f.Within.Bits())
		longest := min(*f.MaxLength, f.Within.Addr().BitLen())
		if shortest > longest {
			const format = "this filter matches nothing; no prefix within %s has a length from min_length to max_length"
			return c.fail(fmt.Sprintf(format, f.Within), table)
		}
	}
	return nil
}

func (c checker) checkConditionals() error {
	for n, conditional := range c.Announce.Conditional {
		table := keyPath("announce.conditional").element(n)
		// A route that equals the network is left to checkNetworks, which gives better advice.
		badRoute := conditional.Route != conditional.Network && conditional.Route != conditional.Route.Masked()
		if !conditional.Network.IsValid() || badRoute {
			return c.fail(`[[announce.conditional]] needs a network, such as network = "0.0.0.0/0", `+
				`and its route must have no host bits set`, table)
		}
		if err := c.checkNetworks(table.child("network"), []netip.Prefix{conditional.Network}); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) checkTimers() error {
	t := c.Timers
	if err := c.checkValidity("timers", "hello", t.HelloInterval, t.HelloValidity); err != nil {
		return err
	}
	if err := c.checkValidity("timers", "tc", t.TCInterval, t.TCValidity); err != nil {
		return err
	}
	// Far routers hear one TC in each round of the schedule.
	round := t.TCInterval * Duration(len(c.Fisheye.Schedule))
	if c.Fisheye.Mode != fisheye.Off && t.TCValidity <= round {
		const format = `timers.tc_validity (%v) must be longer than a round of fisheye.schedule (%d × %v), ` +
			`or far routers forget this one; raise it to %v, or set fisheye.mode = "off"`
		message := fmt.Sprintf(format, t.TCValidity, len(c.Fisheye.Schedule), t.TCInterval, advisedValidity*round)
		return c.fail(message, "timers.tc_validity", "timers.tc_interval", "fisheye.schedule")
	}
	return nil
}

func (c checker) checkValidity(table keyPath, messageType string, interval, validity Duration) error {
	if validity >= leastValidity*interval {
		return nil
	}
	intervalPath := table.child(messageType + "_interval")
	validityPath := table.child(messageType + "_validity")
	const format = "%s (%v) must be at least twice %s (%v), or one lost message takes routes away; raise it to %v or more"
	message := fmt.Sprintf(format, validityPath.key(), validity, intervalPath.key(), interval, advisedValidity*interval)
	return c.fail(message, validityPath, intervalPath)
}

func (c checker) checkInterfaces() error {
	for n, i := range c.Interfaces {
		if err := c.checkInterface(keyPath("interface").element(n), i, c.Interfaces[:n]); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) checkInterface(table keyPath, i Interface, earlier []Interface) error {
	name := table.child("name")
	covered := slices.ContainsFunc(earlier, func(e Interface) bool { return e.matches(i.Device()) })
	switch {
	case i.Name == "":
		return c.fail(`[[interface]] has no name; add one, such as name = "wlan0"`, name, table)
	case !isNameOrPattern(i.Name):
		const format = `%q cannot be an interface; give one name of at most %d characters, or a pattern such as "wlan*"`
		return c.fail(fmt.Sprintf(format, i.Name, maxInterfaceName), name)
	case covered:
		const format = "an earlier [[interface]] already covers %q; merge the two, or put this one first"
		return c.fail(fmt.Sprintf(format, i.Name), name)
	case i.Broadcast.IsValid() && !i.Broadcast.Is4():
		const format = "interface.broadcast cannot be %s; it must be an IPv4 address"
		return c.fail(fmt.Sprintf(format, i.Broadcast), table.child("broadcast"))
	case len(i.Peers) > maxPeers:
		const format = "interface.peers has %d addresses; the most is %d"
		return c.fail(fmt.Sprintf(format, len(i.Peers), maxPeers), table.child("peers"))
	}
	for n, neighbor := range i.Neighbors {
		if !neighbor.Address.IsValid() || neighbor.Multiplier == 0 {
			return c.fail("[[interface.neighbor]] needs both an address and a multiplier", table.child("neighbor").element(n))
		}
	}
	if err := c.checkRanges(table.child("addresses"), i.Addresses); err != nil {
		return err
	}
	return c.checkValidity(table, "hello", *i.HelloInterval, *i.HelloValidity)
}

// isNameOrPattern reports whether an interface could match name.
func isNameOrPattern(name string) bool {
	if _, err := path.Match(name, ""); err != nil {
		return false
	}
	if strings.ContainsAny(name, "/ \t") {
		return false
	}
	return IsPattern(name) || len(name) <= maxInterfaceName
}

// IsPattern reports whether an interface's name in the settings may stand for several.
func IsPattern(name string) bool { return strings.ContainsAny(name, "*?[") }

func (c checker) checkHost() error {
	switch {
	case c.Kernel.Table == localTable || c.Kernel.DefaultTable == localTable:
		return c.fail("table 255 is the kernel's own; choose another, such as 254 for the main table",
			"kernel.table", "kernel.default_route_table")
	case c.Auth.KeyFile != "" && !path.IsAbs(c.Auth.KeyFile):
		return c.fail("auth.key_file must be the full path of a file that holds the keys, such as "+DefaultKeyFile,
			"auth.key_file")
	case c.Control.Socket == "" || len(c.Control.Socket) > maxSocketPath:
		return c.fail(fmt.Sprintf("control.socket must be a path of 1 to %d characters", maxSocketPath), "control.socket")
	}
	return nil
}

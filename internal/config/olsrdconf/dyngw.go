package olsrdconf

import (
	"net/netip"
	"slices"
	"strings"
)

var defaultRoute = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

// probeGroup is some networks of dyn_gw, with the hosts of which one had to answer a ping.
type probeGroup struct {
	networks []netip.Prefix
	pings    []directive
}

// addDynamicGateway carries over dyn_gw, which offers each of its networks while the main table has a route to it.
func (im *importer) addDynamicGateway(d directive) {
	im.note(d, "became [[announce.conditional]], which follows the routes of the main table")
	for _, group := range im.probeGroups(d.block) {
		for _, network := range group.networks {
			im.addConditional(network)
		}
		im.notePings(group)
	}
}

// addPlainGateway carries over dyn_gw_plain, which has no parameters.
func (im *importer) addPlainGateway(d directive) {
	im.addConditional(defaultRoute)
	im.note(d, "became [[announce.conditional]], which follows a default route of any metric, and not only of 0")
	for _, parameter := range d.block {
		im.note(parameter, "left out, as this plugin has no parameters")
	}
}

func (im *importer) addConditional(network netip.Prefix) {
	if !slices.Contains(im.conditional, network) {
		im.conditional = append(im.conditional, network)
	}
}

// probeGroups gives each Ping to the run of HNAs before it, because stock olsrd hands a plugin its parameters last
// first. The default route is offered only if a Ping precedes every HNA, or if there is no HNA.
func (im *importer) probeGroups(parameters []directive) []probeGroup {
	groups := []probeGroup{{networks: []netip.Prefix{defaultRoute}}}
	hasHNA := false
	for _, parameter := range parameters {
		last := &groups[len(groups)-1]
		switch im.parameterName(parameter) {
		case "ping":
			last.pings = append(last.pings, parameter)
		case "hna":
			networks := im.probedNetwork(parameter)
			switch {
			case len(last.pings) > 0:
				groups = append(groups, probeGroup{networks: networks})
			case hasHNA:
				last.networks = append(last.networks, networks...)
			default:
				last.networks = networks
			}
			hasHNA = true
		case "checkinterval":
			im.note(parameter, notNeeded)
		case "interval", "pinginterval", "pingcmd":
			im.note(parameter, "left out, as the daemon pings no host to test an uplink")
		default:
			im.note(parameter, "left out, as dyn_gw has no such parameter")
		}
	}
	return groups
}

// probedNetwork returns the network of an HNA parameter, or none if no route can ever match it.
func (im *importer) probedNetwork(parameter directive) []netip.Prefix {
	words := strings.Fields(strings.ReplaceAll(parameter.values[1], "/", " "))
	if len(words) < wordsPerNetwork {
		im.fail(parameter, wantNetwork)
		return nil
	}
	network := netip.PrefixFrom(im.addr(parameter, words[0]), prefixLength(words[1]))
	if !im.usableNetwork(parameter, network) {
		return nil
	}
	if network != network.Masked() {
		im.note(parameter, "left out, as it has host bits set, and so stock olsrd never offered it")
		return nil
	}
	return []netip.Prefix{network}
}

func (im *importer) notePings(group probeGroup) {
	var networks []string
	for _, network := range group.networks {
		networks = append(networks, network.String())
	}
	advice := "not carried over, as the daemon pings no host to test an uplink"
	if len(networks) > 0 {
		advice += "; the offer of " + strings.Join(networks, ", ") + " stands while the route does, " +
			"even if this host is silent, so have a script of yours remove the route of a dead uplink"
	}
	for _, ping := range group.pings {
		im.note(ping, advice)
	}
}

package olsrdconf

import "strings"

const (
	notNeeded = "not needed, as the daemon has nothing of the kind to tune"
	useRules  = "the daemon adds no such rules; add them with `ip rule`"
)

// advice covers the directives that have no counterpart, by the start of their names. The first that fits counts.
var advice = []struct{ start, text string }{
	{"smartgateway", "there are no SmartGateway tunnels; " +
		"the default route sticks to its gateway by routing.gateway_tolerance"},
	{"fibmetric", "all routes have the metric kernel.route_metric"},
	{"rttabletunnel", "there are no SmartGateway tunnels"},
	{"rtproto", "routes carry kernel.route_protocol, 98 by default, so that another daemon's are never taken for ours"},
	{"hyst", "hysteresis uses the constants of RFC 3626"},
	{"linkqualityaging", "loss is measured without an aging factor"},
	{"tosvalue", "the TOS of packets cannot be set; mark them in the firewall"},
	{"useniit", `there is no NIIT; route IPv4 natively with family = "both"`},
	{"ipcconnect", "there is no IPC port; use `olsrd show`, or http.listen"},
	{"lockfile", "not needed: the control socket keeps a second daemon out"},
	{"pollrate", notNeeded},
	{"nicchgspollint", notNeeded},
	{"clearscreen", notNeeded},
	{"mintcvtime", notNeeded},
	{"autodetectchanges", notNeeded},
	{"weight", "prefer an interface by giving the others a lower multiplier"},
	{"ipv6multicast", "packets go to ff02::6d, as by default in stock olsrd"},
	{"ipv4src", "packets leave from the interface's first address, " +
		"or from router.main_address_ipv4 if the interface has it"},
	{"ipv6src", "packets leave from the interface's first address, " +
		"or from router.main_address_ipv6 if the interface has it"},
}

// advise notes what to do about a directive that has no counterpart, and reports whether stock olsrd knows it.
func (im *importer) advise(d directive) (known bool) {
	for _, a := range advice {
		if strings.HasPrefix(strings.ToLower(d.name), a.start) {
			im.note(d, a.text)
			return true
		}
	}
	im.note(d, "unknown, and left out; check its spelling, and look for a setting in olsrd.toml(5)")
	return false
}

// pluginAdvice covers the plugins that are not carried over.
func pluginAdvice(name string) string {
	switch name {
	case "httpinfo":
		return "a page with the mesh is at http.listen"
	case "netjson":
		return "NetJSON is at /api/netjson on http.listen"
	case "dot_draw":
		return "the graph is at /api/netjson on http.listen"
	case "watchdog":
		return "not needed: the systemd unit has a watchdog"
	case "arprefresh":
		return "not carried over; the kernel's own ARP does the job"
	case "nameservice":
		return "names are neither announced nor collected, though the others' are relayed; use DNS"
	case "secure":
		return "its signatures are not ours, so routers that demand them will ignore this one; " +
			"turn it off on them first, and use [auth] once all have moved"
	}
	return "there are no plugins; the messages of this one from other routers are still relayed"
}

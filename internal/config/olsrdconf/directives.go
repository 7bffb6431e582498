package olsrdconf

import (
	"net"
	"net/netip"
	"path"
	"strconv"
	"strings"

	"github.com/olsrd/olsrd/internal/packet"
)

const (
	notNeeded = "not needed, as the daemon has nothing of the kind to tune"
	useRules  = "the daemon adds no such rules; add them with `ip rule`"
)

// advice covers the directives that have no counterpart, by the start of their names.
var advice = []struct{ start, text string }{
	{"smartgateway", "there are no SmartGateway tunnels; the default route sticks to its gateway by routing.gateway_tolerance"},
	{"natthreshold", "set routing.gateway_tolerance instead"},
	{"fibmetric", "all routes have the metric kernel.route_metric"},
	{"rttabletunnel", "there are no SmartGateway tunnels"},
	{"rttable", useRules},
	{"rtproto", "routes carry kernel.route_protocol, 98 by default, so that another daemon's are never taken for ours"},
	{"hyst", "hysteresis uses the constants of RFC 3626"},
	{"linkqualityaging", "loss is measured without an aging factor"},
	{"tosvalue", "the TOS of packets cannot be set; mark them in the firewall"},
	{"useniit", "there is no NIIT; route IPv4 natively with family = \"both\""},
	{"srciproutes", "routes name no source address; the kernel takes that of the outgoing interface"},
	{"ipcconnect", "there is no IPC port; use `olsrd show`, or http.listen"},
	{"lockfile", "not needed: the control socket keeps a second daemon out"},
	{"pollrate", notNeeded}, {"nicchgspollint", notNeeded}, {"clearscreen", notNeeded}, {"mintcvtime", notNeeded},
	{"autodetectchanges", notNeeded}, {"weight", "prefer an interface by giving the others a lower multiplier"},
	{"ipv6multicast", "packets go to ff02::6d, as by default in stock olsrd"},
	{"ipv4src", "packets leave from the interface's first address, or from router.main_address_ipv4 if the interface has it"},
	{"ipv6src", "packets leave from the interface's first address, or from router.main_address_ipv6 if the interface has it"},
}

func (im *importer) skip(d directive) {
	for _, a := range advice {
		if strings.HasPrefix(strings.ToLower(d.name), a.start) {
			im.note(d, a.text)
			return
		}
	}
	im.note(d, "unknown, and left out; check its spelling, and look for a setting in olsrd.toml(5)")
}

func (im *importer) directive(d directive, defaults []directive) {
	set := im.general
	switch strings.ToLower(d.name) {
	case "ipversion", "interfacedefaults":
	case "interface":
		im.addInterfaces(d, defaults)
	case "hna4", "hna6":
		im.addNetworks(d)
	case "loadplugin":
		im.addPlugin(d)
	case "allownoint":
		if !im.yes(d) {
			im.note(d, "the daemon always waits for its interfaces")
		}
	case "debuglevel":
		if im.number(d, 0, 9) > 1 {
			set["log.level"] = `"debug"`
		}
	case "olsrport":
		set["olsrv1.port"] = im.whole(d, 1, 65535)
	case "mainip":
		a := im.addr(d, im.value(d))
		set["router.main_address_ipv"+map[bool]string{true: "4", false: "6"}[a.Is4()]] = strconv.Quote(a.String())
	case "willingness":
		set["router.willingness"] = strconv.Quote([]string{"never", "low", "low", "default", "default", "high", "high", "always"}[int(im.number(d, 0, 7))])
	case "mprcoverage":
		set["router.mpr_coverage"] = im.whole(d, 1, 16)
	case "tcredundancy":
		if im.number(d, 0, 2) != 2 {
			im.note(d, `all links are advertised; with metric.kind = "hop", router.advertise can change that`)
		}
	case "usehysteresis":
		set["metric.hysteresis"] = strconv.FormatBool(im.yes(d))
	case "setipforward":
		set["kernel.set_sysctls"] = strconv.FormatBool(im.yes(d))
	case "rttable", "rttabledefault":
		if key := map[bool]string{true: "kernel.table", false: "kernel.default_route_table"}[d.is("RtTable")]; im.value(d) != "auto" {
			set[key] = im.whole(d, 1, 1<<31-1)
			im.note(d, "carried over, but "+useRules)
		}
	case "linkqualitylevel":
		im.plainHops = im.number(d, 0, 2) == 0
	case "linkqualityalgorithm":
		im.setAlgorithm(d)
	case "linkqualityfisheye":
		if im.number(d, 0, 1) == 0 {
			set["fisheye.mode"] = `"off"`
		}
	default:
		im.skip(d)
	}
}

func (im *importer) setAlgorithm(d directive) {
	switch im.value(d) {
	case "etx_ffeth":
		im.general["metric.kind"] = `"etx_ffeth"`
	case "etx_ff", "etx_float", "etx_fpm": // the same on the wire
		im.general["metric.kind"] = `"etx"`
	case "etx_ffeth_nl80211":
		im.general["metric.kind"] = `"etx_ffeth"`
		im.note(d, `carried over without the radio's rates; metric.kind = "ett" has them, once the whole mesh speaks etx`)
	default:
		im.fail(d, "etx_ff, etx_ffeth, etx_float or etx_fpm")
	}
}

// addNetworks takes "address netmask", "address length" and "address/length".
func (im *importer) addNetworks(d directive) {
	for _, row := range d.block {
		words := strings.Fields(strings.ReplaceAll(row.String(), "/", " "))
		for ; len(words) >= 2; words = words[2:] {
			length, err := strconv.Atoi(words[1])
			if mask := net.ParseIP(words[1]).To4(); mask != nil {
				if ones, bits := net.IPMask(mask).Size(); bits != 0 {
					length = ones
					err = nil
				}
			}
			switch p := netip.PrefixFrom(im.addr(row, words[0]), length); {
			case err != nil || !p.IsValid():
				im.fail(row, "an address and a netmask or a length")
			case p.Addr().Is6() != im.ipv6 || !packet.UsableNetwork(p.Masked()):
				im.note(row, "left out, as it is no network of this IpVersion")
			default:
				im.networks = append(im.networks, p.Masked())
				if p != p.Masked() {
					im.note(row, "has host bits set, and is announced as "+p.Masked().String())
				}
			}
		}
		if len(words) > 0 {
			im.fail(row, "an address and a netmask or a length")
		}
	}
}

var pluginAdvice = map[string]string{
	"httpinfo":    "a page with the mesh is at http.listen",
	"netjson":     "NetJSON is at /api/netjson on http.listen",
	"dot_draw":    "the graph is at /api/netjson on http.listen",
	"watchdog":    "not needed: the systemd unit has a watchdog",
	"arprefresh":  "not carried over; the kernel's own ARP does the job",
	"nameservice": "names are neither announced nor collected, though the others' are relayed; use DNS",
	"secure":      "its signatures are not ours, so routers that demand them will ignore this one; turn it off on them first, and use [auth] once all have moved",
}

func (im *importer) addPlugin(d directive) {
	name, _, _ := strings.Cut(strings.TrimPrefix(path.Base(im.value(d)), "olsrd_"), ".")
	switch name {
	case "jsoninfo", "txtinfo":
		im.addInfoPlugin(name, d)
	case "dyn_gw", "dyn_gw_plain":
		im.dynamicGateway = true
		if im.ipv6 {
			im.note(d, "it works only for IPv4; to announce ::/0 only while it is routed, use [[announce.conditional]]")
			return
		}
		im.note(d, "became [[announce.conditional]], which follows the IPv4 default route and pings nothing")
		for _, parameter := range d.block {
			im.note(parameter, "left out; have a script of yours add and remove the route")
		}
	default:
		text, known := pluginAdvice[name]
		if !known {
			text = "there are no plugins; the messages of this one from other routers are still relayed"
		}
		im.note(d, text)
	}
}

func (im *importer) addInfoPlugin(name string, d directive) {
	listen := ""
	host := "localhost"
	port := map[string]string{"jsoninfo": "9090", "txtinfo": "2006"}[name]
	for _, parameter := range d.block {
		if !parameter.is("PlParam") || len(parameter.values) != 2 {
			im.fail(parameter, "to be PlParam with a name and a value")
			return
		}
		setting := directive{name: parameter.name + " " + parameter.values[0], line: parameter.line, values: parameter.values[1:]}
		switch key, value := strings.ToLower(parameter.values[0]), parameter.values[1]; {
		case key == "port":
			port = im.whole(setting, 1, 65535)
		case key == "listen":
			listen = im.addr(setting, value).String()
		case key == "accept" && im.addr(setting, value).IsLoopback():
		case key == "accept" && im.addr(setting, value).IsUnspecified():
			host = ""
		default:
			im.note(parameter, "left out; compat."+name+" takes only an address to listen on, and the firewall can limit who asks")
		}
	}
	// The narrower of the two counts.
	if a, err := netip.ParseAddr(listen); err == nil && !a.IsUnspecified() && (host == "" || a.IsLoopback()) {
		host = listen
	} else if err == nil && host != "" && !a.IsLoopback() {
		im.note(d, "it listens on localhost only, since it accepts nobody else; change compat."+name+" to open it up")
	}
	im.general["compat."+name] = strconv.Quote(net.JoinHostPort(host, port))
}

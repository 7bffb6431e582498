package olsrdconf

import (
	"net"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"
)

// The ports on which stock olsrd's status plugins listen by default.
const (
	jsoninfoPort = "9090"
	txtinfoPort  = "2006"
)

// collectPlugin joins the blocks that name one library, since stock olsrd loads it once with all their parameters.
func (im *importer) collectPlugin(d directive) {
	n := slices.IndexFunc(im.plugins, func(earlier directive) bool { return slices.Equal(earlier.values, d.values) })
	if n < 0 {
		im.plugins = append(im.plugins, d)
		return
	}
	im.plugins[n].block = slices.Concat(im.plugins[n].block, d.block)
}

func (im *importer) finishPlugins() {
	for _, d := range im.plugins {
		im.addPlugin(d)
	}
}

func (im *importer) addPlugin(d directive) {
	library := path.Base(im.value(d)) // such as olsrd_txtinfo.so.1.1
	name, _, _ := strings.Cut(strings.TrimPrefix(library, "olsrd_"), ".")
	switch name {
	case "jsoninfo":
		im.addInfoPlugin(d, "compat.jsoninfo", jsoninfoPort)
	case "txtinfo":
		im.addInfoPlugin(d, "compat.txtinfo", txtinfoPort)
	case "dyn_gw", "dyn_gw_plain":
		im.addGatewayPlugin(d, name)
	default:
		im.note(d, pluginAdvice(name))
	}
}

func (im *importer) addGatewayPlugin(d directive, name string) {
	switch {
	case im.ipv6:
		im.note(d, "it works only for IPv4; to announce ::/0 only while it is routed, use [[announce.conditional]]")
	case name == "dyn_gw_plain":
		im.addPlainGateway(d)
	default:
		im.addDynamicGateway(d)
	}
}

// parameterName returns the name of a PlParam in lower case, or "" if it is malformed.
func (im *importer) parameterName(d directive) string {
	if !d.is("PlParam") || len(d.values) != 2 {
		im.fail(d, "to be PlParam with a name and a value")
		return ""
	}
	return strings.ToLower(d.values[0])
}

// infoPlugin holds the parameters of jsoninfo or txtinfo.
type infoPlugin struct {
	key  string // of our setting
	port string
	// listen is the zero address unless it is given.
	listen netip.Addr
	// acceptsAll is unset while only this host may ask, as by default.
	acceptsAll bool
}

// addInfoPlugin makes one address to listen on of the parameters listen and accept. The narrower of the two counts.
func (im *importer) addInfoPlugin(d directive, key, defaultPort string) {
	plugin := infoPlugin{key: key, port: defaultPort}
	// Stock olsrd applies the parameters last first, and so the first of a name counts.
	seen := map[string]bool{}
	for _, parameter := range d.block {
		name := im.parameterName(parameter)
		if name == "" {
			continue
		}
		if seen[name] {
			im.note(parameter, "left out, as stock olsrd keeps only the first of this name")
			continue
		}
		seen[name] = true
		im.infoParameter(&plugin, parameter)
	}
	listensOnOne := plugin.listen.IsValid() && !plugin.listen.IsUnspecified()
	host := "localhost"
	switch {
	case plugin.listen.IsLoopback(), plugin.acceptsAll && listensOnOne:
		host = plugin.listen.String()
	case plugin.acceptsAll:
		host = ""
	case plugin.listen.IsValid():
		im.note(d, "it listens on localhost only, since it accepts nobody else; change "+key+" to open it up")
	}
	im.general.setText(key, net.JoinHostPort(host, plugin.port))
}

func (im *importer) infoParameter(plugin *infoPlugin, d directive) {
	name := d.values[0]
	value := d.values[1]
	setting := directive{name: d.name + " " + name, line: d.line, values: []string{value}}
	leftOut := "left out; " + plugin.key + " takes only an address to listen on, and the firewall can limit who asks"
	switch strings.ToLower(name) {
	case "port":
		plugin.port = strconv.Itoa(im.integer(setting, 1, maxPort))
	case "listen":
		plugin.listen = im.addr(setting, value)
	case "accept":
		client := im.addr(setting, value)
		if client.IsUnspecified() {
			plugin.acceptsAll = true
		} else if !client.IsLoopback() {
			im.note(d, leftOut)
		}
	default:
		im.note(d, leftOut)
	}
}

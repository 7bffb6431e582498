package olsrdconf

import (
	"net"
	"net/netip"
	"path"
	"strings"
)

// The ports on which stock olsrd's status plugins listen by default.
const (
	jsoninfoPort = "9090"
	txtinfoPort  = "2006"
)

func (im *importer) addPlugin(d directive) {
	library := path.Base(im.value(d)) // such as olsrd_txtinfo.so.1.1
	name, _, _ := strings.Cut(strings.TrimPrefix(library, "olsrd_"), ".")
	switch name {
	case "jsoninfo":
		im.addInfoPlugin(d, "compat.jsoninfo", jsoninfoPort)
	case "txtinfo":
		im.addInfoPlugin(d, "compat.txtinfo", txtinfoPort)
	case "dyn_gw", "dyn_gw_plain":
		im.addDynamicGateway(d)
	default:
		im.note(d, pluginAdvice(name))
	}
}

func (im *importer) addDynamicGateway(d directive) {
	if im.ipv6 {
		im.note(d, "it works only for IPv4; to announce ::/0 only while it is routed, use [[announce.conditional]]")
		return
	}
	im.dynamicGateway = true
	im.note(d, "became [[announce.conditional]], which follows the IPv4 default route and pings nothing")
	for _, parameter := range d.block {
		im.note(parameter, "left out; have a script of yours add and remove the route")
	}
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
	for _, parameter := range d.block {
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
	if !d.is("PlParam") || len(d.values) != 2 {
		im.fail(d, "to be PlParam with a name and a value")
		return
	}
	name := d.values[0]
	value := d.values[1]
	setting := directive{name: d.name + " " + name, line: d.line, values: []string{value}}
	leftOut := "left out; " + plugin.key + " takes only an address to listen on, and the firewall can limit who asks"
	switch strings.ToLower(name) {
	case "port":
		plugin.port = im.whole(setting, 1, maxPort)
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

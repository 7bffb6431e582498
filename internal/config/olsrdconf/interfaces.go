package olsrdconf

import (
	"slices"
	"strconv"
	"strings"

	"github.com/olsrd/olsrd/internal/config"
)

// interfaceBlocks holds the options of all the blocks that name one interface, in the order of the file.
type interfaceBlocks struct {
	name    string
	options []directive
}

// meshInterface is one [[interface]], with its [[interface.neighbor]] tables.
type meshInterface struct {
	settings       table
	neighbors      []table
	hello          timerPair
	lastHelloTimer directive
}

// addInterfaces merges the blocks of an interface that is named again, and moves it to the end. Stock olsrd does so
// too, and the order matters because the first interface gives the main address.
func (im *importer) addInterfaces(d directive) {
	if len(d.values) == 0 {
		im.fail(d, "a name in quotes")
	}
	for _, name := range d.values {
		var earlier []directive
		n := slices.IndexFunc(im.interfaceBlocks, func(b interfaceBlocks) bool { return b.name == name })
		if n >= 0 {
			earlier = im.interfaceBlocks[n].options
			im.interfaceBlocks = slices.Delete(im.interfaceBlocks, n, n+1)
		}
		merged := interfaceBlocks{name: name, options: slices.Concat(earlier, d.block)}
		im.interfaceBlocks = append(im.interfaceBlocks, merged)
	}
}

func (im *importer) finishInterfaces() {
	if len(im.interfaceBlocks) == 0 {
		im.keepDefaultsAlone()
	}
	for _, blocks := range im.interfaceBlocks {
		i := im.meshInterface(blocks.options)
		i.settings.setText("name", blocks.name)
		// Without a Mode we would take an Ethernet port for wired, and this metric would cut its cost to a tenth.
		_, hasMode := i.settings["mode"]
		if !hasMode && im.general["metric.kind"] == strconv.Quote("etx_ffeth") {
			i.settings.setText("mode", string(config.Radio))
		}
		im.interfaces = append(im.interfaces, i)
	}
}

// generalKeys has the settings of an interface that can also be given for all of them.
var generalKeys = map[string]string{
	"hello_interval": "timers.hello_interval",
	"hello_validity": "timers.hello_validity",
	"multiplier":     "metric.multiplier",
}

// keepDefaultsAlone serves a file whose interfaces came from the command line, where InterfaceDefaults apply too.
func (im *importer) keepDefaultsAlone() {
	im.notes = append(im.notes, note{
		line: 1,
		text: "the file names no Interface; add an [[interface]] for each, or name them on the command line",
	})
	i := im.meshInterface(nil)
	for key, general := range generalKeys {
		if value, isSet := i.settings[key]; isSet {
			im.general[general] = value
			delete(i.settings, key)
		}
	}
	for _, settings := range append([]table{i.settings}, i.neighbors...) {
		if len(settings) > 0 {
			listed := strings.ReplaceAll(strings.TrimSpace(settings.String()), "\n", ", ")
			im.note(im.interfaceDefaults, "these need an [[interface]], and are left out: "+listed)
		}
	}
}

// meshInterface lays an interface's own options over the InterfaceDefaults.
func (im *importer) meshInterface(own []directive) meshInterface {
	i := meshInterface{settings: table{}, hello: stockHello}
	options := slices.Concat(im.interfaceDefaults.block, own)
	for n, option := range options {
		overridden := slices.ContainsFunc(options[n+1:], func(later directive) bool {
			return subjectOf(later) == subjectOf(option)
		})
		if !overridden {
			im.interfaceOption(&i, option)
		}
	}
	im.finishHello(&i)
	im.setMultipliers(&i, own)
	return i
}

// subjectOf returns what an option sets. Stock olsrd has three names for the IPv4 destination.
func subjectOf(option directive) string {
	if option.is("IPv4Broadcast") || option.is("IPv4Multicast") {
		return "ip4broadcast"
	}
	return strings.ToLower(option.name)
}

func (im *importer) interfaceOption(i *meshInterface, d directive) {
	switch subjectOf(d) {
	case "hellointerval":
		i.hello.interval = im.duration(d, intervalRange)
		i.settings["hello_interval"] = durationText(i.hello.interval)
		i.lastHelloTimer = d
	case "hellovaliditytime":
		i.hello.validity = im.duration(d, validityRange)
		i.lastHelloTimer = d
	case "tcinterval":
		im.setTCTimer(d, "timers.tc_interval", &im.tc.interval, intervalRange)
	case "tcvaliditytime":
		im.setTCTimer(d, "timers.tc_validity", &im.tc.validity, validityRange)
	case "midinterval", "midvaliditytime", "hnainterval", "hnavaliditytime":
		im.note(d, "MIDs and HNAs follow timers.tc_interval and timers.tc_validity")
	case "ip4broadcast":
		a := im.addr(d, im.value(d))
		isDefault := a.String() == "255.255.255.255" || a.IsUnspecified()
		if !isDefault {
			i.settings.setText("broadcast", a.String())
		}
	case "mode":
		i.settings.setText("mode", string(im.mode(d)))
	case "linkqualitymult": // taken by setMultipliers
	default:
		im.advise(d)
	}
}

func (im *importer) mode(d directive) config.Mode {
	switch im.value(d) {
	case "mesh":
	case "ether":
		return config.Wired
	case "silent":
		im.note(d, "there is no such mode; the messages of other routers are relayed on this interface too")
	default:
		im.note(d, `taken for "mesh", as stock olsrd does with a mode that it does not know`)
	}
	return config.Radio
}

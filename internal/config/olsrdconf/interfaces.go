package olsrdconf

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
)

// timeRange is what one of our timers takes.
type timeRange struct{ least, most time.Duration }

// These repeat the bounds in config.Timers and config.Interface.
const (
	minInterval = 100 * time.Millisecond
	maxInterval = 10 * time.Minute
	minValidity = 200 * time.Millisecond
	maxValidity = time.Hour
)

var (
	intervalRange = timeRange{least: minInterval, most: maxInterval}
	validityRange = timeRange{least: minValidity, most: maxValidity}
)

const (
	// maxSeconds is the longest time that is shortened to fit. A longer one is taken for a mistake.
	maxSeconds = 1e6
	// minMultiplier is the least that the setting multiplier takes.
	minMultiplier = 0.01
)

// meshInterface is one [[interface]], with its [[interface.neighbor]] tables.
type meshInterface struct {
	settings  table
	neighbors []table
}

// addInterfaces adds one interface for each name of the directive.
func (im *importer) addInterfaces(d directive) {
	shared := meshInterface{settings: table{}}
	options := slices.Concat(im.interfaceDefaults, d.block)
	for n, option := range options {
		overridden := slices.ContainsFunc(options[n+1:], func(later directive) bool {
			return subjectOf(later) == subjectOf(option)
		})
		if !overridden {
			im.interfaceOption(&shared, option)
		}
	}
	if len(d.values) == 0 {
		im.fail(d, "a name in quotes")
	}
	for _, name := range d.values {
		if im.hasInterface(name) {
			im.note(d, name+" is named twice, and the first block counts; merge them")
			continue
		}
		settings := maps.Clone(shared.settings)
		settings.setText("name", name)
		im.interfaces = append(im.interfaces, meshInterface{settings: settings, neighbors: shared.neighbors})
	}
}

// subjectOf returns what an option sets: its name and all values but the last, as in "linkqualitymult 10.0.0.1".
func subjectOf(option directive) string {
	selectors := option.values
	if len(selectors) > 0 {
		selectors = selectors[:len(selectors)-1]
	}
	return strings.ToLower(option.name + " " + strings.Join(selectors, " "))
}

func (im *importer) hasInterface(name string) bool {
	return slices.ContainsFunc(im.interfaces, func(i meshInterface) bool {
		return i.settings["name"] == strconv.Quote(name)
	})
}

func (im *importer) interfaceOption(i *meshInterface, d directive) {
	switch strings.ToLower(d.name) {
	case "hellointerval":
		i.settings["hello_interval"] = im.seconds(d, intervalRange)
	case "hellovaliditytime":
		i.settings["hello_validity"] = im.seconds(d, validityRange)
	case "tcinterval":
		im.setTCTimer(d, "timers.tc_interval", intervalRange)
	case "tcvaliditytime":
		im.setTCTimer(d, "timers.tc_validity", validityRange)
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
	case "linkqualitymult":
		im.setMultiplier(i, d)
	default:
		im.note(d, directiveAdvice(d.name))
	}
}

func (im *importer) mode(d directive) config.Mode {
	mode := im.value(d)
	switch mode {
	case "mesh":
		return config.Radio
	case "ether":
		return config.Wired
	}
	im.note(d, "there is no such mode; the interface meshes in full")
	return config.Auto
}

func (im *importer) setMultiplier(i *meshInterface, d directive) {
	if len(d.values) != 2 {
		im.fail(d, "an address or `default`, and a factor")
		return
	}
	target := d.values[0]
	factor := im.number(directive{name: d.name, line: d.line, values: d.values[1:]}, 0, 1)
	if factor < minMultiplier {
		factor = minMultiplier
		im.note(d, "raised to 0.01, which also makes the link unusable")
	}
	multiplier := strconv.FormatFloat(factor, 'f', 3, 64)
	if strings.EqualFold(target, "default") {
		i.settings["multiplier"] = multiplier
		return
	}
	neighbor := table{"multiplier": multiplier}
	neighbor.setText("address", im.addr(d, target).String())
	i.neighbors = append(i.neighbors, neighbor)
}

// seconds returns a directive's time as TOML.
func (im *importer) seconds(d directive, allowed timeRange) string {
	seconds := im.number(d, allowed.least.Seconds(), maxSeconds)
	duration := config.Duration(seconds * float64(time.Second))
	if most := config.Duration(allowed.most); duration > most {
		duration = most
		im.note(d, "shortened to "+most.String()+", the most that the setting takes")
	}
	return strconv.Quote(duration.String())
}

// setTCTimer keeps the first value, since stock olsrd has TC timers for each interface and we have one set.
func (im *importer) setTCTimer(d directive, key string, allowed timeRange) {
	value := im.seconds(d, allowed)
	if first, isSet := im.general[key]; isSet && first != value {
		im.note(d, "one "+key+" serves all interfaces, and it is "+first)
		return
	}
	im.general[key] = value
	im.lastTCTimer = d
}

// finishTimers turns fisheye off if the old validity is too short for it. Package config decides that, from settings
// that have only the TC timers.
func (im *importer) finishTimers() {
	if _, alreadyOff := im.general["fisheye.mode"]; alreadyOff {
		return
	}
	timers := table{}
	for _, key := range []string{"timers.tc_interval", "timers.tc_validity"} {
		if value, isSet := im.general[key]; isSet {
			timers[key] = value
		}
	}
	if _, err := (config.Source{}).Parse(timers.String()); err != nil {
		im.general.setText("fisheye.mode", "off")
		im.note(im.lastTCTimer,
			"the validity is too short for fisheye, which is turned off; raise timers.tc_validity to have it")
	}
}

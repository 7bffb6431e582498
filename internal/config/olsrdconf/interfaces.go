package olsrdconf

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
)

type meshInterface struct {
	settings  table
	neighbors []table
}

func (im *importer) addInterfaces(d directive, defaults []directive) {
	i := meshInterface{settings: table{}}
	subject := func(d directive) string { // all values but the last
		return strings.ToLower(d.name + " " + strings.Join(d.values[:max(len(d.values)-1, 0)], " "))
	}
	options := slices.Concat(defaults, d.block)
	for n, option := range options {
		if !slices.ContainsFunc(options[n+1:], func(later directive) bool { return subject(later) == subject(option) }) {
			im.interfaceOption(&i, option)
		}
	}
	if len(d.values) == 0 {
		im.fail(d, "a name in quotes")
	}
	for _, name := range d.values {
		if slices.ContainsFunc(im.interfaces, func(i meshInterface) bool { return i.settings["name"] == strconv.Quote(name) }) {
			im.note(d, name+" is named twice, and the first block counts; merge them")
			continue
		}
		i.settings = maps.Clone(i.settings)
		i.settings["name"] = strconv.Quote(name)
		im.interfaces = append(im.interfaces, i)
	}
}

func (im *importer) seconds(d directive, least float64, most time.Duration) string {
	wanted := config.Duration(im.number(d, least, 1e6) * float64(time.Second))
	if wanted > config.Duration(most) {
		wanted = config.Duration(most)
		im.note(d, "shortened to "+wanted.String()+", the most that the setting takes")
	}
	return strconv.Quote(wanted.String())
}

func (im *importer) interfaceOption(i *meshInterface, d directive) {
	switch name := strings.ToLower(d.name); name {
	case "hellointerval":
		i.settings["hello_interval"] = im.seconds(d, 0.1, 10*time.Minute)
	case "hellovaliditytime":
		i.settings["hello_validity"] = im.seconds(d, 0.2, time.Hour)
	case "tcinterval":
		im.setTimer(d, "timers.tc_interval", im.seconds(d, 0.1, 10*time.Minute))
	case "tcvaliditytime":
		im.setTimer(d, "timers.tc_validity", im.seconds(d, 0.2, time.Hour))
	case "midinterval", "midvaliditytime", "hnainterval", "hnavaliditytime":
		im.note(d, "MIDs and HNAs follow timers.tc_interval and timers.tc_validity")
	case "ip4broadcast":
		if a := im.addr(d, im.value(d)); a.String() != "255.255.255.255" && !a.IsUnspecified() {
			i.settings["broadcast"] = strconv.Quote(a.String())
		}
	case "mode":
		mode, known := map[string]string{"mesh": "radio", "ether": "wired"}[im.value(d)]
		i.settings["mode"] = strconv.Quote(mode)
		if !known {
			i.settings["mode"] = `"auto"`
			im.note(d, "there is no such mode; the interface meshes in full")
		}
	case "linkqualitymult":
		if len(d.values) != 2 {
			im.fail(d, "an address or `default`, and a factor")
			return
		}
		factor := im.number(directive{name: d.name, line: d.line, values: d.values[1:]}, 0, 1)
		if factor < 0.01 {
			im.note(d, "raised to 0.01, which also makes the link unusable")
		}
		text := strconv.FormatFloat(max(factor, 0.01), 'f', 3, 64)
		if strings.EqualFold(d.values[0], "default") {
			i.settings["multiplier"] = text
		} else {
			i.neighbors = append(i.neighbors, table{"address": strconv.Quote(im.addr(d, d.values[0]).String()), "multiplier": text})
		}
	default:
		im.skip(d)
	}
}

func (im *importer) setTimer(d directive, key, value string) {
	if old, ok := im.general[key]; ok && old != value {
		im.note(d, "one "+key+" serves all interfaces, and it is "+old)
		return
	}
	im.general[key] = value
	im.timer = d
}

// finishTimers turns fisheye off if the old validity is too short for it.
func (im *importer) finishTimers() {
	timers := table{"timers.tc_interval": im.general["timers.tc_interval"], "timers.tc_validity": im.general["timers.tc_validity"]}
	maps.DeleteFunc(timers, func(_, value string) bool { return value == "" })
	if _, err := (config.Source{}).Parse(timers.String()); err != nil && im.general["fisheye.mode"] == "" {
		im.general["fisheye.mode"] = `"off"`
		im.note(im.timer, "the validity is too short for fisheye, which is turned off; raise timers.tc_validity to have it")
	}
}

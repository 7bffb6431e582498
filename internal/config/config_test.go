package config

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/BurntSushi/toml"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/router"
)

var alike = cmp.Options{cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()}

func load(t *testing.T, s Source) *Config {
	t.Helper()
	c, err := s.Load()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestExamplesLoadAndPrintAsThemselves(t *testing.T) {
	files, _ := filepath.Glob("../../configs/*.toml")
	if len(files) < 3 {
		t.Fatalf("found only %v", files)
	}
	for _, file := range files {
		c := load(t, Source{File: file})
		var printed strings.Builder
		if err := c.Write(&printed); err != nil {
			t.Fatal(err)
		}
		again, err := Source{}.Parse(printed.String())
		if diff := cmp.Diff(c, again, alike); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", file, err, diff)
		}
	}
}

func TestReferenceHasEveryKeyWithItsDefault(t *testing.T) {
	const file = "../../configs/reference.toml"
	if diff := cmp.Diff(load(t, Source{Interfaces: []string{"wlan0"}}), load(t, Source{File: file}), alike); diff != "" {
		t.Error(diff)
	}
	text := regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(read(t, file), "$1")
	meta, err := toml.Decode(text, &Config{})
	if _, invalid := (Source{}).Parse(text); err != nil || invalid != nil {
		t.Fatal(err, invalid)
	}
	for _, key := range Keys() {
		if !slices.ContainsFunc(meta.Keys(), func(k toml.Key) bool { return k.String() == key }) {
			t.Errorf("the reference lacks %s", key)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const file = "../../configs/gateway.toml"
	want := load(t, Source{File: file})
	text := read(t, file) + "# Dachgeschoß"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, data := range map[string][]byte{
		"BOM":     []byte("\ufeff" + text),
		"CRLF":    []byte("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")),
		"Latin-1": bytes.Replace([]byte(text), []byte("ß"), []byte{0xdf}, 1),
		"UTF-16":  wide,
	} {
		path := filepath.Join(t.TempDir(), "olsrd.toml")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, load(t, Source{File: path}), alike); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestMistakesNameThePlaceTheCauseAndTheRemedy(t *testing.T) {
	const twoInterfaces = "[[interface]]\nname = 'a'\n[[interface]]\nname = 'b'\n"
	for _, c := range []struct{ text, want string }{
		{"\n\nprotocl = 'both'", `f:3: unknown key "protocl"; did you mean "protocol"?`}, //nolint:misspell // on purpose
		{"[metrik]\nkind = 'hop'", `f:1: unknown key "metrik"; did you mean "metric"?`},
		{"hello_interval = 1", `f:1: unknown key "hello_interval"; did you mean "timers.hello_interval"?`},
		{"[log]\ncolourful = 1", "f:2: unknown key \"log.colourful\"; remove it; `olsrd check` prints every key"},
		{"protocol = olsrv2", "f:1: this is not TOML"},
		{"protocol = 'ospf'", `f:1: protocol cannot be "ospf"; it must be one of "olsrv1", "olsrv2", "both"`},
		{"metric = 'hop'", `f:1: "metric" is a section; write [metric]`},
		{"[interface]\nname = 'a'", "f:1: \"interface\" may appear several times; write [[interface]]"},
		{"\n[olsrv1]\nport = 70000", "f:3: olsrv1.port cannot be 70000; it must be a whole number from 1 to 65535"},
		{"timers.tc_interval = 'soon'", `f:1: timers.tc_interval cannot be "soon"; it must be a time from 100ms to 10m`},
		{"metric.multiplier = nan", "it must be a number from 0.01 to 1"},
		{"metric.link_speed = 'fast'", `such as "54Mbit"`},
		{"predictor.enabled = 'yes'", "it must be true or false"},
		{"http.listen = '9698'", `such as "127.0.0.1:9698"`},
		{"announce.networks = '10.0.0.0/8'", "it must be a list in square brackets"},
		{"announce.networks = ['']", "it must be a list in square brackets"},
		{"announce.networks = ['10.0.0.1/8']", "f:1: announce.networks: 10.0.0.1/8 has host bits set; write 10.0.0.0/8"},
		{"announce.networks = ['fd00::/8']", `set family = "both"`},
		{"router.main_address_ipv4 = '::1'", "it must be a routable ipv4 address"},
		{"timers.hello_interval = 15", "f:1: timers.hello_validity (20s) must be at least twice timers.hello_interval (15s)"},
		{"\ntimers.tc_validity = 30", "f:2: timers.tc_validity (30s) must be longer than a round of fisheye.schedule"},
		{"fisheye.schedule = [2, 8]", "end in 255"},
		{"metric.kind = 'dat'", `f:1: olsrv1 has no metric "dat"`},
		{"router.advertise = 'mprs'", `set it to "all", or metric.kind to "hop"`},
		{"protocol = 'both'\nolsrv2.port = 698", "f:2: olsrv1.port and olsrv2.port are both 698"},
		{"kernel.table = 255", "the kernel's own"},
		{"[[interface]]\nmode = 'wired'", "f:1: [[interface]] has no name"},
		{"[[interface]]\nname = 'a b'", `f:2: "a b" cannot be an interface`},
		{"interface = [{name = 'w*'},{name = 'w0'}]", `already covers "w0"`},
		{twoInterfaces + "hello_validity = 1", "f:5: interface.hello_validity (1s) must be"},
		{twoInterfaces + "[[interface.neighbor]]\naddress = '1.1.1.1'", "f:5: [[interface.neighbor]] needs both"},
		{
			"[[interface]]\nname = 'a'\nmode = 'x'\n[[interface]]\nname = 'b'\nmode = 'wired'",
			`f:3: interface.mode cannot be "x"`,
		},
		{"routing.mode = 'adr'\npredictor.enabled = false", `f:1: routing.mode = "adr" needs every router`},
		{"metric.max_change = 0.5", "f:1: metric.max_change is a factor"},
		{"metric.min_cost = 3\nmetric.max_cost = 2", "f:2: metric.max_cost must be at least"},
		{"protocol = 'both'\nmetric.min_cost = 2", "f:2: metric.min_cost and metric.max_cost cannot serve"},
		{"routing.waypoint_hops = 1", "f:1: routing.waypoint_hops must be at least 2"},
		{"routing.waypoint_hops = 2\nrouting.mode = 'adr'", "f:1: routing.waypoint_hops needs"},
		{"kernel.waypoint_table = 253", "f:1: kernel.waypoint_table must be a table that nothing else uses"},
		{"[[filter]]\naction = 'accept'", "f:1: [[filter]] needs both"},
		{"filter = [{within = '10.0.0.0/8', max_length = 7, action = 'reject'}]", "f:1: this filter matches nothing"},
		{"[[announce.conditional]]\ntable = 1", "f:1: [[announce.conditional]] needs a network"},
		{"control.socket = ''", "f:1: control.socket must be a path of 1 to 107"},
	} {
		_, err := Source{File: "f"}.Parse(c.text)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q:\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestSetOverridesTheFile(t *testing.T) {
	c, err := Source{Sets: []string{
		"protocol=both",
		"metric.kind=etx_ffeth",
		"http.listen=",
		"control.socket=/run/1#.sock",
		"timers.hello_interval=0.5",
		"log.level='warn'",
		"olsrv2.port=700",
		"predictor.enabled=false",
		"announce.networks=10.1.0.0/16,10.2.0.0/16",
		"fisheye.schedule=4,255",
		"metric.link_speed=1G",
	}, Interfaces: []string{"wlan0"}}.Parse("protocol = 'olsrv2'")
	if err != nil {
		t.Fatal(err)
	}
	instances := c.Instances()
	if len(instances) != 2 {
		t.Fatalf("%d instances, want 2", len(instances))
	}
	for what, value := range map[string]struct{ got, want any }{
		"OLSRv1's metric": {instances[0].Metric, metric.ETXEth},
		"OLSRv2's metric": {instances[1].Metric, metric.DAT},
		"networks":        {len(instances[1].Networks), 2},
		"predictor":       {instances[0].Predictor, false},
		"first TTL":       {instances[0].Schedule[0], uint8(4)},
		"OLSRv2's port":   {c.Port(router.OLSRv2), 700},
		"HTTP":            {c.HTTP.Listen, ListenAddr("")},
		"log level":       {c.Log.Level, LogLevel("warn")},
		"socket":          {c.Control.Socket, "/run/1#.sock"},
		"HELLO interval":  {*c.Interfaces[0].HelloInterval, Duration(time.Second / 2)},
		"link speed":      {*c.Interfaces[0].LinkSpeed, BitRate(1e9)},
	} {
		if value.got != value.want {
			t.Errorf("%s: %v, want %v", what, value.got, value.want)
		}
	}
	for set, want := range map[string]string{
		"protocol":           "--set protocol: write it as KEY=VALUE",
		"olsrv1.port=x":      `--set olsrv1.port=x: olsrv1.port cannot be "x"`,
		"fisheye.mod=off":    `did you mean "fisheye.mode"?`,
		"interface.mtu=1":    "need a file",
		"family=ipv4\nx = 1": "family cannot be",
	} {
		if _, err := (Source{Sets: []string{set}}).Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", set, err, want)
		}
	}
}

func TestInterfacesInheritAndOverride(t *testing.T) {
	const text = "metric.multiplier = 0.5\n[[interface]]\nname = 'wlan*'\nhello_interval = 30"
	c, err := Source{Interfaces: []string{"wlan1", "eth0"}}.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	for name, validity := range map[string]time.Duration{"wlan1": 300 * time.Second, "eth0": 20 * time.Second} {
		var got router.Interface
		settings, _ := c.Match(name)
		settings.Apply(&got, Radio, 0)
		if got.HelloValidity != validity || got.Medium.Multiplier != 0.5 || len(c.Interfaces) != 2 {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestOnlyMarkedKeysNeedARestart(t *testing.T) {
	running := load(t, Source{})
	for set, want := range map[string]string{
		"family=both":           "family",
		"metric.kind=hop":       "metric.kind",
		"http.listen=":          "http.listen", // marked by its table
		"metric.multiplier=0.5": "",
		"log.level=debug":       "",
	} {
		key, needed := running.NeedsRestart(load(t, Source{Sets: []string{set}}))
		if key != want || needed != (want != "") {
			t.Errorf("%s: %q, %v", set, key, needed)
		}
	}
}

func TestSocketIsFoundDespiteOtherMistakes(t *testing.T) {
	file := filepath.Join(t.TempDir(), "olsrd.toml")
	if _, err := (Source{File: file}).Socket(); err == nil {
		t.Error("a missing file is taken for an empty one")
	}
	if err := os.WriteFile(file, []byte("protocol = 'ospf'\ncontrol.socket = '/run/a'"), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, source := range map[string]Source{
		DefaultSocket: {},
		"/run/a":      {File: file},
		"/run/b":      {File: file, Sets: []string{"control.socket=/run/b"}},
	} {
		if got, err := source.Socket(); got != want || err != nil {
			t.Errorf("%+v: %q, %v", source, got, err)
		}
	}
}

func TestValuesArePrintedInTheirShortestForm(t *testing.T) {
	for set, want := range map[string]string{
		"timers.tc_validity=3600":       `tc_validity = "1h"`,
		"timers.tc_validity=600":        `tc_validity = "10m"`,
		"timers.tc_validity=90s":        `tc_validity = "1m30s"`,
		"metric.link_speed=5500000":     `link_speed = "5.5Mbit"`,
		"metric.link_speed=1000 kbit/s": `link_speed = "1Mbit"`,
		"routing.jump_threshold=inf":    `jump_threshold = "partitions"`,
		"routing.jump_threshold=2.5":    `jump_threshold = "2.5"`,
	} {
		var printed strings.Builder
		err := load(t, Source{Sets: []string{set}}).Write(&printed)
		if err != nil || !strings.Contains(printed.String(), want) {
			t.Errorf("%s: %v, and no %s in\n%s", set, err, want, &printed)
		}
	}
}

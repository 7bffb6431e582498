package olsrdconf_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/config/olsrdconf"
)

// imported returns the settings as the daemon would read them, and the notes.
func imported(t *testing.T, text string) (*config.Config, string) {
	t.Helper()
	result, err := olsrdconf.Import("old.conf", []byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	cfg, err := (config.Source{}).Parse(result.TOML)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return cfg, strings.Join(result.Notes, "\n")
}

// expectEach checks one aspect of the settings that each of some files gives.
func expectEach(t *testing.T, aspect func(*config.Config) string, cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		cfg, _ := imported(t, text)
		if got := aspect(cfg); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestRoutesStayInTheirTables(t *testing.T) {
	tables := func(c *config.Config) string {
		return fmt.Sprint(c.Kernel.Table, cmp.Or(c.Kernel.DefaultTable, c.Kernel.Table))
	}
	expectEach(t, tables, map[string]string{
		`RtTable 111`:                                  "111 254",
		`RtTable 111 RtTableDefault auto`:              "111 254",
		`RtTableDefault 111 RtTable 111`:               "111 111",
		`RtTable 111 RtTable 0`:                        "254 254",
		`RtTable 0x6f RtTableDefault 010`:              "111 8",
		`RtTable 300`:                                  "44 254",
		`SmartGateway yes RtTable 111`:                 "111 254",
		`SmartGateway yes RtTableDefault 112`:          "254 112",
		`SmartGateway yes RtTableDefaultPriority none`: "254 223",
		`SmartGateway no RtTableDefaultPriority none`:  "254 254",
	})
}

func TestDynGwOffersWhatItOfferedBefore(t *testing.T) {
	const (
		plugin = ` LoadPlugin "olsrd_dyn_gw.so.0.5" `
		first  = ` PlParam "HNA" "10.1.0.0 255.255.0.0" `
		second = ` PlParam "hna" "10.2.0.0 255.255.0.0" `
		ping   = ` PlParam "Ping" "192.0.2.1" `
	)
	offers := func(c *config.Config) string {
		var conditional []string
		for _, offer := range c.Announce.Conditional {
			conditional = append(conditional, offer.Network.String())
		}
		return fmt.Sprint(c.Announce.Networks, conditional)
	}
	expectEach(t, offers, map[string]string{
		plugin + "{}":                                             "[] [0.0.0.0/0]",
		plugin + "{" + ping + "}":                                 "[] [0.0.0.0/0]",
		plugin + "{" + first + "}":                                "[] [10.1.0.0/16]",
		plugin + "{" + first + ping + second + "}":                "[] [10.1.0.0/16 10.2.0.0/16]",
		plugin + "{" + ping + first + "}":                         "[] [0.0.0.0/0 10.1.0.0/16]",
		plugin + "{}" + plugin + "{" + first + "}":                "[] [10.1.0.0/16]",
		plugin + `{ PlParam "HNA" "10.1.0.1 255.255.0.0" }`:       "[] []",
		plugin + "{" + first + "} Hna4 { 0.0.0.0/0 10.1.0.0/16 }": "[0.0.0.0/0] [10.1.0.0/16]",
		`LoadPlugin "olsrd_dyn_gw_plain.so.0.4" {` + first + "}":  "[] [0.0.0.0/0]",
		"Hna4 {\n10.1.0.0\n255.255.0.0\n}":                        "[10.1.0.0/16] []",
		"Hna6 { fd00:: 48 }\nIpVersion 6":                         "[] []",
	})
	_, notes := imported(t, plugin+"{"+first+second+ping+"}")
	if !strings.Contains(notes, "192.0.2.1: not carried over") || !strings.Contains(notes, "10.1.0.0/16, 10.2.0.0/16") {
		t.Errorf("the notes are\n%s", notes)
	}
}

func TestInterfacesKeepTheirOrderAndMode(t *testing.T) {
	interfaces := func(c *config.Config) string {
		var list []string
		for _, i := range c.Interfaces {
			list = append(list, i.Name+" "+string(i.Mode))
		}
		return strings.Join(list, ", ")
	}
	expectEach(t, interfaces, map[string]string{
		`Interface "b" "eth0:1" {} Interface "a" {}`:                               "b auto, eth0:1 auto, a auto",
		`Interface "a" "b" { Mode "ether" } Interface "a" {}`:                      "b wired, a wired",
		`Interface "a" { Mode "ether" } Interface "a" { Mode "mesh" }`:             "a radio",
		`Interface "a" { Mode "Ether" }`:                                           "a radio",
		`Interface "a" {} LinkQualityAlgorithm "etx_ffeth"`:                        "a radio",
		`InterfaceDefaults { Mode "ether" } InterfaceDefaults {} Interface "a" {}`: "a auto",
	})
}

func TestBroadcastHasThreeNames(t *testing.T) {
	broadcast := func(c *config.Config) string { return c.Interfaces[0].Broadcast.String() }
	expectEach(t, broadcast, map[string]string{
		`Interface "a" { Ip4Broadcast 10.0.0.255 }`:                                             "10.0.0.255",
		`Interface "a" { IPv4Broadcast 10.0.0.255 }`:                                            "10.0.0.255",
		`Interface "a" { IPv4Multicast 10.0.0.255 }`:                                            "10.0.0.255",
		`InterfaceDefaults { Ip4Broadcast 10.0.0.255 } Interface "a" { IPv4Multicast 0.0.0.0 }`: "invalid IP",
	})
}

func TestTimersThatStockOlsrdTakesAreTaken(t *testing.T) {
	timers := func(c *config.Config) string {
		i := c.Interfaces[0]
		return fmt.Sprint(*i.HelloInterval, *i.HelloValidity, c.Timers.TCInterval, c.Timers.TCValidity)
	}
	expectEach(t, timers, map[string]string{
		`Interface "a" { HelloInterval 0.5 }`:                   "500ms 20s 5s 5m",
		`Interface "a" { HelloInterval 0.05 }`:                  "100ms 20s 5s 5m",
		`Interface "a" { HelloInterval 15.0 }`:                  "15s 30s 5s 5m",
		`Interface "a" { HelloValidityTime 3.0 }`:               "2s 4s 5s 5m",
		`Interface "a" { TcInterval 10.0 TcValidityTime 15.0 }`: "2s 20s 10s 20s",
	})
}

func TestTheMultiplierThatCountedStillCounts(t *testing.T) {
	multipliers := func(c *config.Config) string {
		return fmt.Sprint(*c.Interfaces[0].Multiplier, c.Interfaces[0].Neighbors)
	}
	const neighbor = " LinkQualityMult 10.0.0.1 "
	expectEach(t, multipliers, map[string]string{
		`Interface "a" { LinkQualityMult default 0.0 }`:                                 "1 []",
		`Interface "a" { LinkQualityMult default 0.2 LinkQualityMult 0.0.0.0 0.5 }`:     "0.5 []",
		`Interface "a" {` + neighbor + "0.2" + neighbor + "0.5 }":                       "1 [{10.0.0.1 0.2}]",
		"InterfaceDefaults {" + neighbor + `0.2 } Interface "a" {` + neighbor + "0.5 }": "1 [{10.0.0.1 0.5}]",
	})
}

func TestGeneralDirectivesKeepTheirMeaning(t *testing.T) {
	expectImport(t, `NatThreshold 0.5`, "gateway_tolerance = 2.000")
	expectImport(t, `NatThreshold 1.0`, "gateway_tolerance = 1.000")
	expectImport(t, `MprCoverage 20`, "mpr_coverage = 16")
	expectImport(t, `Willingness 4`, `became "default", which is 3`)
	expectImport(t, `SrcIpRoutes no`, `set kernel.source_address = "off"`)
	expectImport(t, `SmartGateway yes`, "kernel.default_route_table = 223")
	expectImport(t, `LoadPlugin "txtinfo" { PlParam "accept" "127.0.0.1" PlParam "accept" "0.0.0.0" }`,
		"localhost:2006")
	cfg, notes := imported(t, `SrcIpRoutes yes MainIp 0.0.0.0 LinkQualityFishEye 0 LinkQualityFishEye 1
		Interface "a" {}`)
	if notes != "" || cfg.Fisheye.Mode != config.Default().Fisheye.Mode {
		t.Errorf("fisheye is %s, and the notes are\n%s", cfg.Fisheye.Mode, notes)
	}
}

func TestFileWithoutInterfaceKeepsItsDefaults(t *testing.T) {
	cfg, notes := imported(t, `InterfaceDefaults { HelloInterval 3.0 Mode "ether" LinkQualityMult default 0.5 }`)
	got := fmt.Sprint(len(cfg.Interfaces), cfg.Timers.HelloInterval, cfg.Timers.HelloValidity, cfg.Metric.Multiplier)
	if got != "0 3s 20s 0.5" {
		t.Errorf("got %s", got)
	}
	if !strings.Contains(notes, "names no Interface") || !strings.Contains(notes, `mode = "wired"`) {
		t.Errorf("the notes are\n%s", notes)
	}
}

func TestOtherFilesAreRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		"# mesh\nconfig olsrd\n\toption IpVersion '4'\n": "old.conf:2: this is a UCI file",
		"[global]\n  fork yes\n[interface=mesh0]\n":      "old.conf:1: this is a file of olsrd2",
		"[router]\nwillingness = \"low\"\n":              "TOML",
		"# nothing\n":                                    "no directive",
		"Frobnicate 3\n":                                 "no directive",
	} {
		_, err := olsrdconf.Import("old.conf", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

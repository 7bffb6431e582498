package olsrdconf_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/config/olsrdconf"
	"github.com/olsrd/olsrd/internal/lab/reference"
)

const old = `# Dachgeschoss
MainIp 10.1.0.7
LinkQualityAlgorithm "etx_ffeth"
RtTable 111
Frobnicate 3
Hna4
{
  10.2.0.1 255.255.255.0
  10.3.0.0/16
}
Interface "wlan0" "wlan1"
{
  HelloInterval 3.0
  LinkQualityMult 10.1.0.9 0.5
}
LoadPlugin "olsrd_txtinfo.so.1.1"
{
  PlParam "accept" "0.0.0.0"
}
InterfaceDefaults
{
  Mode "ether"
  TcInterval 2.0
}
`

const wanted = `
[announce]
networks = ["10.2.0.0/24", "10.3.0.0/16"]

[compat]
txtinfo = ":2006"

[kernel]
default_route_table = 254
table = 111

[metric]
kind = "etx_ffeth"

[router]
main_address_ipv4 = "10.1.0.7"

[timers]
tc_interval = "2s"

[[interface]]
hello_interval = "3s"
hello_validity = "20s"
mode = "wired"
name = "wlan0"

[[interface.neighbor]]
address = "10.1.0.9"
multiplier = 0.500
`

func TestFilesAsPeopleSaveThemGiveOneResult(t *testing.T) {
	first, err := olsrdconf.Import("old.conf", []byte(old))
	notes := strings.Join(first.Notes, "\n")
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(first.TOML, wanted) || !strings.Contains(first.TOML, "wlan1") {
		t.Errorf("the settings are\n%s", first.TOML)
	}
	if len(first.Notes) != 3 || !strings.Contains(notes, "line 5: Frobnicate 3: unknown") {
		t.Errorf("the notes are\n%s", notes)
	}
	for name, text := range map[string]string{
		"CRLF and a mark": "\ufeff" + strings.ReplaceAll(old, "\n", "\r\n"),
		"tabs":            strings.ReplaceAll(old, " ", "\t"),
		"Latin-1":         strings.Replace(old, "ss", "\xdf", 1),
		"braces":          strings.NewReplacer("\n{", "{", "\n}", "}").Replace(old),
		"no last newline": strings.TrimSpace(old),
	} {
		got, err := olsrdconf.Import("old.conf", []byte(text))
		if diff := cmp.Diff(first.TOML, got.TOML); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestBrokenFilesGiveTheLineAndTheCause(t *testing.T) {
	for change, want := range map[[2]string]string{
		{`"etx_ffeth"`, `"etx_ffeth`}:    "old.conf:3: a quote is not closed",
		{"10.3.0.0/16\n}", ""}:           "old.conf:7: this block is not closed",
		{"255.255.255.0", "255.0.255.0"}: "old.conf:8:",
		{" 3.0", " -1"}:                  "old.conf:13: \"HelloInterval -1\" needs a number",
		{"RtTable 111", "}"}:             "old.conf:4: } closes no block",
		{old, ""}:                        "has no directive of stock olsrd",
	} {
		_, err := olsrdconf.Import("old.conf", []byte(strings.Replace(old, change[0], change[1], 1)))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

// expectImport checks that some directives, with an interface after them, give settings or notes that have a text.
func expectImport(t *testing.T, directives, want string) {
	t.Helper()
	result, err := olsrdconf.Import("old.conf", []byte(directives+` Interface "z" {}`))
	if err != nil || !strings.Contains(result.TOML, want) {
		t.Errorf("%s: %v, and no %s in\n%s", directives, err, want, result.TOML)
	}
}

func TestNarrowerSettingsWin(t *testing.T) {
	expectImport(t, `LoadPlugin "txtinfo" { PlParam "accept" "0.0.0.0" PlParam "listen" "127.0.0.1" }`, `"127.0.0.1:2006"`)
	expectImport(t, `LoadPlugin "txtinfo" { PlParam "accept" "0.0.0.0" PlParam "listen" "10.0.0.1" }`, `"10.0.0.1:2006"`)
	expectImport(t, `LoadPlugin "jsoninfo" { PlParam "listen" "10.0.0.1" }`, `"localhost:9090"`)
	expectImport(t, `InterfaceDefaults { TcInterval 5.0 } Interface "a" { TcInterval 2.0 }`, `tc_interval = "2s"`)
	expectImport(t, `IpVersion 6 Hna6 { :: 0 } LoadPlugin "dyn_gw" {}`, `networks = ["::/0"]`)
}

func TestDirectivesAreCarriedOver(t *testing.T) {
	expectImport(t, `Willingness 6`, `willingness = "high"`)
	expectImport(t, `DebugLevel 2`, `level = "debug"`)
	expectImport(t, `LinkQualityLevel 0 LinkQualityAlgorithm "etx_ff"`, `kind = "hop"`)
	expectImport(t, `RtTableDefault 112`, `default_route_table = 112`)
	expectImport(t, `IpVersion 6 MainIp fd00::1`, `main_address_ipv6 = "fd00::1"`)
	expectImport(t, `Hna4 { 0.0.0.0 0 10.1.0.0 16 } LoadPlugin "dyn_gw"`, "[\"10.1.0.0/16\"]\n\n[[announce.conditional]]")
	expectImport(t, `InterfaceDefaults { TcValidityTime 30 }`, "[fisheye]\nmode = \"off\"")
	expectImport(t, `InterfaceDefaults { HelloValidityTime 7200 }`, `hello_validity = "1h"`)
	expectImport(t, `InterfaceDefaults { LinkQualityMult default 0.001 }`, `multiplier = 0.010`)
}

func TestQuotedBraceIsAValue(t *testing.T) {
	expectImport(t, `LoadPlugin "httpinfo" { PlParam "}" "x" }`, "http.listen")
	expectImport(t, `Interface "}" {}`, `name = "}"`)
}

func TestRealFilesNameEveryPlugin(t *testing.T) {
	for _, path := range reference.Files(t, "olsrd-conf/*.conf") {
		data := reference.Read(t, path)
		result, err := olsrdconf.Import(path, data)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{
			"arprefresh", "dyn_gw", "nameservice", "p2pd", "jsoninfo", "txtinfo", "httpinfo",
			"SmartGateway", "FIBMetric", "56789",
		} {
			if strings.Contains(string(data), name) != strings.Contains(result.TOML, name) {
				t.Errorf("%s: %s is lost or made up:\n%s", path, name, result.TOML)
			}
		}
	}
}

func FuzzImport(f *testing.F) {
	f.Add([]byte(old))
	f.Fuzz(func(t *testing.T, data []byte) {
		if result, err := olsrdconf.Import("old.conf", data); err == nil {
			if _, err := (config.Source{}).Parse(result.TOML); err != nil {
				t.Errorf("%v\n%s", err, result.TOML)
			}
		}
	})
}

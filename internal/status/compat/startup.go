package compat

import (
	"bufio"
	"net/netip"
	"runtime/debug"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// startupTables describe the program and its settings. All others make up the group "runtime".
var startupTables = []string{"version", "config", "plugins"}

// noPlugins is the list of loaded plugins. All that this daemon does is built in.
const noPlugins = `,"plugins":[]`

// The values of ipVersion.
const (
	ipVersion4 = 4
	ipVersion6 = 6
)

type version struct {
	Version string `json:"version"`
	Release string `json:"releaseVersion"`
	// SourceHash has to be there even if it is empty, or netdiff fails.
	SourceHash string `json:"sourceHash"`
}

type settings struct {
	// Version has the form "name - release", which netdiff splits at the dash.
	Version string `json:"olsrdVersion"`
	// BuildDate is empty, since a build records none. LuCI would print "undefined" without it.
	BuildDate string     `json:"olsrdBuildDate"`
	MainIP    netip.Addr `json:"mainIp"`
	IPVersion int        `json:"ipVersion"`
}

func programVersion() version {
	return version{Version: "olsrd " + status.Version(), Release: status.Version(), SourceHash: sourceCommit()}
}

// sourceCommit returns the commit from which the program was built, or nothing if the build did not record it.
func sourceCommit() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			return setting.Value
		}
	}
	return ""
}

func (v *view) settings() settings {
	s := settings{Version: "olsrd - " + status.Version(), MainIP: v.Originator, IPVersion: ipVersion4}
	if v.Config.Family == router.IPv6 {
		s.IPVersion = ipVersion6
	}
	return s
}

// jsonObject makes a table whose content is only computed if it is asked for.
func jsonObject[Object any](name string, content func() Object) table {
	write := func(w *bufio.Writer) {
		_, _ = w.WriteString(`,"` + name + `":`)
		status.OpenObject(w, content())
		_, _ = w.WriteString("}")
	}
	return table{name, write}
}

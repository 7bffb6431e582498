package compat

import (
	"bufio"
	"iter"
	"os"
	"slices"

	"github.com/olsrd/olsrd/internal/status"
)

// jsonHead is what every reply starts with.
type jsonHead struct {
	PID      int    `json:"pid"`
	Time     int64  `json:"systemTime"`
	Uptime   int64  `json:"timeSinceStartup"`
	Checksum string `json:"configurationChecksum"`
}

type version struct {
	Version string `json:"version"`
	Release string `json:"releaseVersion"`
}

func array[Row any](name string, rows iter.Seq[Row]) table {
	return table{name, func(w *bufio.Writer) { status.WriteArray(w, `,"`+name+`":`, rows) }}
}

func jsonTables(v *view, words []string) []table {
	if asks(words, "neighbours") {
		words = append(words, "neighbors")
	}
	tables := pick(words,
		array("neighbors", v.neighbors()), array("links", v.links()), array("routes", v.routes()), array("hna", v.hna()),
		array("mid", v.mid), array("topology", v.topology()),
		table{"gateways", text(`,"gateways":{"ipv4":[],"ipv6":[]}`)}, // SmartGateway's, of which there are none
		array("interfaces", v.interfaces()), array("2hop", v.neighbors()),
		table{"version", func(w *bufio.Writer) {
			text(`,"version":`)(w)
			status.OpenObject(w, version{"olsrd " + status.Version(), status.Version()})
			text("}")(w)
		}})
	if len(tables) == 0 {
		return nil
	}
	head := jsonHead{PID: os.Getpid(), Time: v.now.Unix(), Uptime: v.state.Uptime.Milliseconds()}
	return slices.Concat([]table{{write: func(w *bufio.Writer) { status.OpenObject(w, head) }}}, tables, []table{{write: text("}\n")}})
}

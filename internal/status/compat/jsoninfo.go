package compat

import (
	"bufio"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/status"
)

// jsonHead is what every reply starts with.
type jsonHead struct {
	PID      int    `json:"pid"`
	Time     int64  `json:"systemTime"`
	Uptime   int64  `json:"timeSinceStartup"`
	Checksum string `json:"configurationChecksum"`
}

// noGateways is the table of SmartGateway, which this daemon does not have.
const noGateways = `,"gateways":{"ipv4":[],"ipv6":[]}`

// jsonParts returns one object, which has the fields of jsonHead and one more for each table.
func jsonParts(v *view, asked request) []part {
	if asked.asksFor("neighbours") {
		asked.words = append(asked.words, "neighbors")
	}
	tables := asked.pick([]table{
		jsonArray("neighbors", v.neighbors()),
		jsonArray("links", v.links()),
		jsonArray("routes", v.routes()),
		jsonArray("hna", v.hna()),
		jsonArray("mid", v.mid()),
		jsonArray("topology", v.topology()),
		{"gateways", literal(noGateways)},
		jsonArray("interfaces", v.interfaces()),
		jsonArray("2hop", v.neighbors()),
		jsonObject("version", programVersion),
		jsonObject("config", v.settings),
		{"plugins", literal(noPlugins)},
	})
	if len(tables) == 0 {
		return nil
	}
	head := jsonHead{PID: os.Getpid(), Time: time.Now().Unix(), Uptime: v.state.Uptime.Milliseconds()}
	writeHead := func(w *bufio.Writer) { status.OpenObject(w, head) }
	return slices.Concat([]part{writeHead}, tables, []part{literal("}\n")})
}

func jsonArray[Row any](name string, rows iter.Seq[Row]) table {
	return table{name, func(w *bufio.Writer) { status.WriteArray(w, `,"`+name+`":`, rows) }}
}

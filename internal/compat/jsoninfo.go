package compat

import (
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/status"
)

// asks reports whether a request names a table, in full or by its first letters, as in /lin.
func asks(words []string, table string) bool {
	return slices.ContainsFunc(words, func(w string) bool {
		return w == "all" || w == "runtime" && table != "version" || len(w) >= 3 && strings.HasPrefix(table, w)
	})
}

type version struct {
	Version string `json:"version"`
	Release string `json:"releaseVersion"`
}

// gateways are SmartGateway's, of which there are none.
type gateways struct {
	IPv4 [0]struct{} `json:"ipv4"`
	IPv6 [0]struct{} `json:"ipv6"`
}

type jsonReply struct {
	PID        int        `json:"pid"`
	Time       int64      `json:"systemTime"`
	Uptime     int64      `json:"timeSinceStartup"`
	Checksum   string     `json:"configurationChecksum"`
	Neighbors  []neighbor `json:"neighbors,omitzero"`
	Links      []link     `json:"links,omitzero"`
	Routes     []route    `json:"routes,omitzero"`
	HNA        []network  `json:"hna,omitzero"`
	MID        []aliases  `json:"mid,omitzero"`
	Topology   []edge     `json:"topology,omitzero"`
	Gateways   *gateways  `json:"gateways,omitzero"`
	Interfaces []iface    `json:"interfaces,omitzero"`
	TwoHops    []neighbor `json:"2hop,omitzero"`
	Version    *version   `json:"version,omitzero"`
}

// only returns rows if they are asked for, and then never nil.
func only[Row any](asked bool, rows []Row) []Row {
	if !asked {
		return nil
	}
	return append([]Row{}, rows...)
}

func writeJSON(w io.Writer, v *view, words []string) (found bool) {
	has := func(table string) bool {
		asked := asks(words, table)
		found = found || asked
		return asked
	}
	reply := jsonReply{
		PID: os.Getpid(), Time: time.Now().Unix(), Uptime: v.uptime.Milliseconds(),
		Neighbors: only(has("neighbors") || has("neighbours"), v.neighbors), Links: only(has("links"), v.links), Routes: only(has("routes"), v.routes),
		HNA: only(has("hna"), v.hna), MID: only(has("mid"), v.mid), Topology: only(has("topology"), v.topology),
		Interfaces: only(has("interfaces"), v.interfaces), TwoHops: only(has("2hop"), v.neighbors),
	}
	if has("gateways") {
		reply.Gateways = &gateways{}
	}
	if has("version") {
		reply.Version = &version{"olsrd " + status.Version(), status.Version()}
	}
	return found && json.NewEncoder(w).Encode(reply) == nil
}

package status

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/router"
)

// table is aligned text. Its first column names the instance, and is left out
// when there is only one.
type table struct {
	header []string
	rows   [][]string
	empty  string // what to say when there are no rows
}

func (t *table) add(i Instance, cells ...string) {
	t.rows = append(t.rows, append([]string{string(i.Protocol) + "/" + string(i.Family)}, cells...))
}

func (t *table) write(w io.Writer) error {
	if len(t.rows) == 0 {
		_, err := fmt.Fprintln(w, t.empty)
		return err
	}
	first := 1
	if slices.ContainsFunc(t.rows, func(row []string) bool { return row[0] != t.rows[0][0] }) {
		first = 0
	}
	var text strings.Builder
	for _, row := range append([][]string{append([]string{"INSTANCE"}, t.header...)}, t.rows...) {
		text.WriteString(strings.TrimRight(strings.Join(row[first:], "\t"), "\t") + "\n")
	}
	return align(w, text.String())
}

func align(w io.Writer, text string) error {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, text); err != nil {
		return err
	}
	return aligned.Flush()
}

func number(value *float64) string {
	switch {
	case value == nil:
		return "-"
	case *value >= 100:
		return strconv.FormatFloat(*value, 'f', 0, 64)
	}
	return strconv.FormatFloat(*value, 'f', 2, 64)
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func list[T any](items []T, text func(T) string) string {
	var parts []string
	for _, item := range items {
		parts = append(parts, text(item))
	}
	return choose(len(parts) == 0, "-", strings.Join(parts, ", "))
}

func roles(flooding, routing bool) string {
	return choose(flooding, choose(routing, "yes", "flooding"), choose(routing, "routing", "no"))
}

func writeStatus(w io.Writer, s Status) error {
	var text strings.Builder
	line := func(name, format string, args ...any) { fmt.Fprintf(&text, name+"\t"+format+"\n", args...) }
	line("Version", "%s", s.Version)
	line("Uptime", "%v", time.Duration(s.UptimeSeconds)*time.Second)
	line("Kernel", "%d routes, %d errors", s.KernelRoutes, s.KernelErrors)
	for _, i := range s.Instances {
		text.WriteString("\n")
		line("Instance", "%s over %s, metric %s", i.Protocol, i.Family, i.Metric)
		line("Main address", "%s", choose(i.Originator.IsValid(), i.Originator.String(), "none yet"))
		line("Interfaces", "%s", choose(len(i.Interfaces) > 0, strings.Join(i.Interfaces, ", "), "none is up with an address"))
		line("Mesh", "%d neighbours, %d routers, %d routes", i.Neighbors, i.Routers, i.Routes)
		line("Routing", "%s%s", i.Routing, choose(i.Routing == i.RoutingWanted, "", "; fallen back from adr, as not every router runs it"))
		line("Fisheye", "%s%s", i.Fisheye, choose(i.ScopesInUse || i.Fisheye == "off", "", "; flooding everywhere, as "+choose(i.Routing == router.ADR, "adr needs that", "not every router takes part")))
		line("Predictor", "%s", choose(!i.Predictor, "off", choose(i.RoutersNotPredicting == 0, "silent while nothing changes",
			fmt.Sprintf("repeating TCs for %d routers that do not predict", i.RoutersNotPredicting))))
		if i.Auth.Signs() {
			line("Authentication", "%s", choose(i.Auth == auth.Require, "required", "signing, but taking any packet"))
			line("Failed packets", "%s", list(slices.Sorted(maps.Keys(i.AuthFailures)), func(reason string) string { return fmt.Sprint(i.AuthFailures[reason], " ", reason) }))
		}
		if i.AddressConflicts > 0 {
			line("Warning", "another router has used an address of this one (%d times)", i.AddressConflicts)
		}
	}
	return align(w, text.String())
}

func writeLinks(w io.Writer, links []Link) error {
	t := table{header: []string{"INTERFACE", "REMOTE", "NEIGHBOR", "STATUS", "DELIVERY", "LQ", "NLQ", "COST"}, empty: "No links."}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Auth != "" }) {
		t.header = append(t.header, "AUTH")
	}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Radio != nil }) {
		t.header = append(t.header, "MBIT/S", "EXPECTED", "DBM", "FAILURES")
	}
	for _, l := range links {
		more := ""
		if r := l.Radio; r != nil {
			more = fmt.Sprintf("%.1f\t%.1f\t%d\t%d", float64(r.BitRate)/1e6, float64(r.Throughput)/1e6, r.Signal, r.Failures)
		}
		if l.Auth != "" {
			more = l.Auth + choose(l.Key > 0, ", key "+strconv.Itoa(l.Key), "") + "\t" + more
		}
		t.add(l.Instance, l.Interface, l.Remote.String(), l.Neighbor.String(), l.Status,
			fmt.Sprintf("%.0f%%", 100*l.Delivery), number(l.LQ), number(l.NLQ), number(l.Cost), more)
	}
	return t.write(w)
}

func writeNeighbors(w io.Writer, neighbors []Neighbor) error {
	t := table{header: []string{"NEIGHBOR", "SYMMETRIC", "LINKS", "COST", "WILLINGNESS", "MPR", "SELECTOR", "TWO-HOP", "DAEMON"}, empty: "No neighbours."}
	for _, n := range neighbors {
		t.add(n.Instance, n.Originator.String(), choose(n.Symmetric, "yes", "no"), strconv.Itoa(n.Links), number(n.Cost),
			strconv.Itoa(n.Willingness), roles(n.FloodingMPR, n.RoutingMPR), roles(n.FloodingSelector, n.RoutingSelector),
			strconv.Itoa(len(n.TwoHops)), choose(n.Extensions, "ours", "stock"))
	}
	return t.write(w)
}

func writeTopology(w io.Writer, topology []Originator) error {
	t := table{header: []string{"ORIGINATOR", "PREDICTOR", "ANSN", "ADVERTISES", "COST"}, empty: "No topology."}
	for _, o := range topology {
		head := []string{o.Originator.String(), string(o.Predictor), strconv.Itoa(int(o.ANSN))}
		add := func(what, cost string) {
			t.add(o.Instance, append(head, what, cost)...)
			head = make([]string, 3)
		}
		for _, l := range o.Links {
			add("link "+l.Neighbor.String(), number(l.Cost))
		}
		for _, a := range o.Aliases {
			add("alias "+a.String(), "-")
		}
		for _, p := range o.Networks {
			add("network "+p.String(), "-")
		}
		if head[0] != "" {
			add("nothing", "-")
		}
	}
	return t.write(w)
}

func (h NextHop) String() string { return h.Gateway.String() + " on " + h.Interface }

func writeRoutes(w io.Writer, routes []Route) error {
	t := table{header: []string{"DESTINATION", "COST", "HOPS", "VIA"}, empty: "No routes."}
	for _, r := range routes {
		t.add(r.Instance, r.Destination.String(), number(&r.Cost), strconv.Itoa(r.Hops),
			choose(r.Waypoint.IsValid(), "waypoint "+r.Waypoint.String(), list(r.NextHops, NextHop.String)))
	}
	return t.write(w)
}

func writeScopes(w io.Writer, scopes []Scope) error {
	t := table{
		header: []string{"LINK TO", "HEURISTIC", "EXACT", "TTL", "ROUTERS TOLD"},
		empty:  "No scopes: fisheye.mode needs none, the mesh has just changed, or not every router takes part.",
	}
	for _, s := range scopes {
		exact := "-"
		if s.Exact != nil {
			exact = strconv.Itoa(*s.Exact)
		}
		t.add(s.Instance, s.Neighbor.String(), strconv.Itoa(s.Heuristic), exact, strconv.Itoa(s.TTL), strconv.Itoa(s.RoutersTold))
	}
	return t.write(w)
}

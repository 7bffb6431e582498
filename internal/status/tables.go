package status

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
)

// This file has the columns of each table of `show`.

const (
	percent               = 100
	bitsPerMegabit        = 1e6
	millisecondsPerSecond = 1e3
)

// writeLinks gives what lies behind the costs in a table of its own, since scripts count the columns of the first.
func writeLinks(w io.Writer, links []Link) error {
	if err := writeLinkCosts(w, links); err != nil || len(links) == 0 {
		return err
	}
	if _, err := fmt.Fprintln(w); err != nil {
		return err
	}
	t := table{header: []string{"LINK", "WATCHED BY", "ROUND TRIP", "PENALTY", "REASON FOR THE COST"}}
	for _, l := range links {
		name := l.Remote.String() + " on " + l.Interface
		t.add(l.Instance, name, cmp.Or(l.Watch, noValue), milliseconds(l.RoundTrip),
			fmt.Sprint(max(l.Penalty, 1)), cmp.Or(l.Reason, noValue))
	}
	return t.write(w)
}

func writeLinkCosts(w io.Writer, links []Link) error {
	t := table{
		header: []string{"INTERFACE", "REMOTE", "NEIGHBOR", "STATUS", "DELIVERY", "LQ", "NLQ", "COST"},
		empty:  "No links.",
	}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Auth != "" }) {
		t.header = append(t.header, "AUTH")
	}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Radio != nil }) {
		t.header = append(t.header, "MBIT/S", "EXPECTED", "DBM", "FAILURES")
	}
	for _, l := range links {
		t.add(l.Instance, linkCells(l)...)
	}
	return t.write(w)
}

func linkCells(l Link) []string {
	cells := []string{
		l.Interface, l.Remote.String(), l.Neighbor.String(), l.Status,
		fmt.Sprintf("%.0f%%", percent*l.Delivery), number(l.LQ), number(l.NLQ), number(l.Cost),
	}
	if l.Auth != "" {
		verdict := l.Auth
		if l.Key > 0 {
			verdict += ", key " + strconv.Itoa(l.Key)
		}
		cells = append(cells, verdict)
	}
	if r := l.Radio; r != nil {
		cells = append(cells, megabits(r.BitRate), megabits(r.Throughput), strconv.Itoa(r.Signal), fmt.Sprint(r.Failures))
	}
	return cells
}

func milliseconds(seconds *float64) string {
	if seconds == nil {
		return noValue
	}
	return fmt.Sprintf("%.1f ms", *seconds*millisecondsPerSecond)
}

func megabits(bits uint64) string { return fmt.Sprintf("%.1f", float64(bits)/bitsPerMegabit) }

func writeNeighbors(w io.Writer, neighbors []Neighbor) error {
	t := table{
		header: []string{"NEIGHBOR", "SYMMETRIC", "LINKS", "COST", "WILLINGNESS", "MPR", "SELECTOR", "TWO-HOP", "DAEMON"},
		empty:  "No neighbours.",
	}
	for _, n := range neighbors {
		daemon := "stock"
		if n.Extensions {
			daemon = "ours"
		}
		t.add(n.Instance,
			n.Originator.String(), yesOrNo(n.Symmetric), strconv.Itoa(n.Links), number(n.Cost), strconv.Itoa(n.Willingness),
			mprRoles(n.FloodingMPR, n.RoutingMPR), mprRoles(n.FloodingSelector, n.RoutingSelector),
			strconv.Itoa(len(n.TwoHops)), daemon)
	}
	return t.write(w)
}

// mprRoles names a role only where the two kinds of MPR (RFC 7181, section 18) differ.
func mprRoles(flooding, routing bool) string {
	switch {
	case flooding == routing:
		return yesOrNo(flooding)
	case flooding:
		return "flooding"
	}
	return "routing"
}

func writeTopology(w io.Writer, topology []Originator) error {
	t := table{header: []string{"ORIGINATOR", "PREDICTOR", "ANSN", "ADVERTISES", "COST"}, empty: "No topology."}
	for _, o := range topology {
		for n, entry := range advertisedEntries(o) {
			if n == 0 {
				t.add(o.Instance, o.Originator.String(), string(o.Predictor), strconv.Itoa(int(o.ANSN)), entry.what, entry.cost)
			} else {
				t.add(o.Instance, "", "", "", entry.what, entry.cost)
			}
		}
	}
	return t.write(w)
}

// entryCells are the last two cells of a row of `show topology`.
type entryCells struct{ what, cost string }

// advertisedEntries returns at least one entry, so that every originator has a row.
func advertisedEntries(o Originator) (entries []entryCells) {
	for _, l := range o.Links {
		entries = append(entries, entryCells{"link " + l.Neighbor.String(), number(l.Cost)})
	}
	for _, a := range o.Aliases {
		entries = append(entries, entryCells{"alias " + a.String(), noValue})
	}
	for _, p := range o.Networks {
		entries = append(entries, entryCells{"network " + p.String(), noValue})
	}
	if len(entries) == 0 {
		return []entryCells{{"nothing", noValue}}
	}
	return entries
}

func (h NextHop) String() string { return h.Gateway.String() + " on " + h.Interface }

func (r Route) remark() string {
	if r.NotInstalled == "" {
		return ""
	}
	return " (not installed: " + r.NotInstalled + ")"
}

func writeRoutes(w io.Writer, routes []Route) error {
	t := table{header: []string{"DESTINATION", "COST", "HOPS", "VIA"}, empty: "No routes."}
	for _, r := range routes {
		via := list(r.NextHops, NextHop.String)
		if r.Waypoint.IsValid() {
			via = "waypoint " + r.Waypoint.String()
		}
		t.add(r.Instance, r.Destination.String(), number(&r.Cost), strconv.Itoa(r.Hops), via+r.remark())
	}
	return t.write(w)
}

// writePaths writes a line for each path, and then one table of all their steps.
func writePaths(w io.Writer, paths []Path) error {
	t := table{header: []string{"HOP", "ROUTER", "COST", "TOTAL"}, empty: "No route."}
	for _, p := range paths {
		via := list(p.NextHops, NextHop.String)
		if p.Waypoint.IsValid() {
			via += ", waypoint " + p.Waypoint.String()
		}
		via += p.remark()
		_, err := fmt.Fprintf(w, "%s: %s at %s, cost %s, via %s\n", p.Protocol, p.Destination, p.Origin, number(&p.Cost), via)
		if err != nil {
			return err
		}
		for n, step := range p.Steps {
			t.add(p.Instance, strconv.Itoa(n+1), step.Router.String(), number(&step.Cost), number(&step.Total))
		}
	}
	return t.write(w)
}

func writeScopes(w io.Writer, scopes []Scope) error {
	t := table{
		header: []string{"LINK TO", "HEURISTIC", "EXACT", "TTL", "ROUTERS TOLD"},
		empty:  "No scopes: fisheye.mode needs none, the mesh has just changed, or not every router takes part.",
	}
	for _, s := range scopes {
		exact := noValue
		if s.Exact != nil {
			exact = strconv.Itoa(*s.Exact)
		}
		t.add(s.Instance,
			s.Neighbor.String(), strconv.Itoa(s.Heuristic), exact, strconv.Itoa(s.TTL), strconv.Itoa(s.RoutersTold))
	}
	return t.write(w)
}

package compat

import (
	"bufio"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/status"
)

func costText(cost float64) string {
	if cost >= infinite {
		return "INFINITE"
	}
	return fmt.Sprintf("%.3f", cost)
}

var upper, title = map[bool]string{true: "YES", false: "NO"}, map[bool]string{true: "Yes", false: "No"}

func lines[Row any](name, head string, rows iter.Seq[Row], line func(Row) string) table {
	return table{name, func(w *bufio.Writer) {
		text("Table: " + head + "\n")(w)
		for row := range rows {
			if _, err := w.WriteString(line(row) + "\n"); err != nil {
				return
			}
		}
		text("\n")(w)
	}}
}

func (n neighbor) text() string {
	return fmt.Sprintf("%s\t%s\t%s\t%s\t%d", n.Addr, upper[n.Symmetric], upper[n.MPR], upper[n.Selector], n.Willingness)
}

func tabbed[Item any](items []Item, addr func(Item) string) string {
	var cells strings.Builder
	for _, item := range items {
		cells.WriteString("\t" + addr(item))
	}
	return cells.String()
}

// textTables keeps stock olsrd's columns exactly, stray tabs included: collectd counts them.
func textTables(v *view, words []string) []table {
	if slices.Contains(words, "neighbours") { // an old name for these two
		words = append(words, "neighbors", "links")
	}
	return pick(words,
		lines("neighbors", "Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t2-hop count", v.neighbors(), func(n neighbor) string {
			return fmt.Sprintf("%s\t%d", n.text(), n.TwoHopCount)
		}),
		lines("links", "Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost", v.links(), func(l link) string {
			return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%.3f\t%s", l.Local, l.Remote, l.Hysteresis, l.LQ, l.NLQ, costText(l.Cost))
		}),
		lines("routes", "Routes\nDestination\tGateway IP\tMetric\tETX\tInterface", v.routes(), func(r route) string {
			return fmt.Sprintf("%s/%d\t%s\t%d\t%s\t%s\t", r.Destination, r.Length, r.Gateway, r.Hops, costText(r.Cost), r.Interface)
		}),
		lines("hna", "HNA\nDestination\tGateway", v.hna(), func(n network) string {
			return fmt.Sprintf("%s/%d\t%s", n.Destination, n.Length, n.Gateway)
		}),
		lines("mid", "MID\nIP address\t(Alias)+", v.mid, func(m aliases) string {
			return m.Main.Addr.String() + "\t" + tabbed(m.Aliases, func(a timedAddr) string { return a.Addr.String() })
		}),
		lines("topology", "Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost", v.topology(), func(e edge) string {
			return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%s", e.To, e.From, e.LQ, e.NLQ, costText(e.Cost))
		}),
		table{"gateways", text("Table: Gateways\nStatus\tGateway IP\tETX\tHopcnt\tUplink\tDownlnk\tIPv4\tIPv6\tPrefix\n\n")},
		lines("interfaces", "Interfaces\nName\tState\tMTU\tWLAN\tSrc-Adress\tMask\tDst-Adress", v.interfaces(), func(i iface) string { //nolint:misspell // as in stock olsrd
			d := i.Details
			return fmt.Sprintf("%s\tUP\t%d\t%s\t%s\t%s\t%s", i.Name, d.MTU, title[d.Wireless], d.Addr, d.Netmask, d.Target)
		}),
		lines("2hop", "Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t(2-hop address)+", v.neighbors(), func(n neighbor) string {
			return n.text() + tabbed(n.TwoHops, netip.Addr.String)
		}),
		table{"version", text("Version: olsrd " + status.Version() + "\n\n")})
}

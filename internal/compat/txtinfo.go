package compat

import (
	"fmt"
	"io"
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

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func lines[Row any](rows []Row, line func(Row) string) func() string {
	return func() string {
		var text strings.Builder
		for _, row := range rows {
			text.WriteString(line(row) + "\n")
		}
		return text.String()
	}
}

func (n neighbor) text() string {
	return fmt.Sprintf("%s\t%s\t%s\t%s\t%d", n.Addr, either(n.Symmetric, "YES", "NO"), either(n.MPR, "YES", "NO"), either(n.Selector, "YES", "NO"), n.Willingness)
}

// writeText keeps stock olsrd's columns exactly, stray tabs included: collectd counts them.
func writeText(w io.Writer, v *view, words []string) (found bool) {
	if slices.Contains(words, "neighbours") { // an old name for these two
		words = append(words, "neighbors", "links")
	}
	for _, table := range []struct {
		name, head string
		rows       func() string
	}{
		{"neighbors", "Table: Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t2-hop count",
			lines(v.neighbors, func(n neighbor) string { return fmt.Sprintf("%s\t%d", n.text(), n.TwoHopCount) })},
		{"links", "Table: Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost", lines(v.links, func(l link) string {
			return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%.3f\t%s", l.Local, l.Remote, l.Hysteresis, l.LQ, l.NLQ, costText(l.Cost))
		})},
		{"routes", "Table: Routes\nDestination\tGateway IP\tMetric\tETX\tInterface", lines(v.routes, func(r route) string {
			return fmt.Sprintf("%s/%d\t%s\t%d\t%s\t%s\t", r.Destination, r.Length, r.Gateway, r.Hops, costText(r.Cost), r.Interface)
		})},
		{"hna", "Table: HNA\nDestination\tGateway",
			lines(v.hna, func(n network) string { return fmt.Sprintf("%s/%d\t%s", n.Destination, n.Length, n.Gateway) })},
		{"mid", "Table: MID\nIP address\t(Alias)+", lines(v.mid, func(m aliases) string {
			text := m.Main.Addr.String() + "\t"
			for _, a := range m.Aliases {
				text += "\t" + a.Addr.String()
			}
			return text
		})},
		{"topology", "Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost", lines(v.topology, func(e edge) string {
			return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%s", e.To, e.From, e.LQ, e.NLQ, costText(e.Cost))
		})},
		{"gateways", "Table: Gateways\nStatus\tGateway IP\tETX\tHopcnt\tUplink\tDownlnk\tIPv4\tIPv6\tPrefix", nil},
		{"interfaces", "Table: Interfaces\nName\tState\tMTU\tWLAN\tSrc-Adress\tMask\tDst-Adress", lines(v.interfaces, func(i iface) string { //nolint:misspell // as in stock olsrd
			d := i.Details
			return fmt.Sprintf("%s\tUP\t%d\t%s\t%s\t%s\t%s", i.Name, d.MTU, either(d.Wireless, "Yes", "No"), d.Addr, d.Netmask, d.Target)
		})},
		{"2hop", "Table: Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t(2-hop address)+", lines(v.neighbors, func(n neighbor) string {
			text := n.text()
			for _, a := range n.TwoHops {
				text += "\t" + a.String()
			}
			return text
		})},
		{"version", "Version: olsrd " + status.Version(), nil},
	} {
		if asks(words, table.name) {
			rows := ""
			if table.rows != nil {
				rows = table.rows()
			}
			_, err := fmt.Fprintf(w, "%s\n%s\n", table.head, rows)
			found = err == nil
		}
	}
	return found
}

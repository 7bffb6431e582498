package compat

import (
	"bufio"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/status"
)

// textParts keeps stock olsrd's columns exactly, stray tabs included: collectd counts them.
func textParts(v *view, asked request) []part {
	const (
		neighborsHead = "Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t"
		noGateways    = "Table: Gateways\nStatus\tGateway IP\tETX\tHopcnt\tUplink\tDownlnk\tIPv4\tIPv6\tPrefix\n\n"
		//nolint:misspell // as in stock olsrd
		interfacesHead = "Interfaces\nName\tState\tMTU\tWLAN\tSrc-Adress\tMask\tDst-Adress"
	)
	if slices.Contains(asked.words, "neighbours") { // an old name for these two
		asked.words = append(asked.words, "neighbors", "links")
	}
	return asked.pick([]table{
		textTable("neighbors", neighborsHead+"2-hop count", v.neighbors(), neighborLine),
		textTable("links", "Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost", v.links(), linkLine),
		textTable("routes", "Routes\nDestination\tGateway IP\tMetric\tETX\tInterface", v.routes(), routeLine),
		textTable("hna", "HNA\nDestination\tGateway", v.hna(), networkLine),
		textTable("mid", "MID\nIP address\t(Alias)+", v.mid(), aliasesLine),
		textTable("topology", "Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost", v.topology(), edgeLine),
		{"gateways", literal(noGateways)},
		textTable("interfaces", interfacesHead, v.interfaces(), interfaceLine),
		textTable("2hop", neighborsHead+"(2-hop address)+", v.neighbors(), twoHopLine),
		{"version", literal("Version: olsrd " + status.Version() + "\n\n")},
	})
}

// textTable takes the title and the line of column names as its head.
func textTable[Row any](name, head string, rows iter.Seq[Row], line func(Row) string) table {
	write := func(w *bufio.Writer) {
		_, _ = w.WriteString("Table: " + head + "\n")
		for row := range rows {
			if _, err := w.WriteString(line(row) + "\n"); err != nil {
				return
			}
		}
		_, _ = w.WriteString("\n")
	}
	return table{name, write}
}

func costText(cost float64) string {
	if cost >= infinite {
		return "INFINITE"
	}
	return fmt.Sprintf("%.3f", cost)
}

func yesOrNo(yes bool) string {
	if yes {
		return "Yes"
	}
	return "No"
}

// neighborCells are the columns that the two tables of neighbours share.
func neighborCells(n neighbor) string {
	flags := strings.ToUpper(yesOrNo(n.Symmetric) + "\t" + yesOrNo(n.MPR) + "\t" + yesOrNo(n.Selector))
	return fmt.Sprintf("%s\t%s\t%d", n.Addr, flags, n.Willingness)
}

func neighborLine(n neighbor) string { return fmt.Sprintf("%s\t%d", neighborCells(n), n.TwoHopCount) }

func twoHopLine(n neighbor) string {
	cells := []string{neighborCells(n)}
	for _, a := range n.TwoHops {
		cells = append(cells, a.String())
	}
	return strings.Join(cells, "\t")
}

func linkLine(l link) string {
	return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%.3f\t%s", l.Local, l.Remote, l.Hysteresis, l.LQ, l.NLQ, costText(l.Cost))
}

func routeLine(r route) string {
	return fmt.Sprintf("%s/%d\t%s\t%d\t%s\t%s\t",
		r.Destination, r.Length, r.Gateway, r.Hops, costText(r.Cost), r.Interface)
}

func networkLine(n network) string {
	return fmt.Sprintf("%s/%d\t%s", n.Destination, n.Length, n.Gateway)
}

func aliasesLine(m aliases) string {
	cells := []string{m.Main.Addr.String(), ""}
	for _, alias := range m.Aliases {
		cells = append(cells, alias.Addr.String())
	}
	return strings.Join(cells, "\t")
}

func edgeLine(e edge) string {
	return fmt.Sprintf("%s\t%s\t%.3f\t%.3f\t%s", e.To, e.From, e.LQ, e.NLQ, costText(e.Cost))
}

func interfaceLine(i iface) string {
	d := i.Details
	return fmt.Sprintf("%s\tUP\t%d\t%s\t%s\t%s\t%s", i.Name, d.MTU, yesOrNo(d.Wireless), d.Addr, d.Netmask, d.Broadcast)
}

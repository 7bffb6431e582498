package status

import (
	"bufio"
	"cmp"
	"io"
	"iter"
	"net/netip"
	"strconv"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// networkGraph is NetJSON's NetworkGraph, without its nodes and links.
type networkGraph struct {
	Type     string     `json:"type"`
	Protocol string     `json:"protocol"`
	Version  string     `json:"version"`
	Metric   string     `json:"metric"`
	RouterID netip.Addr `json:"router_id"`
}

type graphNode struct {
	ID netip.Addr `json:"id"`
}

type graphLink struct {
	Source netip.Addr `json:"source"`
	Target netip.Addr `json:"target"`
	Cost   float64    `json:"cost"`
	Text   string     `json:"cost_text"`
}

// writeGraph writes the map on which a router computes.
func writeGraph(w io.Writer, r *router.Snapshot) error {
	out := bufio.NewWriter(w)
	m := cmp.Or(r.Map, &route.Map{Graph: route.NewGraph(0, nil)})
	OpenObject(out, networkGraph{"NetworkGraph", string(r.Config.Protocol), Version(), string(r.Config.Metric), r.Originator})
	WriteArray(out, `,"nodes":`, func(yield func(graphNode) bool) {
		for _, a := range m.Addrs {
			if !yield(graphNode{a}) {
				return
			}
		}
	})
	WriteArray(out, `,"links":`, graphLinks(r, m))
	return Finish(out, "}\n")
}

// graphLinks yields each direction of each link.
func graphLinks(r *router.Snapshot, m *route.Map) iter.Seq[graphLink] {
	model := r.Config.Model()
	row := func(from, to netip.Addr, cost metric.Cost) graphLink {
		shown := model.Display(uint64(cost))
		return graphLink{from, to, shown, strconv.FormatFloat(shown, 'f', 3, 64)}
	}
	return func(yield func(graphLink) bool) {
		for e := range m.Graph.Edges {
			if e.To != m.Self && !yield(row(m.Addrs[e.From], m.Addrs[e.To], e.Cost)) {
				return
			}
		}
		for _, o := range r.Origins { // no route needs the links towards this router, so the map may lack them
			if link, ok := packet.FindLink(o.Entries, r.Originator); ok && model.Cost(link.Metric) != 0 {
				if n, known := m.Node(o.Addr); known && m.Graph.Cost(m.Self, n) != 0 && !yield(row(o.Addr, r.Originator, model.Cost(link.Metric))) {
					return
				}
			}
		}
	}
}

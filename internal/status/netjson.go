package status

import (
	"bufio"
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
	m := r.Map
	if m == nil { // nothing has been computed yet
		m = &route.Map{Graph: route.NewGraph(0, nil)}
	}
	out := bufio.NewWriter(w)
	OpenObject(out, networkGraph{
		Type:     "NetworkGraph",
		Protocol: string(r.Config.Protocol),
		Version:  Version(),
		Metric:   string(r.Config.Metric),
		RouterID: r.Originator,
	})
	WriteArray(out, `,"nodes":`, graphNodes(m))
	WriteArray(out, `,"links":`, graphLinks(r, m))
	return Finish(out, "}\n")
}

func graphNodes(m *route.Map) iter.Seq[graphNode] {
	return func(yield func(graphNode) bool) {
		for _, a := range m.Addrs {
			if !yield(graphNode{ID: a}) {
				return
			}
		}
	}
}

// graphLinks yields each direction of each link. No route needs the links towards this router, so the map may lack
// them, and they are taken from the neighbours' LSAs.
func graphLinks(r *router.Snapshot, m *route.Map) iter.Seq[graphLink] {
	model := r.Config.Model()
	row := func(from, to netip.Addr, cost metric.Cost) graphLink {
		shown := model.Display(uint64(cost))
		return graphLink{Source: from, Target: to, Cost: shown, Text: strconv.FormatFloat(shown, 'f', 3, 64)}
	}
	return func(yield func(graphLink) bool) {
		for e := range m.Graph.Edges {
			if e.To == m.Self {
				continue
			}
			if !yield(row(m.Addrs[e.From], m.Addrs[e.To], e.Cost)) {
				return
			}
		}
		for _, o := range r.Origins {
			cost := costTowardsSelf(r, m, o)
			if cost == 0 {
				continue
			}
			if !yield(row(o.Addr, r.Originator, cost)) {
				return
			}
		}
	}
}

// costTowardsSelf returns the cost that a neighbour on the map advertises for its link to this router, or else 0.
func costTowardsSelf(r *router.Snapshot, m *route.Map, o router.OriginState) metric.Cost {
	link, advertised := packet.FindLink(o.Entries, r.Originator)
	if !advertised {
		return 0
	}
	node, onMap := m.Node(o.Addr)
	if !onMap || m.Graph.Cost(m.Self, node) == 0 {
		return 0
	}
	return r.Config.Model().Cost(link.Metric)
}

package status

import (
	"net/netip"
	"strconv"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// networkGraph is NetJSON's NetworkGraph.
type networkGraph struct {
	Type     string      `json:"type"`
	Protocol string      `json:"protocol"`
	Version  string      `json:"version"`
	Metric   string      `json:"metric"`
	RouterID netip.Addr  `json:"router_id"`
	Nodes    []graphNode `json:"nodes"`
	Links    []graphLink `json:"links"`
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

// graphOf returns the map on which a router computes, with each direction of a link.
func graphOf(r *router.Snapshot) networkGraph {
	g := networkGraph{"NetworkGraph", string(r.Config.Protocol), Version(), string(r.Config.Metric), r.Originator, []graphNode{}, []graphLink{}}
	if r.Map == nil {
		return g
	}
	for _, a := range r.Map.Addrs {
		g.Nodes = append(g.Nodes, graphNode{a})
	}
	model := r.Config.Model()
	add := func(from, to netip.Addr, cost metric.Cost) {
		shown := model.Display(uint64(cost))
		g.Links = append(g.Links, graphLink{from, to, shown, strconv.FormatFloat(shown, 'f', 3, 64)})
	}
	for e := range r.Map.Graph.Edges {
		if e.To != r.Map.Self {
			add(r.Map.Addrs[e.From], r.Map.Addrs[e.To], e.Cost)
		}
	}
	for _, o := range r.Origins { // no route needs the links towards this router, so the map may lack them
		if link, ok := packet.FindLink(o.Entries, r.Originator); ok && model.Cost(link.Metric) != 0 {
			if n, known := r.Map.Node(o.Addr); known && r.Map.Graph.Cost(r.Map.Self, n) != 0 {
				add(o.Addr, r.Originator, model.Cost(link.Metric))
			}
		}
	}
	return g
}

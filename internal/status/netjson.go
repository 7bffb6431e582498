package status

import (
	"net/netip"
	"strconv"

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
	for e := range r.Map.Graph.Edges {
		cost := r.Config.Model().Display(uint64(e.Cost))
		g.Links = append(g.Links, graphLink{r.Map.Addrs[e.From], r.Map.Addrs[e.To], cost, strconv.FormatFloat(cost, 'f', 3, 64)})
	}
	return g
}

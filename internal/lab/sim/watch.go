package sim

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/route"
)

// Watch starts to watch the routes, in place of any earlier watch.
func (s *Sim) Watch(resolution time.Duration) *walk.Watch {
	s.watch = walk.New(s.now, len(s.Nodes), s.Adjacency, resolution)
	s.watch.Cost = func(a, b int) float64 { return max(s.costs[[2]int{min(a, b), max(a, b)}], 1) }
	for _, n := range s.Nodes {
		for _, r := range n.Routes {
			s.showRoute(n, r)
		}
	}
	return s.watch
}

func (s *Sim) showRoute(n *Node, r route.Route) {
	target, ok := s.byAddr[r.Prefix.Addr()]
	if !ok || !r.Prefix.IsSingleIP() || s.Nodes[target].hasOnLaterInterface(r.Prefix.Addr()) {
		return
	}
	hops := make([]int, len(r.NextHops))
	for i, hop := range r.NextHops {
		hops[i] = s.byAddr[hop.Gateway]
	}
	s.watch.SetRoute(n.ID, target, hops)
}

// Adjacency returns the true links between the nodes that have power.
func (s *Sim) Adjacency() [][]int {
	adjacent := make([][]int, len(s.Nodes))
	for _, n := range s.Nodes {
		for _, p := range n.peers {
			if n.attached(p.iface) && s.Nodes[p.node].attached(p.iface) && !slices.Contains(adjacent[n.ID], p.node) {
				adjacent[n.ID] = append(adjacent[n.ID], p.node)
			}
		}
	}
	return adjacent
}

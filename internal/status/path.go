package status

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// Paths explains each router's route to an address.
func (s *State) Paths(to netip.Addr) []Path {
	paths := []Path{}
	for _, r := range s.Routers {
		if desired, ok := r.Routes.Lookup(to); ok {
			paths = append(paths, Path{Route: s.routeRow(r, desired), Steps: stepsOf(r, desired)})
		}
	}
	return paths
}

// stepsOf walks the map to a route's origin: first to the route's own next hop, and from there along shortest paths.
func stepsOf(r *router.Snapshot, desired route.Route) []Step {
	steps := []Step{}
	m := r.Map
	end, onMap := m.Node(desired.Origin)
	if !onMap {
		return steps
	}
	var toEnd route.Tree
	toEnd.Search(m.Graph.Reverse(), route.Root{Node: end})
	leadsToNextHop := func(a route.Arc) bool { return hasLink(r, m.Addrs[a.To], desired.NextHops[0].Gateway) }
	model := r.Config.Model()
	var total uint64
	at := m.Self
	for at != end && toEnd.Reaches(at) {
		arcs := m.Graph.Arcs(at)
		next := -1
		if len(steps) == 0 {
			next = slices.IndexFunc(arcs, leadsToNextHop)
		}
		if next < 0 {
			next = slices.IndexFunc(arcs, func(a route.Arc) bool {
				return toEnd.Dist[a.To]+route.Distance(a.Cost) == toEnd.Dist[at]
			})
		}
		at = arcs[next].To
		cost := uint64(arcs[next].Cost)
		total += cost
		steps = append(steps, Step{Router: m.Addrs[at], Cost: model.Display(cost), Total: model.Display(total)})
	}
	return steps
}

// hasLink reports whether the router has a link to a neighbour's interface with the address remote.
func hasLink(r *router.Snapshot, neighbor, remote netip.Addr) bool {
	return slices.ContainsFunc(r.Links, func(l router.LinkState) bool {
		return l.Neighbor == neighbor && l.Remote == remote
	})
}

package status

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"

	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// Path is the answer to `show routes ADDRESS`.
type Path struct {
	Route
	// Steps follow the route's first next hop, on this router's map.
	Steps []Step `json:"steps"`
}

// Step is one hop of a path.
type Step struct {
	Router netip.Addr `json:"router"`
	Cost   float64    `json:"cost"`
	Total  float64    `json:"total"`
}

// Paths explains each router's route to an address.
func (s *State) Paths(to netip.Addr) []Path {
	paths := []Path{}
	for _, r := range s.Routers {
		if wanted, ok := r.Routes.Lookup(to); ok {
			paths = append(paths, Path{routeRow(r, wanted), stepsOf(r, wanted)})
		}
	}
	return paths
}

func stepsOf(r *router.Snapshot, wanted route.Route) []Step {
	steps := []Step{}
	m := r.Map
	model := r.Config.Model()
	end, ok := m.Node(wanted.Origin)
	if !ok {
		return steps
	}
	var toEnd route.Tree
	toEnd.Search(m.Graph.Reverse(), route.Root{Node: end})
	isFirst := func(a route.Arc) bool {
		return slices.ContainsFunc(r.Links, func(l router.LinkState) bool {
			return l.Remote == wanted.NextHops[0].Gateway && l.Neighbor == m.Addrs[a.To]
		})
	}
	for at, total := m.Self, uint64(0); at != end && toEnd.Reaches(at); {
		arcs := m.Graph.Arcs(at)
		next := slices.IndexFunc(arcs, func(a route.Arc) bool { return len(steps) == 0 && isFirst(a) })
		if next < 0 {
			next = slices.IndexFunc(arcs, func(a route.Arc) bool { return toEnd.Dist[a.To]+route.Distance(a.Cost) == toEnd.Dist[at] })
		}
		at = arcs[next].To
		total = total + uint64(arcs[next].Cost)
		steps = append(steps, Step{m.Addrs[at], model.Display(uint64(arcs[next].Cost)), model.Display(total)})
	}
	return steps
}

// PathTopic shows the replies of /api/path.
var PathTopic = Topic{render: func(w io.Writer, data []byte) error { return decodeAnd(w, data, writePaths) }}

func writePaths(w io.Writer, paths []Path) error {
	t := table{header: []string{"HOP", "ROUTER", "COST", "TOTAL"}, empty: "No route."}
	for _, p := range paths {
		_, err := fmt.Fprintf(w, "%s: %s at %s, cost %s, via %s%s\n", p.Protocol, p.Destination, p.Origin, number(&p.Cost),
			list(p.NextHops, NextHop.String), choose(p.Waypoint.IsValid(), ", waypoint "+p.Waypoint.String(), ""))
		if err != nil {
			return err
		}
		for n, step := range p.Steps {
			t.add(p.Instance, strconv.Itoa(n+1), step.Router.String(), number(&step.Cost), number(&step.Total))
		}
	}
	return t.write(w)
}

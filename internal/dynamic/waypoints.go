package dynamic

import (
	"slices"

	"github.com/olsrd/olsrd/internal/route"
)

// Waypoints returns for each node the router to which its traffic is carried first (§5.2),
// or Map.Self if there is none. For a node that is more than k hops away, that is the
// farthest router within k hops on a shortest path that decapsulates. A neighbour is no
// waypoint, since the route to the node itself leads there too.
func Waypoints(m *route.Map, paths *route.Paths, k int, decapsulates func(route.Node) bool) []route.Node {
	waypoints := slices.Repeat([]route.Node{m.Self}, m.Graph.Len())
	// farthest is the best candidate on the path to each node, the node itself included.
	farthest := slices.Clone(waypoints)
	for _, u := range paths.Order {
		switch hops := int(paths.Hops[u]); {
		case hops > k:
			waypoints[u] = farthest[u]
		case hops > 1 && decapsulates(u):
			farthest[u] = u
		}
		for _, arc := range m.Graph.Arcs(u) {
			isChild := paths.Tight(u, arc) && paths.Hops[arc.To] == paths.Hops[u]+1
			if isChild && paths.Hops[farthest[u]] > paths.Hops[farthest[arc.To]] {
				farthest[arc.To] = farthest[u]
			}
		}
	}
	return waypoints
}

package route

// Waypoints returns for each node the router to which its traffic is carried
// first (Yoshihiro and Kobayashi, §5.2), or Map.Self if there is none. That is the
// farthest able router within k hops on a shortest path, for a node that is more
// than k hops away. A neighbour is no waypoint, since a plain route leads there too.
func (p *Paths) Waypoints(m *Map, k int, able func(Node) bool) []Node {
	// last is the farthest able router within k hops on the way to each node.
	last := make([]Node, m.Graph.Len())
	seen := make([]bool, m.Graph.Len())
	waypoints := make([]Node, m.Graph.Len())
	for n := range waypoints {
		last[n] = m.Self
		waypoints[n] = m.Self
	}
	for _, u := range p.Order {
		if hops := int(p.Hops[u]); hops > k {
			waypoints[u] = last[u]
		} else if hops > 1 && able(u) {
			last[u] = u
		}
		for _, a := range m.Graph.Arcs(u) {
			if p.Tight(u, a) && p.Hops[a.To] == p.Hops[u]+1 && (!seen[a.To] || p.Hops[last[u]] > p.Hops[last[a.To]]) {
				last[a.To] = last[u]
				seen[a.To] = true
			}
		}
	}
	return waypoints
}

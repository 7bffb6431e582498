package route

import (
	"slices"
)

// Paths are the ways from Map.Self to every node. The zero value is ready, and
// storage is reused between computations.
type Paths struct {
	Tree
	Hops []uint16 // on the shortest path with fewest hops

	sets  hopSets
	first []int32 // each node's set of first hops
}

// Compute finds the shortest paths. linksTo gives the sorted next hops that lead
// to a neighbour. Of several equal-cost next hops the first most are kept.
func (p *Paths) Compute(m *Map, linksTo func(Node) []NextHop, most int) {
	g := m.Graph
	p.Search(g, Root{Node: m.Self})
	p.Hops, p.first = resize(p.Hops, g.Len()), resize(p.first, g.Len())
	clear(p.Hops)
	clear(p.first)
	p.sets.reset(most)
	for _, u := range p.Order {
		for _, a := range g.Arcs(u) {
			if !p.Tight(u, a) {
				continue
			}
			set := p.first[u]
			if u == m.Self {
				set = p.sets.add(linksTo(a.To))
			}
			if hops := p.Hops[u] + 1; p.Hops[a.To] == 0 || hops < p.Hops[a.To] {
				p.Hops[a.To] = hops
			}
			p.first[a.To] = p.sets.union(p.first[a.To], set)
		}
	}
}

// Way returns the way to a node.
func (p *Paths) PathTo(n Node) Path {
	return Path{NextHops: p.sets.sets[p.first[n]], Cost: p.Dist[n], Hops: p.Hops[n], Potential: p.Dist[n]}
}

// Forget empties the paths.
func (p *Paths) Forget() { p.Order = p.Order[:0] }

// hopSets numbers sets of next hops, of which a mesh has few, so that merging two
// is mostly one comparison. Set 0 is empty.
type hopSets struct {
	most   int
	sets   [][]NextHop
	unions map[[2]int32]int32
}

func (s *hopSets) reset(most int) {
	s.most = most
	s.sets = append(s.sets[:0], nil)
	s.unions = map[[2]int32]int32{}
}

func (s *hopSets) add(sorted []NextHop) int32 {
	sorted = sorted[:min(len(sorted), s.most)]
	if i := slices.IndexFunc(s.sets, func(set []NextHop) bool { return slices.Equal(set, sorted) }); i >= 0 {
		return int32(i)
	}
	s.sets = append(s.sets, sorted)
	return int32(len(s.sets) - 1)
}

func (s *hopSets) union(a, b int32) int32 {
	if a == b || a == 0 {
		return b
	}
	union, ok := s.unions[[2]int32{a, b}]
	if !ok {
		hops := slices.Concat(s.sets[a], s.sets[b])
		slices.SortFunc(hops, NextHop.Compare)
		union = s.add(slices.Compact(hops))
		s.unions[[2]int32{a, b}] = union
	}
	return union
}

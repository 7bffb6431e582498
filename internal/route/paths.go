package route

import (
	"cmp"
	"net/netip"
	"slices"
)

// NextHop is a neighbour's address on an interface.
type NextHop struct {
	Iface   int
	Gateway netip.Addr
	// TunnelSource is set, to this router's address, when Iface is the tunnel and Gateway a waypoint.
	TunnelSource netip.Addr
}

// Compare orders next hops.
func (h NextHop) Compare(other NextHop) int {
	return cmp.Or(h.Gateway.Compare(other.Gateway), cmp.Compare(h.Iface, other.Iface))
}

// Path is how a node is reached.
type Path struct {
	NextHops []NextHop // none if it is not
	Waypoint netip.Addr
	Cost     Distance
	Hops     uint16
	// Of the origins of a prefix, the one with the least Potential is chosen, and
	// then the one with the least Tie.
	Potential Distance
	Tie       uint16
}

// Paths are the shortest paths from Map.Self to every node. The zero value is ready, and
// storage is reused between computations.
type Paths struct {
	Tree
	Hops []uint16 // on the shortest path with fewest hops; 0 for Map.Self and the unreachable

	sets     hopSets
	nextHops []hopSetID // of each node
}

// Compute finds the shortest paths. linksTo gives the sorted next hops that lead
// to a neighbour. Of several equal-cost next hops the first maxNextHops are kept.
func (p *Paths) Compute(m *Map, linksTo func(Node) []NextHop, maxNextHops int) {
	g := m.Graph
	p.Search(g, Root{Node: m.Self})
	p.Hops = resize(p.Hops, g.Len())
	p.nextHops = resize(p.nextHops, g.Len())
	clear(p.Hops)
	clear(p.nextHops)
	p.sets.reset(maxNextHops)

	// A node inherits the next hops of all its parents. They come before it
	// in Order, so its own are complete by the time that it passes them on.
	for _, parent := range p.Order {
		for _, a := range g.Arcs(parent) {
			if !p.Tight(parent, a) {
				continue
			}
			inherited := p.nextHops[parent]
			if parent == m.Self {
				inherited = p.sets.intern(linksTo(a.To))
			}
			hops := p.Hops[parent] + 1
			if p.Hops[a.To] == 0 || hops < p.Hops[a.To] {
				p.Hops[a.To] = hops
			}
			p.nextHops[a.To] = p.sets.union(p.nextHops[a.To], inherited)
		}
	}
}

// PathTo returns the path to a node.
func (p *Paths) PathTo(n Node) Path {
	return Path{NextHops: p.sets.byID[p.nextHops[n]], Cost: p.Dist[n], Hops: p.Hops[n], Potential: p.Dist[n]}
}

// hopSetID is the number of a set in hopSets. Equal sets have the same number.
type hopSetID int32

const emptyHopSet hopSetID = 0

// hopSets numbers sets of next hops, of which a mesh has few, so that merging two
// is mostly one comparison. A set is sorted, and never changed, as routes share it.
type hopSets struct {
	maxSize int
	byID    [][]NextHop
	unions  map[[2]hopSetID]hopSetID // those computed so far
}

// reset leaves only the empty set.
func (s *hopSets) reset(maxSize int) {
	s.maxSize = maxSize
	s.byID = append(s.byID[:0], nil)
	s.unions = map[[2]hopSetID]hopSetID{}
}

// intern returns the number of the set of the first maxSize next hops, which it adds if it is new.
func (s *hopSets) intern(sorted []NextHop) hopSetID {
	sorted = sorted[:min(len(sorted), s.maxSize)]
	known := slices.IndexFunc(s.byID, func(set []NextHop) bool { return slices.Equal(set, sorted) })
	if known >= 0 {
		return hopSetID(known)
	}
	s.byID = append(s.byID, sorted)
	return hopSetID(len(s.byID) - 1)
}

func (s *hopSets) union(a, b hopSetID) hopSetID {
	if a == b || a == emptyHopSet {
		return b
	}
	pair := [2]hopSetID{a, b}
	union, known := s.unions[pair]
	if !known {
		hops := slices.Concat(s.byID[a], s.byID[b])
		slices.SortFunc(hops, NextHop.Compare)
		union = s.intern(slices.Compact(hops))
		s.unions[pair] = union
	}
	return union
}

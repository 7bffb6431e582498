package route

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
)

// NewTable returns a route for every reachable router and prefix for which wanted
// holds. A prefix with several origins leads to one alone, so that a flow never
// changes its gateway from one packet to the next.
func NewTable(m *Map, wanted func(netip.Prefix, packet.EntryKind) bool, pathTo func(Node) Path) Table {
	c := candidates{m: m, pathTo: pathTo}
	// Most candidates are originators, which a map lists almost wholly in order. So only
	// the others are sorted, and the two lists are merged.
	inOrder, others := c.collect(wanted)
	return c.merge(inOrder, c.bestForEachPrefix(others))
}

// candidateID stands for a candidate route: one prefix at one origin. The originators of a
// Map have the numbers of their nodes, and its Prefixes follow. Lists hold these
// numbers, as routes are too large to move about in a sort.
type candidateID int32

// candidates are the routes that a map and its paths allow.
type candidates struct {
	m      *Map
	pathTo func(Node) Path
}

// attachment returns the prefix of a candidate, and where it is attached. An originator's is of the kind KindRouter.
func (c *candidates) attachment(id candidateID) Attachment {
	if int(id) < len(c.m.Addrs) {
		return Attachment{Prefix: packet.Host(c.m.Addrs[id]), Node: Node(id)}
	}
	return c.m.Prefixes[int(id)-len(c.m.Addrs)]
}

// collect returns the candidates that are reachable and wanted: the leading
// ones for as long as their prefixes strictly rise, and then all others.
func (c *candidates) collect(wanted func(netip.Prefix, packet.EntryKind) bool) (inOrder, others []candidateID) {
	count := len(c.m.Addrs) + len(c.m.Prefixes)
	usable := make([]candidateID, 0, count)
	rising := 0 // the prefixes of usable[:rising] rise, up to highest
	var highest netip.Prefix
	for id := range candidateID(count) {
		a := c.attachment(id)
		reachable := len(c.pathTo(a.Node).NextHops) > 0
		if !reachable || !wanted(a.Prefix, a.Kind) {
			continue
		}
		allRiseSoFar := rising == len(usable)
		if allRiseSoFar && packet.ComparePrefixes(highest, a.Prefix) < 0 {
			rising++
			highest = a.Prefix
		}
		usable = append(usable, id)
	}
	return usable[:rising], usable[rising:]
}

// compare orders candidates by prefix, and those for one prefix with the best first.
func (c *candidates) compare(i, j candidateID) int {
	a := c.attachment(i)
	b := c.attachment(j)
	if order := packet.ComparePrefixes(a.Prefix, b.Prefix); order != 0 {
		return order
	}
	pathA := c.pathTo(a.Node)
	pathB := c.pathTo(b.Node)
	return cmp.Or(
		cmp.Compare(a.Kind, b.Kind), // a network cannot take a router's own address from it
		cmp.Compare(pathA.Potential+Distance(a.Cost), pathB.Potential+Distance(b.Cost)),
		cmp.Compare(pathA.Tie, pathB.Tie),
		c.m.Addrs[a.Node].Compare(c.m.Addrs[b.Node]), // so that all routers break a tie alike
	)
}

// bestForEachPrefix sorts candidates in place, and keeps the best for each prefix.
func (c *candidates) bestForEachPrefix(ids []candidateID) []candidateID {
	slices.SortFunc(ids, c.compare)
	samePrefix := func(i, j candidateID) bool { return c.attachment(i).Prefix == c.attachment(j).Prefix }
	return slices.CompactFunc(ids, samePrefix)
}

// merge makes the table from two sorted lists. A prefix may be in both; the better
// candidate then comes first, and the other is dropped.
func (c *candidates) merge(left, right []candidateID) Table {
	table := make(Table, 0, len(left)+len(right))
	for len(left)+len(right) > 0 {
		var next candidateID
		rightLeads := len(right) > 0 && (len(left) == 0 || c.compare(right[0], left[0]) < 0)
		if rightLeads {
			next = right[0]
			right = right[1:]
		} else {
			next = left[0]
			left = left[1:]
		}
		a := c.attachment(next)
		if len(table) > 0 && table[len(table)-1].Prefix == a.Prefix {
			continue
		}
		path := c.pathTo(a.Node)
		table = append(table, Route{
			Prefix:   a.Prefix,
			NextHops: path.NextHops,
			Cost:     path.Cost + Distance(a.Cost),
			Origin:   c.m.Addrs[a.Node],
			Waypoint: path.Waypoint,
			Hops:     path.Hops + uint16(a.Hops),
			Kind:     a.Kind,
		})
	}
	return table
}

package route

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
)

// Map is the mesh as one router sees it. It is never changed once made.
type Map struct {
	Graph *Graph
	Addrs []netip.Addr // the originator of each node
	Self  Node
	// Prefixes are the destinations other than the originators themselves.
	Prefixes []Attachment
}

// Attachment says that a prefix is reached through a node.
type Attachment struct {
	Prefix netip.Prefix
	Node   Node
	Cost   metric.Cost // from the node to the prefix, as is Hops
	Kind   packet.EntryKind
	Hops   uint8
}

// Node returns the node of an originator.
func (m *Map) Node(originator netip.Addr) (Node, bool) {
	// Most of Addrs is sorted, so the linear search is seldom needed.
	i, found := slices.BinarySearchFunc(m.Addrs, originator, netip.Addr.Compare)
	if !found {
		i = slices.Index(m.Addrs, originator)
	}
	return Node(i), i >= 0
}

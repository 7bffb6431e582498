package packet

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// Willingness is on the scale of RFC 7181 §5.6.2 in both protocols.
type Willingness uint8

// The named degrees of willingness.
const (
	WillNever   Willingness = 0
	WillDefault Willingness = 7
	WillAlways  Willingness = 15
)

// Status is the state of a link or a neighbour as a HELLO gives it.
type Status uint8

// The statuses, in order of precedence when a HELLO gives several.
const (
	Unspecified Status = iota
	Lost
	Heard
	Symmetric
)

func (s Status) String() string { return [...]string{"pending", "lost", "heard", "symmetric"}[s] }

// Hello is the content of a HELLO.
type Hello struct {
	Interval             time.Duration // 0 when not given
	WillFlood, WillRoute Willingness
	// ThisIf and OtherIf are the sender's addresses. RFC 3626 has neither.
	ThisIf, OtherIf []netip.Addr
	Neighbors       []Listed // decoded: sorted by address, without repeats
}

// Equal reports whether two HELLOs say the same, in the same order.
func (h *Hello) Equal(other *Hello) bool {
	sameFields := h.Interval == other.Interval && h.WillFlood == other.WillFlood && h.WillRoute == other.WillRoute
	sameAddrs := slices.Equal(h.ThisIf, other.ThisIf) && slices.Equal(h.OtherIf, other.OtherIf)
	return sameFields && sameAddrs && slices.Equal(h.Neighbors, other.Neighbors)
}

// Listed is what a HELLO says of one address. In and out are as the sender sees them.
type Listed struct {
	Addr               netip.Addr
	Link, Neighbor     Status
	FloodMPR, RouteMPR bool

	LinkIn, LinkOut, NeighborIn, NeighborOut Metric
}

// mergeListed sorts by address in place, and drops addresses that no interface can have. A
// neighbour listed twice, as olsrd lists one that it hears on two interfaces, keeps its best status.
func mergeListed(listed []Listed) []Listed {
	slices.SortFunc(listed, func(a, b Listed) int {
		if c := a.Addr.Compare(b.Addr); c != 0 {
			return c
		}
		return cmp.Compare(b.Link, a.Link) // the best link comes first, and its metrics are kept
	})
	merged := listed[:0]
	for _, l := range listed {
		last := len(merged) - 1
		if last >= 0 && merged[last].Addr == l.Addr {
			best := &merged[last]
			best.Neighbor = max(best.Neighbor, l.Neighbor)
			best.FloodMPR = best.FloodMPR || l.FloodMPR
			best.RouteMPR = best.RouteMPR || l.RouteMPR
		} else if unicast(l.Addr) {
			merged = append(merged, l)
		}
	}
	return merged
}

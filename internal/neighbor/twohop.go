package neighbor

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// TwoHop is a 2-Hop Tuple. In and Out are as the neighbour sees them.
type TwoHop struct {
	Addr    netip.Addr
	In, Out packet.Metric
	// adjacent is set when the neighbour reaches Addr on the interface of this link.
	adjacent bool
	until    mono.Time
}

// noteTwoHops is RFC 3626 §8.2.1 and RFC 6130 §12.6.
func (t *Table) noteTwoHops(now mono.Time, l *Link, m *packet.Message) {
	for i := range m.Hello.Neighbors {
		listed := &m.Hello.Neighbors[i]
		if t.isOwn(l.Iface, listed.Addr) || among(l.Neighbor.Addrs, listed.Addr) {
			continue
		}
		if listed.Neighbor == packet.Symmetric {
			t.setTwoHop(l, TwoHop{
				Addr:     listed.Addr,
				In:       listed.NeighborIn,
				Out:      listed.NeighborOut,
				adjacent: listed.Link == packet.Symmetric,
				until:    now.Add(m.Validity),
			})
		} else if at, known := l.findTwoHop(listed.Addr); known {
			l.TwoHops = slices.Delete(l.TwoHops, at, at+1)
			t.twoHops--
			t.changes |= TwoHopChanged
		}
	}
	l.findTwoHopExpiry()
}

// isWholeHello reports whether a HELLO lists all of its sender's neighbours. The RFCs allow partial ones, but
// our routers split only what does not fit into a packet, and the parts have one serial number.
func (l *Link) isWholeHello(m *packet.Message, ext *packet.Extension) bool {
	startsNewContent := ext.HasStamp && ext.Stamp.Serial != l.lastFull.serial
	return startsNewContent && len(m.Raw) < min(l.Iface.MTU, maxFullSize)/2
}

// dropUnlistedTwoHops removes those that the last HELLO, which is valid until then, has not renewed.
// We may have missed all that listed them as lost.
func (t *Table) dropUnlistedTwoHops(l *Link, until mono.Time) {
	before := len(l.TwoHops)
	t.removeTwoHops(l, func(h TwoHop) bool { return h.until != until })
	if len(l.TwoHops) != before {
		l.findTwoHopExpiry()
		t.changes |= TwoHopChanged
	}
}

func (t *Table) setTwoHop(l *Link, h TwoHop) {
	switch at, known := l.findTwoHop(h.Addr); {
	case known:
		if old := &l.TwoHops[at]; old.In != h.In || old.Out != h.Out {
			t.changes |= TwoHopChanged
		}
		l.TwoHops[at] = h
	case t.twoHops >= MaxTwoHops:
		t.refused++
	default:
		l.TwoHops = slices.Insert(l.TwoHops, at, h)
		t.twoHops++
		t.changes |= TwoHopChanged
	}
}

func (t *Table) removeTwoHops(l *Link, remove func(TwoHop) bool) {
	before := len(l.TwoHops)
	l.TwoHops = slices.DeleteFunc(l.TwoHops, remove)
	t.twoHops -= before - len(l.TwoHops)
}

func (l *Link) findTwoHop(a netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(l.TwoHops, a, func(h TwoHop, a netip.Addr) int { return h.Addr.Compare(a) })
}

func (l *Link) findTwoHopExpiry() {
	l.twoHopExpiry = mono.Never
	for i := range l.TwoHops {
		l.twoHopExpiry = min(l.twoHopExpiry, l.TwoHops[i].until)
	}
}

// Adjacent reports whether the far end of l says that it has a symmetric link,
// on that same interface, to the far end of other.
func (l *Link) Adjacent(other *Link) bool {
	at, ok := l.findTwoHop(other.Addr)
	return ok && l.TwoHops[at].adjacent && l.Iface == other.Iface
}

// RoutableTwoHops yields the routable addresses that n has symmetric links to. One may come several times.
func (n *Neighbor) RoutableTwoHops(yield func(netip.Addr) bool) {
	for _, l := range n.Links {
		for _, h := range l.TwoHops {
			if l.Status == packet.Symmetric && packet.Routable(h.Addr) && !yield(h.Addr) {
				return
			}
		}
	}
}

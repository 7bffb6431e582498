package neighbor

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// usualAddrs is more than most neighbours have, so that an unchanged HELLO allocates nothing.
const usualAddrs = 16

// hasRoomForAddrs reports whether the addresses in a HELLO over l, which may be nil, stay
// within the limits. They all go into our HELLOs.
func (t *Table) hasRoomForAddrs(l *Link, h *packet.Hello) bool {
	count := len(h.ThisIf) + min(len(h.OtherIf), MaxAddresses)
	noMoreThanBefore := l != nil && len(h.ThisIf) <= len(l.Addrs) && count <= len(l.Neighbor.Addrs)
	if count <= 1 || noMoreThanBefore {
		return true
	}
	for _, n := range t.neighbors {
		count += max(len(n.Addrs)-len(n.Links), 0)
		for _, other := range n.Links { // its last HELLO may have left these out
			for _, a := range other.Addrs {
				if !among(n.Addrs, a) {
					count++
				}
			}
		}
	}
	return len(h.ThisIf) <= MaxAddresses && count <= MaxAllAddresses
}

// noteAddrs takes the sender's addresses from a HELLO.
func (t *Table) noteAddrs(now mono.Time, l *Link, h *packet.Hello) {
	onLink := h.ThisIf
	if len(onLink) == 0 { // RFC 6130 §12.2
		onLink = []netip.Addr{l.Addr}
	}
	if !slices.Equal(l.Addrs, onLink) {
		l.Addrs = append([]netip.Addr(nil), onLink...)
	}
	n := l.Neighbor
	t.setAddrs(now, l.Iface, n, l.Addrs, h.OtherIf[:min(len(h.OtherIf), MaxAddresses)])

	// RFC 6130 §12.5, steps 1 and 2: a link from an address that the neighbour no longer has is gone.
	knowsAllAddrs := t.model.V2 && len(h.OtherIf) <= MaxAddresses
	if !knowsAllAddrs || len(n.Links) == 1 {
		return
	}
	for _, other := range slices.Clone(n.Links) {
		if other != l && packet.Routable(other.Addr) && !among(n.Addrs, other.Addr) {
			t.remove(now, other, Replaced)
		}
	}
}

// setAddrs is RFC 6130 §12.3 and §12.4.
func (t *Table) setAddrs(now mono.Time, iface *local.Interface, n *Neighbor, onLink, others []netip.Addr) {
	addrs := make([]netip.Addr, 0, usualAddrs)
	addrs = append(addrs, onLink...)
	addrs = append(addrs, others...)
	addrs = t.appendUnlistedAddrs(addrs, n)
	slices.SortFunc(addrs, netip.Addr.Compare)
	addrs = slices.Compact(addrs)
	if slices.Equal(addrs, n.Addrs) {
		return
	}
	if n.Symmetric() {
		gone := slices.DeleteFunc(slices.Clone(n.Addrs), func(old netip.Addr) bool { return among(addrs, old) })
		t.announceLost(now, iface, gone)
	}
	n.Addrs = append([]netip.Addr(nil), addrs...)
	for _, a := range n.Addrs {
		t.NoteShared(a)
	}
	t.changes |= CostChanged | TwoHopChanged
}

// appendUnlistedAddrs adds the addresses that a HELLO does not give. In RFC 3626 it gives none,
// and in RFC 6130 it leaves out the link-local addresses of other links.
func (t *Table) appendUnlistedAddrs(addrs []netip.Addr, n *Neighbor) []netip.Addr {
	if !t.model.V2 {
		for _, l := range n.Links {
			addrs = append(addrs, l.Addr)
		}
		return append(addrs, n.Originator)
	}
	for _, l := range n.Links {
		for _, a := range l.Addrs {
			if !packet.Routable(a) {
				addrs = append(addrs, a)
			}
		}
	}
	return addrs
}

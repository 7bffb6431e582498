package neighbor

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Listing returns the neighbours for a HELLO on iface (RFC 3626 §6.2, RFC 6130
// §11.1, RFC 7181 §15.1).
func (t *Table) Listing(now mono.Time, iface *Interface) []packet.Listed {
	var out []packet.Listed
	seen := map[netip.Addr]bool{}
	add := func(listed packet.Listed, addrs ...netip.Addr) {
		for _, a := range addrs {
			// A link-local address means nothing on another link, and may be
			// the receiver's own.
			elsewhere := listed.Link == packet.Unspecified && !packet.Routable(a)
			// An address that has moved to us would make the HELLO invalid (RFC 6130 §12.1).
			ours := t.owns(a) || slices.Contains(iface.Addrs, a)
			if !seen[a] && !elsewhere && !ours {
				seen[a] = true
				listed.Addr = a
				out = append(out, listed)
			}
		}
	}
	for l := range t.Links {
		if l.Iface == iface && l.Status != packet.Unspecified {
			listed := t.describe(l.Neighbor)
			listed.Link = l.Status
			listed.LinkIn = l.In
			listed.LinkOut = l.Out
			add(listed, l.Addrs...)
		}
	}
	for _, n := range t.neighbors {
		switch {
		case !n.Symmetric():
		case t.model.V2:
			add(t.describe(n), n.Addrs...)
		case slices.ContainsFunc(n.Addrs, func(a netip.Addr) bool { return seen[a] && packet.Routable(a) }):
			// RFC 3626 names a neighbour by its links, or else by its main address.
		default:
			add(t.describe(n), n.Originator)
		}
	}
	for _, lost := range t.lost {
		if lost.until > now && !t.isSymmetric(lost.addr) {
			add(packet.Listed{Neighbor: packet.Lost}, lost.addr)
		}
	}
	return out
}

func (t *Table) describe(n *Neighbor) packet.Listed {
	if !n.Symmetric() {
		return packet.Listed{Neighbor: packet.Lost}
	}
	listed := packet.Listed{
		Neighbor: packet.Symmetric, FloodMPR: n.FloodMPR, RouteMPR: n.RouteMPR,
		NeighborIn: n.Best.In, NeighborOut: n.Best.Out,
	}
	if t.model.V2 {
		listed.NeighborIn = n.in
	}
	return listed
}

func (t *Table) isSymmetric(a netip.Addr) bool {
	return slices.ContainsFunc(t.neighbors, func(n *Neighbor) bool { return n.Symmetric() && among(n.Addrs, a) })
}

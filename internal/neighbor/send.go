package neighbor

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// NextHello returns what a HELLO on iface says now (RFC 3626 §6.2, RFC 6130 §11.1, RFC 7181 §15.1).
func (t *Table) NextHello(now mono.Time, iface *local.Interface) packet.Hello {
	notOther := func(a netip.Addr) bool { return slices.Contains(iface.Addrs, a) || t.self.Shared(a) }
	return packet.Hello{
		Interval:  iface.HelloInterval,
		WillFlood: t.settings.Willingness,
		WillRoute: t.settings.Willingness,
		ThisIf:    slices.DeleteFunc(slices.Clone(iface.Addrs), t.self.Shared),
		OtherIf:   slices.DeleteFunc(slices.Clone(t.self.Addrs()), notOther),
		Neighbors: t.list(now, iface),
	}
}

// LastHello returns a HELLO that tells the neighbours on iface that all links are lost.
func (t *Table) LastHello(now mono.Time, iface *local.Interface) packet.Hello {
	hello := t.NextHello(now, iface)
	for i, listed := range hello.Neighbors {
		hello.Neighbors[i] = packet.Listed{Addr: listed.Addr, Neighbor: packet.Lost}
		if listed.Link != packet.Unspecified {
			hello.Neighbors[i].Link = packet.Lost
		}
	}
	return hello
}

// MeshTime returns the time of LLD for a HELLO to carry, or 0 for none.
func (t *Table) MeshTime(now mono.Time) time.Duration { return t.costs.MeshTime(now) }

// OnlyStockOn reports whether iface has links, and all are symmetric ones to stock routers.
func (t *Table) OnlyStockOn(iface *local.Interface) bool {
	stock := false
	for l := range t.Links {
		if l.Iface != iface {
			continue
		}
		if l.Ours || l.Status != packet.Symmetric {
			return false
		}
		stock = true
	}
	return stock
}

// list returns the links on iface, then the other symmetric neighbours, and then the lost ones.
func (t *Table) list(now mono.Time, iface *local.Interface) []packet.Listed {
	var out []packet.Listed
	seen := map[netip.Addr]bool{}
	add := func(listed packet.Listed, addrs ...netip.Addr) {
		for _, a := range addrs {
			// A link-local address means nothing on another link, and may be the receiver's own.
			elsewhere := listed.Link == packet.Unspecified && !packet.Routable(a)
			// An address that has moved to us would make the HELLO invalid (RFC 6130 §12.1).
			if seen[a] || elsewhere || t.isOwn(iface, a) {
				continue
			}
			seen[a] = true
			listed.Addr = a
			out = append(out, listed)
		}
	}
	for l := range t.Links {
		if l.Iface == iface && l.Status != packet.Unspecified && !l.longLost(now) {
			listed := t.describe(l.Neighbor)
			listed.Link = l.Status
			listed.LinkIn = l.In
			listed.LinkOut = l.Out
			add(listed, l.Addrs...)
		}
	}
	named := func(a netip.Addr) bool { return seen[a] && packet.Routable(a) }
	for _, n := range t.neighbors {
		switch {
		case !n.Symmetric():
		case t.model.V2:
			add(t.describe(n), n.Addrs...)
		case !slices.ContainsFunc(n.Addrs, named):
			// RFC 3626 names a neighbour by its links, or else by its main address.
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

// longLost reports whether a link that fell silent has been announced as lost for long enough. It is
// held for longer only so that its failure is remembered.
func (l *Link) longLost(now mono.Time) bool {
	silent := l.heardUntil <= now || l.has(Silent) && l.listedUntil <= now
	return l.faults.remedy == withdrawn && silent
}

// describe returns what a HELLO says of a neighbour, whatever the link.
func (t *Table) describe(n *Neighbor) packet.Listed {
	if !n.Symmetric() {
		return packet.Listed{Neighbor: packet.Lost}
	}
	listed := packet.Listed{
		Neighbor:    packet.Symmetric,
		FloodMPR:    n.FloodMPR,
		RouteMPR:    n.RouteMPR,
		NeighborIn:  n.Best.In,
		NeighborOut: n.Best.Out,
	}
	if t.model.V2 {
		listed.NeighborIn = n.in
	}
	return listed
}

func (t *Table) isSymmetric(a netip.Addr) bool {
	return slices.ContainsFunc(t.neighbors, func(n *Neighbor) bool { return n.Symmetric() && among(n.Addrs, a) })
}

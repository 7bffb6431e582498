package neighbor

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Hello processes a HELLO (RFC 3626 §7.1.1 to §8.4.1, RFC 6130 §12, RFC 7181
// §15.3.2). beacon is nil for a stock router. It returns the link, or nil if the
// table is full. Heard must follow for the packet.
func (t *Table) Hello(now mono.Time, iface *Interface, source netip.Addr, m *packet.Message, beacon *packet.HelloExtension) *Link {
	h := &m.Hello
	l := t.Link(iface.Index, source)
	if !t.holdsAddrs(l, h) {
		t.Refused++
		return nil
	}
	if l != nil && l.Neighbor.Originator != m.Originator {
		t.remove(now, l, Replaced)
		l = nil
	}
	if l == nil {
		t.dropOverlapping(now, iface, h.ThisIf)
		l = t.add(iface, source, m.Originator)
		if l == nil {
			return nil
		}
		l.ExtensionAt = now
	}
	if n := l.Neighbor; n.WillFlood != h.WillFlood || n.WillRoute != h.WillRoute {
		n.WillFlood = h.WillFlood
		n.WillRoute = h.WillRoute
		t.changes |= TwoHopChanged
	}
	l.noteBeacon(now, beacon)
	t.noteAddrs(now, l, h)
	t.sense(now, l, m)
	if l.symmetricUntil > now {
		t.noteTwoHops(now, l, m)
	}
	if h.Interval > 0 {
		l.expectHello(now, h.Interval)
	} else { // RFC 7779 §9.4
		l.expectHello(now, m.Validity)
	}
	t.update(now, l, Disowned)
	return l
}

// holdsAddrs reports whether there is room for the addresses in a HELLO over l, which
// may be nil. They all go into our HELLOs.
func (t *Table) holdsAddrs(l *Link, h *packet.Hello) bool {
	count := len(h.ThisIf) + min(len(h.OtherIf), MaxAddresses)
	if count <= 1 || l != nil && len(h.ThisIf) <= len(l.Addrs) && count <= len(l.Neighbor.Addrs) {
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

// dropOverlapping removes the link to an interface that now sends from another
// of its addresses (RFC 6130 §12.5).
func (t *Table) dropOverlapping(now mono.Time, iface *Interface, addrs []netip.Addr) {
	for _, a := range addrs {
		if old := t.Link(iface.Index, a); old != nil {
			t.remove(now, old, Replaced)
		}
	}
}

func (l *Link) noteBeacon(now mono.Time, beacon *packet.HelloExtension) {
	l.Ours = beacon != nil
	l.Extension = packet.HelloExtension{}
	if beacon != nil {
		l.Extension = *beacon
		l.ExtensionAt = now
	}
}

func (t *Table) noteAddrs(now mono.Time, l *Link, h *packet.Hello) {
	this := h.ThisIf
	if len(this) == 0 { // RFC 6130 §12.2
		source := [1]netip.Addr{l.Addr}
		if len(l.Addrs) != 1 || l.Addrs[0] != l.Addr {
			l.Addrs = slices.Clone(source[:])
		}
	} else if !slices.Equal(l.Addrs, this) {
		l.Addrs = slices.Clone(this)
	}
	n := l.Neighbor
	t.setAddrs(now, l.Iface, n, l.Addrs, h.OtherIf[:min(len(h.OtherIf), MaxAddresses)])
	if t.model.V2 && len(n.Links) > 1 && len(h.OtherIf) <= MaxAddresses {
		for _, other := range slices.Clone(n.Links) { // RFC 6130 §12.5, steps 1 and 2
			if other != l && packet.Routable(other.Addr) && !slices.Contains(n.Addrs, other.Addr) {
				t.remove(now, other, Replaced)
			}
		}
	}
}

// setAddrs is RFC 6130 §12.3 and §12.4. An RFC 3626 HELLO lists no addresses of
// its sender, so there they are those of the links and the originator.
func (t *Table) setAddrs(now mono.Time, iface *Interface, n *Neighbor, this, other []netip.Addr) {
	var buffer [16]netip.Addr
	addrs := append(append(buffer[:0], this...), other...)
	if !t.model.V2 {
		addrs = append(addrs, n.Originator)
		for _, l := range n.Links {
			addrs = append(addrs, l.Addr)
		}
	} else {
		for _, l := range n.Links { // a HELLO leaves out the link-local addresses of other links
			for _, a := range l.Addrs {
				if !packet.Routable(a) {
					addrs = append(addrs, a)
				}
			}
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	addrs = slices.Compact(addrs)
	if slices.Equal(addrs, n.Addrs) {
		return
	}
	if n.Symmetric() {
		t.lose(now, iface, slices.DeleteFunc(slices.Clone(n.Addrs), func(old netip.Addr) bool { return among(addrs, old) }))
	}
	n.Addrs = append([]netip.Addr(nil), addrs...)
	t.changes |= CostChanged | TwoHopChanged
}

// sense reads what the HELLO says of this router.
func (t *Table) sense(now mono.Time, l *Link, m *packet.Message) {
	var here packet.Listed
	var mentioned, flood, route bool
	for i := range m.Hello.Neighbors {
		listed := &m.Hello.Neighbors[i]
		onInterface := slices.Contains(l.Iface.Addrs, listed.Addr)
		if onInterface && (listed.Link > here.Link || listed.Link == here.Link && here.LinkIn == packet.NoMetric) {
			here = *listed
		}
		// RFC 7181 §15.3.2.3: the other parts of a split HELLO say nothing of selection.
		speaks := !t.model.V2 || listed.Link == packet.Symmetric || listed.FloodMPR || listed.RouteMPR
		if speaks && (onInterface || t.owns(listed.Addr)) {
			mentioned = true
			flood = flood || listed.FloodMPR
			route = route || listed.RouteMPR
		}
	}
	until := now.Add(m.Validity)
	switch {
	case here.Link == packet.Lost, here.Link >= packet.Heard && t.model.V2 && here.LinkIn == packet.NoMetric:
		l.symmetricUntil = 0 // for an unknown metric, RFC 7181 §17.2
	case here.Link >= packet.Heard:
		l.symmetricUntil = until
		l.Out = here.LinkIn
	}
	l.heardUntil = max(until, l.symmetricUntil)
	l.expires = max(l.expires, l.heardUntil.Add(l.Iface.HelloValidity))
	if mentioned {
		if flood != l.floodSelector || route != l.routeSelector {
			t.changes |= SelectorChanged
		}
		l.floodSelector = flood
		l.routeSelector = route
		l.selectorUntil = until
	}
}

// noteTwoHops is RFC 3626 §8.2.1 and RFC 6130 §12.6.
func (t *Table) noteTwoHops(now mono.Time, l *Link, m *packet.Message) {
	for i := range m.Hello.Neighbors {
		listed := &m.Hello.Neighbors[i]
		if t.owns(listed.Addr) || slices.Contains(l.Iface.Addrs, listed.Addr) || among(l.Neighbor.Addrs, listed.Addr) {
			continue
		}
		fresh := TwoHop{listed.Addr, listed.NeighborIn, listed.NeighborOut, listed.Link == packet.Symmetric, now.Add(m.Validity)}
		at, known := l.findTwoHop(listed.Addr)
		switch {
		case listed.Neighbor != packet.Symmetric:
			if known {
				l.TwoHops = slices.Delete(l.TwoHops, at, at+1)
				t.twoHops--
				t.changes |= TwoHopChanged
			}
		case known:
			if old := l.TwoHops[at]; old.In != fresh.In || old.Out != fresh.Out {
				t.changes |= TwoHopChanged
			}
			l.TwoHops[at] = fresh
		case t.twoHops >= MaxTwoHops:
			t.Refused++
		default:
			l.TwoHops = slices.Insert(l.TwoHops, at, fresh)
			t.twoHops++
			t.changes |= TwoHopChanged
		}
	}
	l.findTwoHopExpiry()
}

func (l *Link) findTwoHop(a netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(l.TwoHops, a, func(h TwoHop, a netip.Addr) int { return h.Addr.Compare(a) })
}

// Adjacent reports whether the far end of l says that it has a symmetric link,
// on that same interface, to the far end of other.
func (l *Link) Adjacent(other *Link) bool {
	at, ok := l.findTwoHop(other.Addr)
	return ok && l.TwoHops[at].Adjacent && l.Iface == other.Iface
}

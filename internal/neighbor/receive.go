package neighbor

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// ClaimedOwn returns the address that identifies this router and that a HELLO gives as its sender's, if there is one.
// The HELLO is then invalid (RFC 6130 §12.1, RFC 7181 §15.3.1). We depart from that rule for a second address.
func (t *Table) ClaimedOwn(m *packet.Message) (claimed netip.Addr) {
	if t.self.Owns(m.Originator) {
		claimed = m.Originator
	}
	for _, addrs := range [...][]netip.Addr{m.Hello.ThisIf, m.Hello.OtherIf} {
		if at := slices.IndexFunc(addrs, t.self.Identifies); at >= 0 && !claimed.IsValid() {
			claimed = addrs[at]
		}
	}
	return claimed
}

// NoteShared takes an address of another router.
func (t *Table) NoteShared(a netip.Addr) {
	news := t.self.NoteShared(a)
	if news {
		t.changes |= StatusChanged // which has the next HELLO go soon
		t.log.Notice(event.Event{Kind: event.SecondAddressShared, Addr: a})
	}
}

// Hello processes a HELLO (RFC 3626 §7.1.1 to §8.4.1, RFC 6130 §12, RFC 7181
// §15.3.2). ext is empty for a stock router. It returns the link, or nil if the
// table is full. Heard must follow for the packet.
func (t *Table) Hello(
	now mono.Time, iface *local.Interface, source netip.Addr, m *packet.Message, ext *packet.Extension,
) *Link {
	h := &m.Hello
	l := t.linkFor(now, iface, source, m)
	if l == nil {
		return nil
	}
	if n := l.Neighbor; n.WillFlood != h.WillFlood || n.WillRoute != h.WillRoute {
		n.WillFlood = h.WillFlood
		n.WillRoute = h.WillRoute
		t.changes |= TwoHopChanged
	}
	if l.heardUntil <= now && l.Fault() != NoFault {
		t.reviewAt = now // the detour may have gone meanwhile
	}
	t.noteExtension(now, l, ext)
	t.noteAddrs(now, l, h)
	t.senseLink(now, l, m)
	t.noteSelection(now, l, m)
	if l.symmetricUntil > now {
		t.noteTwoHops(now, l, m)
		if l.isWholeHello(m, ext) {
			t.dropUnlistedTwoHops(l, now.Add(m.Validity))
		}
	}
	l.lastFull = fullHello{serial: ext.Stamp.Serial, validity: m.Validity, until: now.Add(m.Validity)}
	t.helloEndsSilence(now, l)
	l.expectHello(now, cmp.Or(h.Interval, m.Validity)) // RFC 7779 §9.4
	t.update(now, l, OneWay)
	return l
}

// helloEndsSilence ends that fault. If only a stock router's HELLOs come, the silence was one of its echoes.
func (t *Table) helloEndsSilence(now mono.Time, l *Link) {
	switch {
	case !l.has(Silent) || l.Ours || !l.liveness.fast():
	case l.Iface.NoARP: // a tunnel carries all packets alike, so it may be a firewall. The next check tells.
		t.forgetEchoes(now, l)
	case l.checks.judgeAt == mono.Never:
		l.checks.streaks[small].misses = max(l.checks.streaks[small].misses, 1)
		l.checks.nextAt = now
	}
	t.endFault(now, l, Silent)
}

// linkFor finds or adds the link over which a HELLO came. It returns nil if there is no room.
func (t *Table) linkFor(now mono.Time, iface *local.Interface, source netip.Addr, m *packet.Message) *Link {
	l := t.Link(iface.Index, source)
	if !t.hasRoomForAddrs(l, &m.Hello) {
		t.refused++
		return nil
	}
	if l != nil && l.Neighbor.Originator == m.Originator {
		return l
	}
	if l != nil {
		t.remove(now, l, Replaced)
	}
	// RFC 6130 §12.5: the far interface may now send from another of its addresses.
	for _, a := range m.Hello.ThisIf {
		if old := t.Link(iface.Index, a); old != nil {
			t.remove(now, old, Replaced)
		}
	}
	return t.add(now, iface, source, m.Originator)
}

func (t *Table) noteExtension(now mono.Time, l *Link, ext *packet.Extension) {
	l.Ours = ext.HasHello
	l.Extension = packet.HelloExtension{}
	if l.Ours {
		l.Extension = ext.Hello
		l.ExtensionAt = now
		t.costs.HearMeshTime(now, ext.Clock)
	}
	if l.stamped && !ext.HasStamp { // another daemon has taken over
		l.stamped = false
		l.timing.oneWay = delay.OneWay{}
	}
	t.noteStamp(now, l, ext)
}

// isOwn reports whether an address is this router's, as seen from an interface.
func (t *Table) isOwn(iface *local.Interface, a netip.Addr) bool {
	return t.self.Owns(a) || slices.Contains(iface.Addrs, a)
}

// senseLink reads whether the far end hears this interface (RFC 3626 §7.1.1, RFC 6130 §12.5).
func (t *Table) senseLink(now mono.Time, l *Link, m *packet.Message) {
	// Of our several addresses, the one with the best status counts, and then one with a metric.
	var here packet.Listed
	for i := range m.Hello.Neighbors {
		listed := &m.Hello.Neighbors[i]
		better := listed.Link > here.Link || listed.Link == here.Link && here.LinkIn == packet.NoMetric
		if better && slices.Contains(l.Iface.Addrs, listed.Addr) && !t.self.Shared(listed.Addr) {
			here = *listed
		}
	}
	until := now.Add(m.Validity)
	switch {
	case here.Link == packet.Unspecified:
		t.SendInFull(l.Iface) // it may have restarted, and would make nothing of a short HELLO
	case here.Link == packet.Lost:
		l.symmetricUntil = 0
	case t.model.V2 && here.LinkIn == packet.NoMetric: // RFC 7181 §17.2
		l.symmetricUntil = 0
	default:
		l.symmetricUntil = until
		l.reported = here.LinkIn
	}
	l.holdHeard(until)
}

// noteSelection reads whether the far end has chosen this router as an MPR (RFC 3626 §8.4.1).
func (t *Table) noteSelection(now mono.Time, l *Link, m *packet.Message) {
	selects := selection{until: now.Add(m.Validity)}
	mentioned := false
	for i := range m.Hello.Neighbors {
		listed := &m.Hello.Neighbors[i]
		// RFC 7181 §15.3.2.3: the other parts of a split HELLO say nothing of selection.
		tells := !t.model.V2 || listed.Link == packet.Symmetric || listed.FloodMPR || listed.RouteMPR
		if tells && t.isOwn(l.Iface, listed.Addr) {
			mentioned = true
			selects.flooding = selects.flooding || listed.FloodMPR
			selects.routing = selects.routing || listed.RouteMPR
		}
	}
	if !mentioned {
		return
	}
	if selects.flooding != l.selects.flooding || selects.routing != l.selects.routing {
		t.changes |= SelectorChanged
	}
	l.selects = selects
}

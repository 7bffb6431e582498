package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// arrival is where a packet came from.
type arrival struct {
	iface  *local.Interface
	source netip.Addr
	// jitterFraction, from 0 to 1, delays the messages of one packet alike (RFC 5148 §5.3).
	jitterFraction float64
}

// Receive processes a packet. It keeps no reference to data. waited is for how long
// the packet has been on this host already, or 0 if that is unknown.
func (r *Router) Receive(now mono.Time, ifaceIndex int, source netip.Addr, data []byte, waited time.Duration) {
	r.now = now
	r.neighbors.PacketWaited(waited)
	iface := r.self.Interface(ifaceIndex)
	if iface == nil || !r.self.Originator().IsValid() || slices.Contains(iface.Addrs, source) {
		return
	}
	r.counts.packets.Add(len(data))

	found, admission := r.auth.CheckPacket(now, iface, source, data)
	if r.auth.HandshakeWaits(iface) {
		r.hellos.Trigger(now, iface, handshakeWaits)
	}
	if admission == auth.Refused {
		return
	}
	in, err := r.codec.Decode(data)
	couldBeNextHop := packet.Routable(source) || source.IsLinkLocalUnicast()
	if err != nil || !couldBeNextHop {
		r.log.DropFrom(event.Malformed, iface.Name, source)
		return
	}
	if r.log.Tracing() {
		detail := in.Describe(r.cfg.Family.AddrLen())
		r.log.Trace(event.Event{Kind: event.PacketReceived, Interface: iface.Name, Addr: source, Detail: detail})
	}
	r.log.Drop(event.Invalid, in.Invalid)
	r.log.Drop(event.BadEntry, in.BadEntries)
	if admission == auth.ByMessage {
		found = r.auth.CheckMessages(now, iface, source, in, found)
	}

	from := arrival{iface: iface, source: source, jitterFraction: r.random.Float64()}
	for i := range in.Messages {
		r.dispatch(&from, &in.Messages[i])
	}
	if l := r.neighbors.Link(ifaceIndex, source); l != nil && !r.auth.Refuses(found) {
		r.neighbors.Heard(now, l, in, found)
	}
}

// dispatch hands a message to its handler (RFC 3626 §3.4, RFC 7181 §14).
func (r *Router) dispatch(from *arrival, m *packet.Message) {
	if m.Type == packet.TypeHello {
		r.counts.messages[m.Type].Add(len(m.Raw))
		r.receiveHello(from, m)
		return
	}
	// The OLSRv2 codec gives no originator for a message of an unknown type, which RFC 8245 §4.4.2 discards.
	if !m.Originator.IsValid() {
		r.counts.messages[m.Type].Add(len(m.Raw))
		return
	}
	ext := r.decodeExtension(m)
	r.counts.message(m, ext)
	extensionAlone := m.Type == packet.TypeExtension && m.Ext != nil && !ext.HasLSAHeader
	switch {
	case extensionAlone && m.TTL <= 1 && m.Hops == 0 && ext.IsShortHello():
		r.receiveShortHello(from, m, ext)
	case extensionAlone && m.TTL <= 1 && m.Hops == 0:
		r.receiveFromNeighbor(from, m, ext)
	case r.self.Owns(m.Originator) || r.self.WasOriginator(r.now, m.Originator):
		r.receiveOwn(m)
	default:
		r.receiveFlooded(from, m, ext)
	}
}

// noExtension stands for that of a message which has none. It is never changed.
var noExtension packet.Extension

// decodeExtension returns m's extension, which is valid until the next call. If there is none
// that this router can use, it returns an empty one, and leaves m without.
func (r *Router) decodeExtension(m *packet.Message) *packet.Extension {
	if m.Ext != nil && r.cfg.Extensions {
		err := r.ext.Decode(m.Ext, r.cfg.Family.AddrLen())
		if err == nil {
			return &r.ext
		}
		r.log.Drop(event.Invalid, 1)
	}
	m.Ext = nil
	return &noExtension
}

// receiveFromNeighbor handles an extension that is meant for neighbours only.
func (r *Router) receiveFromNeighbor(from *arrival, m *packet.Message, ext *packet.Extension) {
	now := r.now
	self := r.self.Originator()
	l := r.neighbors.Link(from.iface.Index, from.source)
	// Just after a restart, a neighbour may probe us before we know it again.
	if ext.Probe == self && (l != nil || r.restart.recent(now)) {
		answer := r.hellos.AnswerProbe(now, from.iface)
		if answer {
			r.flooder.SendUrgent(now, from.iface, &noExtension)
		}
	}
	if l == nil || l.Neighbor.Originator != m.Originator { // olsrd passes such messages on between cables
		return
	}
	resend := r.neighbors.HearResend(l, ext)
	if resend {
		r.hellos.Trigger(now, l.Iface, neighbor.HelloMissed)
	}
	if ext.Hello.Flags&packet.Starting != 0 {
		r.neighbors.Restarted(l)
		r.neighbors.SendInFull(from.iface)
		r.hellos.Trigger(now, from.iface, "a neighbour has restarted, and asks for it")
	}
	if l.Status == packet.Symmetric {
		r.updates.Receive(now, l, ext)
	}
	if !r.sync.Listens(l) {
		return
	}
	r.sync.Receive(now, l, ext.Chunks, func(own *packet.LSA) {
		conflict := r.originator.HearOwn(now, own)
		if conflict && !r.restart.recent(now) {
			r.counts.conflict(&r.log, self)
		}
	})
	if ext.Synced == self {
		r.restart.synchronised = true
	}
	if ext.Synced.IsValid() {
		r.sync.Answered(now, l, ext.Synced)
	}
	if ext.Summary.Target == self && !r.restart.holdsBack() {
		r.sync.Answer(now, l, ext.Summary)
	}
}

// receiveOwn looks at a flooded message with our address, which is dropped in any case
// (RFC 3626 §3.4, RFC 7181 §14.1). Just after a start it may be an echo from before.
func (r *Router) receiveOwn(m *packet.Message) {
	echo := r.flooder.Originated(r.now, m)
	// A stock router may part an LSA header from its TC, and then we do not know it again.
	recognisable := m.Type != packet.TypeUnknown && m.Type != packet.TypeExtension
	if !echo && recognisable && r.self.Owns(m.Originator) && !r.restart.recent(r.now) {
		r.counts.conflict(&r.log, m.Originator)
	}
}

// receiveFlooded processes another router's flooded message once, and forwards it if that falls to us.
func (r *Router) receiveFlooded(from *arrival, m *packet.Message, ext *packet.Extension) {
	now := r.now
	l := r.neighbors.Link(from.iface.Index, from.source)
	proved := ext.LSAHeader.Flags&packet.Proves != 0
	if l == nil || l.Status != packet.Symmetric {
		r.log.DropFrom(event.NotSymmetric, from.iface.Name, from.source)
		return
	}
	if proved && !fisheye.Carries(l, m.Originator, r.originator.Sent()) {
		// To the rest of the mesh the link is not symmetric yet, and so it is counted.
		r.log.DropFrom(event.NotSymmetric, from.iface.Name, from.source)
		const reason = "its proved scope would leak over a link that we do not advertise"
		r.log.Trace(event.Event{Kind: event.LSAIgnored, Reason: reason, Addr: m.Originator})
		return
	}
	method := flood.ByMPRs
	if proved || ext.Solicit {
		method = flood.Blind
	}
	copied, admitted := r.flooder.Admit(now, l, m, method)
	if !admitted {
		return
	}
	revision := r.db.Revision()
	if !copied.Duplicate {
		r.process(m, ext)
	} else if proved {
		r.db.NoteCopy(m, ext.LSAHeader)
	}
	if ext.HasLSAHeader {
		r.updates.Holds(l, packet.Ack{Originator: m.Originator, Version: ext.LSAHeader.Version})
	}

	duty := r.flooder.Duty(&copied)
	if duty == event.None {
		return
	}
	if ext.Solicit {
		reachesFarther := r.scopes.ForwardSolicitation(now, m.TTL, r.lag.At(now))
		if !reachesFarther {
			r.flooder.Decline(&copied, "we have just forwarded its like")
			return
		}
	}
	// A duplicate may be the copy that we have to forward of the news that has just come from another side.
	news := r.db.Revision() != revision || copied.Duplicate && r.scheduler.Converging(now, flood.RepeatJitter)
	jitter := flood.RepeatJitter
	if news || method == flood.Blind {
		jitter = flood.NewsJitter
	}
	order := flood.Order{
		Due:     now.Add(time.Duration(from.jitterFraction * float64(jitter))),
		Urgency: flood.Routine,
		Version: flood.VersionOf(m, ext),
	}
	if o := r.db.Origin(m.Originator); news && o != nil && o.LastChange == topology.Entries {
		order.Urgency = flood.Topology
	}
	r.flooder.Forward(now, &copied, duty, order)
}

// process applies a flooded message.
func (r *Router) process(m *packet.Message, ext *packet.Extension) {
	if m.Foreign != 0 {
		r.log.Drop(event.OtherDialect, 1)
		return
	}
	if m.Type == packet.TypeTC || m.Type == packet.TypeMID || m.Type == packet.TypeHNA {
		r.db.Apply(r.now, m)
	}
	if ext.HasLSAHeader {
		r.db.Commit(r.now, m, ext.LSAHeader)
		r.updates.Note(r.now, m.Originator, uint8(min(int(m.TTL)+int(m.Hops), packet.MaxTTL)))
		r.suspectIfUnlisted(m.Originator)
	}
	if ext.Solicit {
		r.act(r.scopes.Solicited(new(r.situation())))
	}
}

// suspectIfUnlisted probes a neighbour whose new version no longer has the link that we use.
func (r *Router) suspectIfUnlisted(originator netip.Addr) {
	n := r.neighbors.Neighbor(originator)
	o := r.db.Origin(originator)
	if n == nil || o == nil || o.LatestAt != r.now {
		return
	}
	unlisted := o.Has(packet.AllLinks) && !o.Lists(r.self.Originator())
	if unlisted && r.originator.Sent().Lists(originator) && r.routes.UsesLink(originator) {
		r.neighbors.Suspect(r.now, n, neighbor.NoLongerListed)
	}
}

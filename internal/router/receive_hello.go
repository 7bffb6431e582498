package router

import (
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

func (r *Router) receiveHello(from *arrival, m *packet.Message) {
	now := r.now
	if !m.Originator.IsValid() { // RFC 7181 §15.1
		m.Originator = from.source
	}
	if m.Foreign != 0 {
		r.log.DropFrom(event.OtherDialect, from.iface.Name, from.source)
		dialect := event.Reason(m.Foreign.String())
		r.log.Notice(event.Event{Kind: event.DialectDiffers, Reason: dialect, Interface: from.iface.Name, Addr: from.source})
		return
	}
	if claimed := r.neighbors.ClaimedOwn(m); claimed.IsValid() {
		if !r.self.SendsFrom(from.source) { // two of our interfaces on one segment hear each other
			r.counts.conflict(&r.log, claimed)
		}
		return
	}
	ext := r.decodeExtension(m)
	before := r.neighbors.Link(from.iface.Index, from.source)
	wasSymmetric := before != nil && before.Status == packet.Symmetric
	l := r.neighbors.Hello(now, from.iface, from.source, m, ext)
	if l == nil {
		return
	}
	if l.Ours {
		r.hearHelloExtension(l, ext)
	} else if lsa := r.predictor.Replacement(now, l, r.db.Origin(m.Originator)); lsa != nil {
		r.sync.Introduce(now, lsa)
	}
	if wasSymmetric && len(m.Hello.Neighbors) == 0 {
		r.hellos.Trigger(now, from.iface, "a neighbour lists nobody, and so has restarted")
	}
}

func (r *Router) receiveShortHello(from *arrival, m *packet.Message, ext *packet.Extension) {
	l := r.neighbors.Link(from.iface.Index, from.source)
	switch {
	case r.self.SendsFrom(from.source): // two of our interfaces on one segment hear each other
	case l == nil || l.Neighbor.Originator != m.Originator:
		trigger := r.neighbors.HeardStranger(from.iface)
		if trigger {
			r.hellos.Trigger(r.now, from.iface, "a router that we do not know sends short HELLOs")
		}
	default:
		ask := r.neighbors.ShortHello(r.now, l, ext)
		if ask {
			r.hellos.Trigger(r.now, from.iface, "we have missed a neighbour's last full HELLO")
		}
		r.hearHelloExtension(l, ext)
	}
}

// hearHelloExtension takes what rides on a full HELLO, or stands for one.
func (r *Router) hearHelloExtension(l *neighbor.Link, ext *packet.Extension) {
	agrees := r.sync.HearHello(r.now, l)
	if agrees {
		r.updates.Agrees(l)
	}
	r.scopes.HearHello(new(r.situation()), l.Neighbor, ext)
	resend := r.neighbors.HearResend(l, ext)
	if resend {
		r.hellos.Trigger(r.now, l.Iface, neighbor.HelloMissed)
	}
}

package router

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// wallClock ties POSIX time to the router's own.
type wallClock struct {
	posix auth.POSIX
	at    mono.Time
}

// SetWallClock gives the time for the timestamps of RFC 7183. Nothing else uses it.
func (r *Router) SetWallClock(now mono.Time, posix auth.POSIX) { r.wall = wallClock{posix, now} }

func (r *Router) posix() auth.POSIX { return r.wall.posix + auth.POSIX(r.now.Sub(r.wall.at).Seconds()) }

// configureGuard takes the keys. Sessions do not depend on them, and go on.
func (r *Router) configureGuard() {
	r.guard = nil
	if r.cfg.Auth.Mode.Signs() {
		r.guard = auth.NewGuard(r.cfg.Auth, r.model.V2, r.cfg.Family.AddrLen(), r.rand)
	}
	r.cfg.Auth.Keys = nil // snapshots copy the settings
}

// checkPacket looks at a packet before anything else does, and reports whether it may be parsed.
func (r *Router) checkPacket(from *arrival, data []byte) bool {
	if r.guard == nil {
		return true
	}
	p := from.port
	from.found = r.guard.Check(r.now, &p.sessions, p.Addrs[0], from.source, data)
	if p.sessions.Urgent() { // handshakes ride on HELLOs, whose pace is bounded
		r.hurryHello(p)
	}
	if from.found.Verdict == auth.Unproven && p.sessions.Full() {
		r.refuse("authenticated senders", 1)
	}
	from.byMessage = from.found.Verdict == auth.Unsigned && r.guard.SignsMessages() && !p.sessions.Proved(from.source)
	return from.byMessage || r.tolerates(from, from.found)
}

// checkMessages leaves in a packet without a seal only the messages that may be
// used, and reports whether its arrival may count as a sign of life.
func (r *Router) checkMessages(from *arrival, in *packet.Packet) bool {
	kept := in.Messages[:0]
	for i := range in.Messages {
		m := &in.Messages[i]
		if found := r.guard.CheckMessage(r.posix(), from.source, m); r.tolerates(from, found) {
			kept = append(kept, *m)
			if m.Type == packet.TypeHello {
				from.found = found
			}
		}
	}
	in.Messages = kept
	// No ICV covers the packet's number, and only a HELLO's covers its source.
	in.HasSeq = in.HasSeq && r.cfg.Auth.Mode != auth.Require
	return !from.found.Verdict.Failed() || r.cfg.Auth.Mode != auth.Require
}

// tolerates counts a failure, and reports whether to go on in spite of it.
func (r *Router) tolerates(from *arrival, found auth.Finding) bool {
	if !found.Verdict.Failed() {
		return true
	}
	r.stats.AuthFailures[found.Verdict]++
	if found.Verdict != auth.Unproven { // every first contact is
		r.notice(Notice{Kind: Unauthentic, Interface: from.port.Name, Addr: from.source, Detail: found.Verdict.String()})
	}
	if r.cfg.Auth.Mode == auth.Require {
		r.stats.Dropped[Unauthenticated]++
		return false
	}
	return true
}

// authOverhead returns what authentication adds to a packet with one message.
func (r *Router) authOverhead() (perPacket, perMessage int) {
	if r.guard == nil {
		return 0, 0
	}
	return r.guard.Overhead(), r.guard.MessageOverhead()
}

// sign adds RFC 7183's TLVs to one of our messages, if the settings ask for them.
func (r *Router) sign(source netip.Addr, unit []byte) []byte {
	if r.guard == nil {
		return unit
	}
	return r.guard.SignMessage(r.posix(), r.codec.TypeOf(unit), source, unit)
}

func (r *Router) seal(p *port, data []byte) []byte {
	if r.guard == nil {
		return data
	}
	p.sessions.Prune(r.now, func(a netip.Addr) bool {
		l := r.neighbors.Link(p.Index, a)
		return l != nil && l.Status >= packet.Heard
	})
	data = r.guard.Seal(&p.sessions, r.header(1, packet.Instant), p.Addrs[0], data, r.datagramSize(p.mtu))
	if p.sessions.Urgent() {
		r.hurryHello(p)
	}
	return data
}

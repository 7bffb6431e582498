package router

import (
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// handshakeWaits triggers a HELLO. Handshakes ride on those, whose pace is bounded.
const handshakeWaits event.Reason = "an authentication handshake waits"

// farewells is how often the last HELLO is sent, since nothing will repeat it later.
const farewells = 2

func (r *Router) advanceHellos() {
	now := r.now
	if r.neighbors.MPRsDue(now, r.hellos.Deadline() <= now) {
		added := r.neighbors.SelectMPRs(now, r.routes.MainOf)
		switch {
		case added && r.followsMotion(): // the choice matters only when we flood, which is seldom
			r.hellos.PrecedeFloods()
		case added:
			r.hellos.AnnounceMPRs(now)
		}
		r.originator.MPRsSelected()
	}
	for _, iface := range r.self.Interfaces() {
		if r.neighbors.BeaconDue(now, iface) {
			r.flooder.SendUrgent(now, iface, &noExtension)
		}
		if !r.hellos.Due(now, iface, r.flooder.DeadlineOn(iface)) {
			continue
		}
		r.hellos.Sent(now, iface, r.neighbors.DelayOn(now, iface))
		if r.restart.phase != listening {
			r.sendHello(iface, r.neighbors.NextHello(now, iface), 0)
			continue
		}
		// A HELLO would tell the neighbours that we know none of them, so we only ask for theirs.
		r.hellos.Reschedule(iface, now.Add(helloRequestInterval))
		if r.cfg.Extensions || r.auth.Enabled() { // a handshake needs a packet to ride on
			request := packet.Extension{HasHello: true, Hello: packet.HelloExtension{Flags: packet.Starting}}
			r.flooder.SendUrgent(now, iface, &request)
		}
	}
}

// sendHello adds our extension, unless nobody on the interface would read it. A router of
// ours that turns up later sends its own first.
func (r *Router) sendHello(iface *local.Interface, hello packet.Hello, flags packet.HelloFlags) {
	now := r.now
	unread := !r.restart.recent(now) && r.neighbors.OnlyStockOn(iface)
	if !r.cfg.Extensions || unread {
		r.neighbors.StopBeacons(iface)
		r.flooder.SendHello(now, iface, &hello, nil)
		return
	}
	ext := packet.Extension{
		HasHello:   true,
		Hello:      r.sync.HelloExtension(now),
		HeldScopes: r.scopes.HeldScopes(now),
		Required:   r.scopes.RequiredTTLs(iface),
		Clock:      r.neighbors.MeshTime(now),
	}
	ext.Hello.Flags |= flags | packet.Acknowledges
	short := r.neighbors.Abridge(now, iface, &hello, &ext)
	if short {
		r.flooder.SendShortHello(iface, &ext)
		return
	}
	parts := r.flooder.SendHello(now, iface, &hello, &ext)
	if parts > 1 { // a neighbour could not tell whether it has had them all
		r.neighbors.SendInFull(iface)
	}
}

// Stop returns a router's last packets. If its routes stay in the kernel, it asks
// the neighbours to wait out the hold time; otherwise it tells them that the
// links are gone.
func (r *Router) Stop(now mono.Time, keepRoutes bool) []Datagram {
	r.now = now
	if !r.self.Originator().IsValid() || r.restart.phase == listening {
		return nil
	}
	for _, iface := range r.self.Interfaces() {
		for range farewells {
			if keepRoutes {
				r.sendHello(iface, r.neighbors.NextHello(now, iface), packet.Pausing)
			} else {
				r.sendHello(iface, r.neighbors.LastHello(now, iface), 0)
			}
			r.flush()
		}
	}
	return r.out.Packets
}

package retransmit

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// An interface sends 10 updates a second, and as many acknowledgements, after a burst of 100.
	messageCost  = 100 * time.Millisecond
	messageBurst = 100 * messageCost
	// maxRecipients bounds the size of an update. The others get the next.
	maxRecipients = 8
)

// channel limits what one interface sends.
type channel struct{ updates, acks mono.TokenBucket }

func (r *List) channel(iface *local.Interface) *channel {
	if r.channels[iface] == nil {
		r.channels[iface] = new(channel)
	}
	return r.channels[iface]
}

// Advance sends the updates that are due. lag is the host's.
func (r *List) Advance(now mono.Time, lag time.Duration) {
	if r.Deadline() > now {
		return
	}
	for _, v := range r.versions {
		for _, iface := range r.Self.Interfaces() {
			r.sendUpdate(now, iface, v, r.takeRecipients(now, iface, v, lag))
		}
	}
	// What is still due is on an interface that has gone.
	for _, v := range r.versions {
		v.dependents = slices.DeleteFunc(v.dependents, func(d dependent) bool { return d.link.Status != packet.Symmetric })
	}
}

// takeRecipients returns the neighbours on an interface that are due an update, and plans their next.
func (r *List) takeRecipients(now mono.Time, iface *local.Interface, v *version, lag time.Duration) (to []netip.Addr) {
	for i := range v.dependents {
		d := &v.dependents[i]
		l := d.link
		if d.dueAt > now || l.Iface != iface || v.heldBy(l) || len(to) == maxRecipients {
			continue
		}
		d.dueAt = mono.Never
		switch {
		case l.Status != packet.Symmetric || l.Fault() != neighbor.NoFault || !r.maySend(now, iface):
		case !r.inScope(v, l.Neighbor.Originator):
		case d.sent >= l.Tries():
			r.Neighbors.Suspect(now, l.Neighbor, neighbor.Unacknowledged)
		default:
			d.sent++
			d.dueAt = now.Add(l.AckTime(now) + lag)
			to = append(to, l.Neighbor.Originator)
		}
	}
	return to
}

func (r *List) maySend(now mono.Time, iface *local.Interface) bool {
	return r.Neighbors.Congestion(now) == 0 && r.channel(iface).updates.Ready(messageBurst) <= now
}

// inScope goes by the map, and not by the TTL with which the version came. That is too
// low if the flood has met a dead link or a loss on the shortest path.
func (r *List) inScope(v *version, router netip.Addr) bool {
	return v.networkWide() || r.hopsFromOriginator(v.lsa, router) <= int32(v.radius)
}

// hopsFromOriginator is for this router or a neighbour.
func (r *List) hopsFromOriginator(lsa *packet.LSA, router netip.Addr) int32 {
	m := r.Routes.Map()
	if m == nil {
		return packet.MaxTTL
	}
	from, originatorKnown := m.Node(lsa.Originator)
	to, routerKnown := m.Node(router)
	if !originatorKnown || !routerKnown {
		return packet.MaxTTL
	}
	// The map has no arcs into this router, so paths to it and through it are followed backwards.
	own := min(m.Graph.Hops(m.Self)[from], packet.MaxTTL)
	if to == m.Self {
		return own
	}
	return min(m.Graph.Hops(from)[to], own+1)
}

func (r *List) sendUpdate(now mono.Time, iface *local.Interface, v *version, to []netip.Addr) {
	if len(to) == 0 {
		return
	}
	ext := packet.Extension{Update: packet.Update{Radius: v.radius, LSA: v.lsa.Encode()}, Recipients: to}
	bytes := len(ext.Encode()) + packet.ExtensionOverhead
	// It shares only a packet that even a narrow link carries, if it fits one.
	size := flood.MinMTU
	if bytes > r.Flooder.Room(iface, size) {
		size = flood.FloodMTU
	}
	if bytes > r.Flooder.Room(iface, size) {
		v.dependents = nil
		return
	}
	r.channel(iface).updates.Spend(now, messageCost)
	r.stats.Sent++
	r.stats.Bytes += uint64(r.Flooder.Send(now, iface, &ext, flood.Topology, size))
	const reason = "a next hop has not shown that it has the version"
	r.log.Trace(event.Event{Kind: event.UpdateSent, Reason: reason, Addr: v.lsa.Originator, Version: v.lsa.Header.Version})
}

// Receive takes the update and the acknowledgement in an extension that has come over a symmetric link.
func (r *List) Receive(now mono.Time, l *neighbor.Link, ext *packet.Extension) {
	if ext.Ack.Originator.IsValid() {
		r.Holds(l, ext.Ack)
	}
	if ext.Update.LSA == nil {
		return
	}
	lsa, err := packet.DecodeLSA(ext.Update.LSA, r.AddrLen)
	if err != nil {
		r.log.Drop(event.Invalid, 1)
		return
	}
	addressed := slices.Contains(ext.Recipients, r.Self.Originator())
	if addressed || lsa.Header.Flags&packet.NetworkWide != 0 {
		r.learn(now, lsa, ext.Update.Radius)
	}
	ack := packet.Ack{Originator: lsa.Originator, Version: lsa.Header.Version}
	r.Holds(l, ack)
	// Even one that we have not taken is acknowledged, since a repeat would fare no better.
	if acks := &r.channel(l.Iface).acks; addressed && acks.Ready(messageBurst) <= now {
		acks.Spend(now, messageCost)
		r.stats.Bytes += uint64(r.Flooder.Send(now, l.Iface, &packet.Extension{Ack: ack}, flood.Topology, flood.MinMTU))
	}
}

func (r *List) learn(now mono.Time, lsa *packet.LSA, radius uint8) {
	if r.Self.Owns(lsa.Originator) || r.Self.WasOriginator(now, lsa.Originator) {
		return
	}
	var news bool
	if lsa.Header.Flags&packet.NetworkWide != 0 {
		news = r.Database.Install(now, lsa)
	} else {
		// This is the TTL with which the flood would have come. That we lie within the scope is for the sender
		// to say: the version may bring the very link that puts us there.
		ttl := max(int32(radius)+1-r.hopsFromOriginator(lsa, r.Self.Originator()), 1)
		news = r.Database.InstallScoped(now, lsa, uint8(min(ttl, int32(radius))))
	}
	if news {
		r.stats.Learned++
		const reason = "its flood has passed us by"
		r.log.Trace(event.Event{Kind: event.LSALearned, Reason: reason, Addr: lsa.Originator, Version: lsa.Header.Version})
		r.Note(now, lsa.Originator, radius)
	}
}

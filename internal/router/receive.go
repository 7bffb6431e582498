package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// F_MAXJITTER: news is hurried, and repeats wait to share a packet.
const (
	newsJitter   = 4 * time.Millisecond
	repeatJitter = 250 * time.Millisecond
)

// Receive processes a packet. It keeps no reference to data.
func (r *Router) Receive(now mono.Time, iface int, source netip.Addr, data []byte) {
	r.now = now
	p := r.port(iface)
	if p == nil || !r.originator.IsValid() || slices.Contains(p.Addrs, source) {
		return
	}
	r.stats.Received.add(len(data))
	from := arrival{port: p, source: source}
	if !r.checkPacket(&from, data) {
		return
	}
	in, err := r.codec.Decode(data)
	if err != nil || !packet.Routable(source) && !source.IsLinkLocalUnicast() { // it could be no gateway
		r.stats.Dropped[Malformed]++
		return
	}
	r.stats.Dropped[Invalid] += uint64(in.Invalid)
	r.stats.Dropped[BadEntry] += uint64(in.BadEntries)
	alive := !from.byMessage || r.checkMessages(&from, in)
	from.luck = r.rand.Float64()
	hadHello := false
	for i := range in.Messages {
		m := &in.Messages[i]
		r.stats.Messages[m.Type].add(len(m.Raw))
		if m.Type == packet.TypeHello {
			hadHello = true
			r.processHello(p, source, m)
		} else if m.Originator.IsValid() { // RFC 8245 §4.4.2 discards unknown types
			r.processMessage(&from, m)
		}
	}
	if l := r.neighbors.Link(iface, source); l != nil && alive {
		l.Auth = from.found
		r.neighbors.Heard(now, l, in, hadHello)
		if hadHello && in.HasSeq && l.Series.Note(in.Seq) {
			r.notice(Notice{Kind: AddressShared, Addr: source})
		}
	}
}

// arrival is where a packet came from.
type arrival struct {
	port   *port
	source netip.Addr
	// found is what authentication makes of it. byMessage is set when that is left to each message.
	found     auth.Finding
	byMessage bool
	// luck delays the messages of one packet alike (RFC 5148 §5.3).
	luck float64
}

// decodeExtension puts m's extension into r.ext, and reports whether it has one.
func (r *Router) decodeExtension(m *packet.Message) bool {
	if m.Ext == nil || !r.cfg.Extensions {
		return false
	}
	if r.ext.Decode(m.Ext, r.cfg.Family.AddrLen()) != nil {
		r.stats.Dropped[Invalid]++
		return false
	}
	return true
}

// processMessage handles everything but HELLOs (RFC 3626 §3.4, RFC 7181 §14).
func (r *Router) processMessage(from *arrival, m *packet.Message) {
	extended := r.decodeExtension(m)
	if !extended {
		m.Ext = nil
	}
	l := r.neighbors.Link(from.port.Index, from.source)
	if m.Type == packet.TypeExtension && extended && m.TTL <= 1 && m.Hops == 0 && !r.ext.HasLSAHeader {
		r.processLocal(from.port, l, m)
		return
	}
	if r.owns(m.Originator) || r.wasOriginator(m.Originator) {
		r.checkOwn(m)
		return
	}
	proved := extended && r.ext.HasLSAHeader && r.ext.LSAHeader.Flags&packet.Proves != 0
	if l == nil || l.Status != packet.Symmetric || proved && !r.carriesScopes(l, m) {
		r.stats.Dropped[NotSymmetric]++
		return
	}
	signature := topology.Sign(m)
	sighting, duplicate := r.duplicates.Find(r.now, signature)
	if !duplicate && !r.duplicates.Note(signature, sighting) {
		r.refuse("duplicates", 1)
		return
	}
	news := false
	if duplicate {
		r.stats.Duplicates++
		if proved {
			r.db.Reached(m, r.ext.LSAHeader)
		}
	} else {
		news = r.process(m, extended)
	}
	// A proved scope must be filled exactly. So every router relays it, since
	// MPRs are stale just after a change, and does so again if a later copy has
	// come by a shorter path.
	blind := proved || extended && r.ext.Solicit
	wanted := blind && m.TTL > sighting.RelayedTTL || sighting.RelayedTTL == 0 && r.neighbors.IsMPRSelector(l)
	if wanted && extended && r.ext.Solicit {
		wanted = r.solicitIsNews(m.TTL)
	}
	if wanted && m.TTL > 1 && m.Hops < packet.MaxTTL && r.duplicates.Note(signature, topology.Sighting{RelayedTTL: m.TTL}) {
		wait := repeatJitter
		if news || blind || duplicate && r.routing.fresh(r.now) {
			wait = newsJitter
		}
		r.relay(l, m, r.now.Add(time.Duration(from.luck*float64(wait))), blind)
	}
}

// process applies a flooded message, and reports whether it changed anything.
func (r *Router) process(m *packet.Message, extended bool) bool {
	if m.Foreign != 0 {
		r.stats.Dropped[OtherDialect]++
		return false
	}
	revision := r.db.Revision()
	if m.Type == packet.TypeTC || m.Type == packet.TypeMID || m.Type == packet.TypeHNA {
		r.db.Apply(r.now, m)
	}
	if extended && r.ext.HasLSAHeader {
		r.db.Commit(r.now, m, r.ext.LSAHeader)
		r.checkListed(m.Originator)
	}
	if extended && r.ext.Solicit {
		r.solicited()
	}
	return r.db.Revision() != revision
}

// checkListed probes a neighbour that has just stopped advertising this router.
func (r *Router) checkListed(originator netip.Addr) {
	n := r.neighbors.Neighbor(originator)
	o := r.db.Origin(originator)
	if n != nil && o != nil && o.LatestAt == r.now && o.Has(packet.AllLinks) && r.lists(originator) {
		if _, listed := packet.FindLink(o.Entries, r.originator); !listed && r.routing.usesLink(originator) {
			r.neighbors.Suspect(r.now, n)
		}
	}
}

// processLocal handles an extension that is meant for neighbours only. olsrd
// passes such messages on between wired interfaces, so the sender is checked.
func (r *Router) processLocal(p *port, l *neighbor.Link, m *packet.Message) {
	if r.ext.Probe == r.originator && (l != nil || r.startup.young(r.now)) {
		r.answerProbe(p)
	}
	if l == nil || l.Neighbor.Originator != m.Originator {
		return
	}
	if r.ext.HasHello && r.ext.Hello.Flags&packet.Starting != 0 {
		l.Meter.Interrupt()
		r.hurryHello(p)
	}
	if l.Status == packet.Symmetric && r.cfg.Predictor {
		r.processSync(p, l)
	}
}

// relay queues a message on the interfaces where somebody may still lack it.
func (r *Router) relay(from *neighbor.Link, m *packet.Message, due mono.Time, blind bool) {
	var unit []byte
	for _, p := range r.ports {
		if r.anyoneLacks(p, from, m.Originator, blind) {
			if unit == nil {
				unit = r.codec.Relay(m.Raw)
				r.stats.Relayed[m.Type].add(len(unit))
			}
			r.enqueue(p, unit, due, ownReserve)
		}
	}
}

// anyoneLacks reports whether p has a neighbour besides the sender and the
// originator, so that nothing is echoed into a tunnel. On a wire, and when every
// router relays anyway, those who heard the sender do not count either.
func (r *Router) anyoneLacks(p *port, from *neighbor.Link, originator netip.Addr, blind bool) bool {
	for l := range r.neighbors.Links {
		if l.Iface != &p.Interface || l.Status < packet.Heard || l.Neighbor == from.Neighbor || l.Neighbor.Originator == originator {
			continue
		}
		if overheard := p.Medium.Wired || blind && l.Meter.Delivery() == 1; !overheard || !from.Adjacent(l) {
			return true
		}
	}
	return false
}

package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// helloJitter is HT_MAXJITTER, and helloGap the least HELLO_MIN_INTERVAL,
	// which grows to a quarter of the interval while changes keep coming.
	helloJitter = 20 * time.Millisecond
	helloGap    = 25 * time.Millisecond
	// Whatever the pauses between them, four HELLOs go in an interval at most, after a burst
	// of so many intervals' worth.
	helloBurst = 5
)

func (r *Router) hurryHellos() {
	for _, p := range r.ports {
		r.hurryHello(p)
	}
}

func (r *Router) hurryHello(p *port) {
	p.helloAt = min(p.helloAt, max(r.now.Add(r.jitter(helloJitter)), p.hellos.next, p.mayHurry()))
}

func (p *port) mayHurry() mono.Time { return p.hurried.Ready(helloBurst * p.interval) }

func (r *Router) advanceHellos() {
	due := slices.ContainsFunc(r.ports, func(p *port) bool { return p.helloAt <= r.now })
	if r.relays.stale && (due && r.relays.restUntil <= r.now || r.relays.deadline() <= r.now) {
		r.selectRelays()
	}
	for _, p := range r.ports {
		// A new relay has to hear that it is one before the next flood reaches it.
		if p.helloAt <= r.now || p.helloLeads && max(p.queue.deadline(), p.mayHurry()) <= r.now {
			r.sendHello(p, 0)
		}
	}
}

func (r *Router) sendHello(p *port, flags packet.HelloFlags) {
	p.hellos.spend(r.now, helloGap, p.interval/4)
	p.hurried.Spend(r.now, p.interval/4)
	p.helloAt = r.now.Add(p.interval - r.jitter(p.interval/8))
	p.helloLeads = false
	if r.startup.listening {
		r.hail(p)
		return
	}
	r.sendListing(p, r.neighbors.Listing(r.now, &p.Interface), flags)
}

func (r *Router) sendListing(p *port, listing []packet.Listed, flags packet.HelloFlags) {
	hello := packet.Hello{
		Interval: p.interval, WillFlood: r.cfg.Willingness, WillRoute: r.cfg.Willingness,
		ThisIf: p.Addrs, Neighbors: listing,
		OtherIf: slices.DeleteFunc(slices.Clone(r.own), func(a netip.Addr) bool { return slices.Contains(p.Addrs, a) }),
	}
	var ext []byte
	if r.cfg.Extensions && !r.onlyStockOn(p) {
		e := packet.Extension{HasHello: true, Hello: r.beacon(flags), HeldScopes: r.holdings(), Required: r.requiredTTLs(p)}
		if r.model.Kind == metric.LLD {
			e.Clock = r.meshTime()
		}
		ext = e.Encode()
	}
	for _, unit := range r.codec.Hello(r.header(1, p.HelloValidity), &hello, ext, r.messageRoom(p)) {
		r.sendFirst(p, unit)
	}
}

// onlyStockOn reports whether nobody on p would read a beacon. A router of ours
// that turns up later sends its own first.
func (r *Router) onlyStockOn(p *port) bool {
	stock := false
	for l := range r.neighbors.Links {
		if l.Iface == &p.Interface {
			if l.Ours || l.Status != packet.Symmetric || r.startup.young(r.now) {
				return false
			}
			stock = true
		}
	}
	return stock
}

func (r *Router) beacon(flags packet.HelloFlags) packet.HelloExtension {
	b := packet.HelloExtension{Flags: flags}
	if r.cfg.Predictor {
		b.Flags = b.Flags | packet.Synchronises
		b.Digest = r.digest()
	}
	return b
}

func (r *Router) processHello(p *port, source netip.Addr, m *packet.Message) {
	if !m.Originator.IsValid() { // RFC 7181 §15.1
		m.Originator = source
	}
	switch {
	case m.Foreign != 0:
		r.stats.Dropped[OtherDialect]++
		r.notice(Notice{Kind: DialectDiffers, Interface: p.Name, Addr: source, Detail: m.Foreign.String()})
		return
	case r.claimsOurs(m): // RFC 6130 §12.1, RFC 7181 §15.3.1
		// Two of our interfaces on one segment hear each other.
		if !slices.ContainsFunc(r.ports, func(p *port) bool { return p.Addrs[0] == source }) {
			r.conflict(m.Originator)
		}
		return
	}
	var beacon *packet.HelloExtension
	if r.decodeExtension(m) && r.ext.HasHello {
		beacon = &r.ext.Hello
	}
	old := r.neighbors.Link(p.Index, source)
	wasSymmetric := old != nil && old.Status == packet.Symmetric
	l := r.neighbors.Hello(r.now, &p.Interface, source, m, beacon)
	if l == nil {
		return
	}
	if beacon != nil {
		r.noteClock(r.ext.Clock)
		r.compareDigests(l)
		r.checkHoldings(l)
		r.noteRequiredTTL(l)
	} else {
		r.endPrediction(l)
	}
	// A neighbour that lists nobody has restarted.
	if wasSymmetric && len(m.Hello.Neighbors) == 0 {
		r.hurryHello(p)
	}
}

func (r *Router) claimsOurs(m *packet.Message) bool {
	return r.owns(m.Originator) || slices.ContainsFunc(m.Hello.ThisIf, r.owns) || slices.ContainsFunc(m.Hello.OtherIf, r.owns)
}

// sendProbe asks a neighbour for a sign of life. It is broadcast: a unicast
// would wait for ARP, which fails on just such a link, and its sequence number
// would look like a loss to the other neighbours.
func (r *Router) sendProbe(l *neighbor.Link) {
	r.stats.Probes++
	r.sendFirst(r.port(l.Iface.Index), r.extensionUnit(&packet.Extension{Probe: l.Neighbor.Originator}))
}

// answerProbe sends an empty extension. One answer serves all who ask at once.
func (r *Router) answerProbe(p *port) {
	if p.answers.next <= r.now {
		p.answers.spend(r.now, 20*time.Millisecond, 20*time.Millisecond)
		r.sendFirst(p, r.extensionUnit(&packet.Extension{}))
	}
}

// Stop returns a router's last packets. If its routes stay in the kernel, it asks
// the neighbours to wait out the hold time; otherwise it tells them that the
// links are gone.
func (r *Router) Stop(now mono.Time, keepRoutes bool) []Datagram {
	r.now = now
	if !r.originator.IsValid() || r.startup.listening {
		return nil
	}
	for _, p := range r.ports {
		listing := r.neighbors.Listing(now, &p.Interface)
		flags := packet.Pausing
		if !keepRoutes {
			flags = 0
			for i, l := range listing {
				listing[i] = packet.Listed{Addr: l.Addr, Link: min(l.Link, packet.Lost), Neighbor: packet.Lost}
			}
		}
		for range 2 { // nothing will repeat it later
			r.sendListing(p, listing, flags)
			r.flush()
		}
	}
	return r.out.Packets
}

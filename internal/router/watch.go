package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// solicitJitter lets one of the routers that see a problem speak for all.
	solicitJitter = 40 * time.Millisecond
	// inFlight is how long a scoped TC may take to reach the next router.
	inFlight    = 300 * time.Millisecond
	maxHoldings = 4
)

// watch guards what the proof of a scope assumes: that it reached everyone
// inside, and that it overlaps no other. If either fails, the originators are
// asked to go mesh-wide.
type watch struct {
	// The last request that was relayed stands for others until relayedUntil.
	relayedUntil mono.Time
	relayedTTL   uint8
	// review is set when the scoped versions that are held have changed.
	review bool
	held   []*topology.Origin

	// orphanAt is when a loss that the far end no longer speaks for goes
	// mesh-wide, or 0.
	orphanAt mono.Time

	solicitAt  mono.Time // 0 if none is planned
	solicitTTL uint8
	// overlapOnly is set when the planned request lapses with the overlap.
	overlapOnly bool
	solicits    pacer
	mends       pacer
}

func (w *watch) deadline() mono.Time { return min(orNever(w.solicitAt), orNever(w.orphanAt)) }

// orNever reads a time in which 0 stands for none.
func orNever(t mono.Time) mono.Time {
	if t == 0 {
		return mono.Never
	}
	return t
}

// widen makes our latest version go mesh-wide, unless it has.
func (r *Router) widen() {
	if a := &r.advert; a.latest != a.base {
		a.widen = true
		a.changes.next = min(a.changes.next, r.now)
		r.scope.waitUntil = 0
	}
}

// clashes reports whether a scoped version is held that is not the far end's side
// of the given router's change.
func (r *Router) clashes(originator netip.Addr, change linkChange) bool {
	r.listHeld()
	for _, o := range r.scope.held {
		if o.Addr == originator || change.kind == noChange {
			continue
		}
		if other := scopedChange(o); o.Addr != change.peer || other.peer != originator || other.kind != change.kind {
			return true
		}
	}
	return false
}

func (r *Router) listHeld() {
	s := &r.scope
	s.held = s.held[:0]
	for _, o := range r.db.Origins() {
		if o.Reachable && o.Scoped() {
			s.held = append(s.held, o)
		}
	}
}

// overlap returns how many hops away the originators of overlapping proved
// scopes are at most, or 0 if there are none.
func (r *Router) overlap() (hops int) {
	r.listHeld()
	if len(r.scope.held) < 2 {
		return 0
	}
	for _, o := range r.scope.held {
		if o.Has(packet.Proves) && r.clashes(o.Addr, scopedChange(o)) {
			h, _ := r.routing.hopsTo(o.Addr)
			hops = max(hops, h, 1)
		}
	}
	return hops
}

func (r *Router) advanceWatch() {
	s := &r.scope
	if s.review && r.cfg.Extensions {
		s.review = false
		if s.proof != nil && (r.clashes(r.originator, s.proof.change) || r.followerDiffers()) {
			r.widen()
		} else if hops := r.overlap(); hops > 0 {
			r.planSolicit(hops, true)
		}
	}
	// The link is back for the far end, and so most likely for this end in a moment.
	if orphaned := s.proof != nil && s.proof.follows && s.proof.change.kind == linkLost && !r.farEndSpeaks(s.proof.change); !orphaned {
		s.orphanAt = 0
	} else if s.orphanAt == 0 {
		s.orphanAt = r.now.Add(inFlight)
	} else if s.orphanAt <= r.now {
		s.orphanAt = 0
		r.widen()
	}
	if orNever(s.solicitAt) > r.now {
		return
	}
	s.solicitAt = 0
	if !s.overlapOnly || r.overlap() > 0 {
		r.solicit(s.solicitTTL)
		s.review = s.overlapOnly // to ask again if the request is lost
	}
}

// followerDiffers reports whether the far end of our new link gave it another
// cost than the proof assumed.
func (r *Router) followerDiffers() bool {
	p := r.scope.proof
	far := r.db.Origin(p.change.peer)
	if p.change.kind != linkAdded || p.follows || far == nil {
		return false
	}
	link, listed := packet.FindLink(far.Entries, r.originator)
	return listed && r.model.Cost(link.Metric) != p.back
}

func (r *Router) planSolicit(hops int, overlapOnly bool) {
	s := &r.scope
	if s.solicitAt == 0 {
		s.solicitAt = max(r.now.Add(1+r.jitter(solicitJitter+16*r.lag.now(r.now))), s.solicits.next)
		s.solicitTTL = 0
		s.overlapOnly = true
	}
	s.solicitTTL = max(s.solicitTTL, uint8(min(hops+2, fisheye.Everywhere)))
	s.overlapOnly = s.overlapOnly && overlapOnly
}

func (r *Router) solicit(ttl uint8) {
	r.stats.Solicits++
	r.scope.solicits.spend(r.now, 500*time.Millisecond, 8*time.Second)
	ext := packet.Extension{Solicit: true}
	r.originate([][]byte{r.codec.Extension(r.header(ttl, time.Second), ext.Encode())}, r.now)
	r.widen()
}

// solicited obeys another router's request, which makes our own needless.
func (r *Router) solicited() {
	r.widen()
	if s := &r.scope; s.solicitAt != 0 {
		s.solicitAt = max(s.solicitAt, r.now.Add(inFlight+r.jitter(16*r.lag.now(r.now))))
	}
}

// solicitIsNews reports whether a request reaches farther than one just relayed. All
// ask for the same, and many routers see the reason at once.
func (r *Router) solicitIsNews(ttl uint8) bool {
	s := &r.scope
	if r.now < s.relayedUntil && ttl <= s.relayedTTL {
		return false
	}
	s.relayedUntil = r.now.Add(solicitJitter + 4*r.lag.now(r.now))
	s.relayedTTL = ttl
	return true
}

// carriesScopes reports whether l is a link of the map on which scopes are
// proved. Over any other, a scope would leak.
func (r *Router) carriesScopes(l *neighbor.Link, m *packet.Message) bool {
	return l.Neighbor.Originator == m.Originator || r.lists(l.Neighbor.Originator)
}

// holdings returns the proved scopes that this router lies in, for its HELLOs.
func (r *Router) holdings() []packet.HeldScope {
	var out []packet.HeldScope
	for _, o := range r.scope.held {
		if len(out) < maxHoldings && o.Scoped() && o.Has(packet.Proves) && r.now.Sub(o.LatestAt) >= inFlight {
			h := packet.HeldScope{Originator: o.Addr, Version: o.Latest.Header.Version, TTL: o.LatestTTL}
			if o.Addr == r.originator {
				h.TTL++ // as if it had arrived here from one hop further in
			}
			out = append(out, h)
		}
	}
	return out
}

// checkHoldings looks for holes: a version that the neighbour should have passed
// on to us, or one that it should have seen replaced.
func (r *Router) checkHoldings(l *neighbor.Link) {
	if len(r.ext.HeldScopes) == 0 || !r.routing.usesLink(l.Neighbor.Originator) {
		return
	}
	for _, h := range r.ext.HeldScopes {
		o := r.db.Origin(h.Originator)
		if o == nil || !o.Has(0) || o.Latest == o.Base && o.Latest.Header.Version > h.Version {
			continue // synchronisation sees to mesh-wide versions
		}
		version := o.Latest.Header.Version
		missed := h.TTL > 1 && (version < h.Version || version == h.Version && o.LatestTTL < h.TTL-1)
		if hops, _ := r.routing.hopsTo(o.Addr); missed || version > h.Version && r.now.Sub(o.LatestAt) >= inFlight {
			r.planSolicit(hops, false)
		}
	}
}

// Mend reacts to a forwarding loop: this router's TC and every scoped version go
// to the whole mesh. While loops go on, it does so ever less often.
func (r *Router) Mend(now mono.Time) {
	r.now = now
	s := &r.scope
	if s.mends.next > now || r.advert.latest == nil {
		return
	}
	s.mends.spend(now, 2*time.Second, time.Minute)
	r.advert.widen = true
	if r.cfg.Extensions {
		r.solicit(fisheye.Everywhere)
	}
}

package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// maxScopedEntries keeps a scoped TC in one message.
const maxScopedEntries = 48

// analysisWait is how long a new link or cost may wait for its scope. A lost
// link never waits.
const analysisWait = 300 * time.Millisecond

// scopeState chooses the TTL of TCs.
type scopeState struct {
	step int // in the schedule

	// told is the highest TTL with which the version now in scope went out, and
	// informed the routers that any version since the mesh-wide one has reached.
	told      uint8
	informed  []netip.Addr
	floodedAt mono.Time
	// proof is the verdict on which a proved scope rests.
	proof *proof

	waitUntil mono.Time // for an analysis or for the far end; 0 if not waiting
	analyses
	watch
}

// linkChange is how a version differs from the mesh-wide one.
type linkChange struct {
	peer netip.Addr
	kind changeKind
	// metric is the link's after the change.
	metric packet.Metric
}

type changeKind uint8

const (
	noChange changeKind = iota
	linkLost
	linkAdded
	linkRecosted
	otherChange // several links, or anything but links
)

// classify compares two versions of one router. The addresses of a neighbour come
// and go with the link to it, and do not count.
func classify(before, after []packet.Entry) linkChange {
	var c linkChange
	count := 0
	for _, old := range packet.OfKind(before, packet.KindRouter) {
		if now, ok := packet.FindLink(after, old.Prefix.Addr()); !ok {
			c = linkChange{peer: old.Prefix.Addr(), kind: linkLost}
			count = count + 1
		} else if now != old {
			c = linkChange{old.Prefix.Addr(), linkRecosted, now.Metric}
			count = count + 1
		}
	}
	for _, now := range packet.OfKind(after, packet.KindRouter) {
		if _, ok := packet.FindLink(before, now.Prefix.Addr()); !ok {
			c = linkChange{now.Prefix.Addr(), linkAdded, now.Metric}
			count = count + 1
		}
	}
	if count > 1 || !samePrefixes(before, after) || count == 0 && !slices.Equal(before, after) {
		return linkChange{kind: otherChange}
	}
	return c
}

// scopedChange returns the change that o has announced with a limited scope.
func scopedChange(o *topology.Origin) linkChange {
	switch {
	case !o.Scoped():
		return linkChange{}
	case o.Base == nil:
		return linkChange{kind: otherChange}
	}
	return classify(o.Base.Entries, o.Latest.Entries)
}

// scoped reports whether our latest version differs from the mesh-wide one.
func (r *Router) scoped() bool {
	a := &r.advert
	return a.latest != nil && a.base != nil && a.latest.Header.Hash != a.base.Header.Hash
}

// chooseScope returns the TTL for wanted, and whether it is a proved one. It is
// not ready while an analysis is worth waiting for.
func (r *Router) chooseScope() (ttl uint8, proved, ready bool) {
	a := &r.advert
	s := &r.scope
	ttl = fisheye.Everywhere
	if a.widen || a.base == nil || r.approx.active || r.cfg.Fisheye == fisheye.Off || r.startup.young(r.now) ||
		len(a.wanted) > maxScopedEntries || !samePrefixes(a.base.Entries, a.wanted) ||
		a.base.Header.Flags&^packet.MeshWide != r.stampFlags() {
		s.waitUntil = 0
		return ttl, false, true
	}
	change := classify(a.base.Entries, a.wanted)
	if r.cfg.Fisheye != fisheye.Exact {
		return r.unprovedScope(change), false, true
	}
	ttl, ready = r.provedScope(change)
	if !ready && s.waitUntil == 0 {
		s.waitUntil = r.now.Add(analysisWait)
	}
	if !ready && r.now < s.waitUntil {
		return 0, false, false
	}
	s.waitUntil = 0
	return ttl, ttl != fisheye.Everywhere, true
}

// unprovedScope is the first step of the schedule, widened by the heuristic.
func (r *Router) unprovedScope(change linkChange) uint8 {
	ttl := r.cfg.Schedule[0]
	if _, known := r.routing.hopsTo(change.peer); change.kind == linkAdded && !known {
		return fisheye.Everywhere
	}
	if r.cfg.Fisheye == fisheye.Heuristic && change.kind == linkLost {
		required, ok := r.scope.required[change.peer]
		if !ok {
			return fisheye.Everywhere
		}
		if required > ttl {
			r.stats.LoopsPrevented++
			ttl = required
		}
	}
	if r.scoped() && r.cfg.Predictor { // those who were told must hear the correction
		ttl = max(ttl, r.scope.told)
	}
	return ttl
}

// provedScope returns the least scope from the schedule's first step on that is
// proved safe and reaches everyone who heard the last version.
func (r *Router) provedScope(change linkChange) (ttl uint8, ready bool) {
	s := &r.scope
	if !r.routing.provable() || change.kind == otherChange || r.clashes(r.originator, change) {
		return fisheye.Everywhere, true
	}
	if change.kind == noChange { // any scope that undoes the last one is safe
		s.proof = nil
		m := r.baseMap()
		return r.limit(m, m.Graph.Hops(m.Self), 0), true
	}
	if change.kind == linkAdded && change.peer.Less(r.originator) {
		return r.followerScope(change)
	}
	if change.kind == linkLost && !r.scoped() && r.farEndSpeaks(change) {
		s.proof = &proof{change: change, m: r.baseMap(), follows: true}
		s.proof.Hops = slices.Repeat([]int32{route.Far}, len(s.proof.m.Addrs))
		s.proof.Hops[s.proof.m.Self] = 0
		return 0, true
	}
	p, ready := r.proofFor(change)
	if p == nil {
		return fisheye.Everywhere, ready
	}
	scheduled := r.cfg.Schedule[0]
	ttl = p.scope(int32(r.limit(p.m, p.Hops, int32(scheduled))))
	if p.Loops.Has(scheduled) && p.Hops[p.peer] != route.Far {
		r.stats.LoopsPrevented++
	}
	s.proof = p
	return ttl, true
}

// farEndSpeaks reports whether the far end has announced our loss in a proved
// scope. One end's word takes a link away, so this end need tell nobody until the
// loss goes mesh-wide.
func (r *Router) farEndSpeaks(loss linkChange) bool {
	far := r.db.Origin(loss.peer)
	return far != nil && far.Has(packet.Proves) && scopedChange(far) == linkChange{peer: r.originator, kind: linkLost}
}

// followerScope is for the end of a new link with the higher address. The link
// counts only where both ends' TCs arrive, so this end reaches one hop further
// than the other, whose proof then holds for both.
func (r *Router) followerScope(change linkChange) (ttl uint8, ready bool) {
	leader := r.db.Origin(change.peer)
	if leader == nil || !leader.Has(0) || r.scoped() {
		return fisheye.Everywhere, true
	}
	if _, listed := packet.FindLink(leader.Entries, r.originator); !listed {
		return fisheye.Everywhere, false
	}
	if scopedChange(leader).kind != linkAdded || !leader.Has(packet.Proves) || leader.LatestTTL >= fisheye.Everywhere-1 {
		return fisheye.Everywhere, true
	}
	m := r.baseMap()
	peer, _ := m.Node(change.peer)
	r.scope.proof = &proof{change: change, m: m, peer: peer, follows: true}
	r.scope.proof.Hops = m.Graph.WithLink(m.Self, peer, 1, 1).Hops(m.Self)
	return leader.LatestTTL + 1, true
}

// limit returns the least TTL from least on that reaches all informed routers.
func (r *Router) limit(m *route.Map, hops []int32, least int32) uint8 {
	for n, a := range m.Addrs {
		if _, informed := slices.BinarySearchFunc(r.scope.informed, a, netip.Addr.Compare); informed {
			least = max(least, hops[n])
		}
	}
	return uint8(min(least, fisheye.Everywhere))
}

// noteScope records how far a new version went.
func (r *Router) noteScope(ttl uint8, wasScoped bool) {
	s := &r.scope
	if !r.scoped() {
		s.told = 0
		s.informed = nil
		s.proof = nil
		return
	}
	if !wasScoped && r.cfg.Predictor { // the ripple starts
		s.step = 1 % len(r.cfg.Schedule)
		r.advert.tickAt = r.now.Add(r.cfg.TCInterval)
	}
	s.told = ttl
	s.floodedAt = r.now
	r.noteInformed(ttl)
}

func (r *Router) noteInformed(ttl uint8) {
	s := &r.scope
	if s.proof == nil {
		return
	}
	s.informed = nil
	for n, a := range s.proof.m.Addrs {
		if s.proof.Hops[n] <= int32(ttl) {
			s.informed = append(s.informed, a)
		}
	}
	slices.SortFunc(s.informed, netip.Addr.Compare)
}

// nextStep returns the TTL of the next periodic TC, rounded up to a safe one.
func (r *Router) nextStep() uint8 {
	s := &r.scope
	ttl := r.cfg.Schedule[s.step]
	s.step = (s.step + 1) % len(r.cfg.Schedule)
	switch {
	case r.cfg.Fisheye == fisheye.Off || r.startup.young(r.now):
		return fisheye.Everywhere
	case r.cfg.Fisheye == fisheye.Heuristic && r.scoped():
		return max(ttl, s.told)
	case r.cfg.Fisheye != fisheye.Exact || ttl == fisheye.Everywhere:
		return ttl
	case !r.routing.provable():
		return fisheye.Everywhere
	case r.scoped():
		// A wider step would have to be proved with the far end's; it is skipped.
		return s.told
	}
	return ttl
}

// ripples reports whether a step tells anyone more of a scoped version.
func (r *Router) ripples(ttl uint8) bool { return ttl > r.scope.told }

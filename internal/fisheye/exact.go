package fisheye

import (
	"slices"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

const unprovable event.Reason = "not every router takes part in proved scopes"

// exactMethod uses only scopes that Analyse has proved.
type exactMethod struct{}

func (exactMethod) evidence() evidence { return proofs }

func (exactMethod) periodicScope(c *Controller, s *Situation, scheduled uint8) uint8 {
	switch {
	case scheduled == Everywhere || !s.Mesh.Provable():
		return Everywhere
	case s.Sent.Scoped():
		// A wider step would have to be proved together with the far end's, and so is skipped.
		return c.inForce.ttl
	}
	return scheduled
}

func (exactMethod) firstScope(c *Controller, s *Situation, change linkChange) Scope {
	switch {
	case !s.Mesh.Provable():
		return NetworkWide(unprovable)
	case change.kind == otherChange:
		return NetworkWide("several links have changed")
	}
	c.listHeld()
	self := c.Self.Originator()
	switch {
	case c.overlapsHeld(self, change):
		return NetworkWide(overlapping)
	case change.kind == noChange:
		return c.scopeOfUndoing()
	case change.kind == linkAdded && change.peer.Less(self):
		return c.scopeOfFollower(s, change)
	case change.kind == linkLost && !s.Sent.Scoped() && c.farEndAnnounces(change):
		return c.scopeOfSilentEnd(change)
	}
	return c.scopeByProof(change)
}

// provedScope is Proved unless the TTL makes that needless.
func provedScope(ttl uint8, reason event.Reason) Scope {
	if ttl == Everywhere {
		return NetworkWide("no scope that leaves a router out is proved safe")
	}
	return Scope{TTL: ttl, Basis: Proved, Reason: reason}
}

// scopeByProof returns the least scope from the schedule's first step on that is proved safe,
// and reaches everyone who heard the last version.
func (c *Controller) scopeByProof(change linkChange) Scope {
	p := c.analyses.find(change)
	if p == nil {
		return c.askForProof(change)
	}
	scheduled := c.settings.Schedule[0]
	if p.Loops.Has(scheduled) && p.Hops[p.peer] != route.Far {
		c.stats.LoopsPrevented++
	}
	c.inForce.proof = p
	return provedScope(p.roundUp(c.reachingInformed(p.m, p.Hops, scheduled)), "it is the least that is proved safe")
}

// scopeOfUndoing is for a version that equals the base again, which is safe once all who heard the last have it.
func (c *Controller) scopeOfUndoing() Scope {
	c.inForce.proof = nil
	m := c.baseMap()
	return provedScope(c.reachingInformed(m, m.Graph.Hops(m.Self), 0), "it undoes the last, for all who heard that")
}

// farEndAnnounces reports whether the far end has announced our loss in a proved scope.
func (c *Controller) farEndAnnounces(loss linkChange) bool {
	far := c.Database.Origin(loss.peer)
	mirrored := linkChange{kind: linkLost, peer: c.Self.Originator()}
	return far != nil && far.Has(packet.Proves) && scopedChange(far) == mirrored
}

// scopeOfSilentEnd is for the end that notices a loss second. One end's word takes a link
// away, so it need tell nobody until the loss goes network-wide.
func (c *Controller) scopeOfSilentEnd(loss linkChange) Scope {
	m := c.baseMap()
	hops := slices.Repeat([]int32{route.Far}, len(m.Addrs))
	hops[m.Self] = 0
	c.inForce.proof = &proof{Verdict: Verdict{Hops: hops}, change: loss, m: m, by: farEnd}
	return provedScope(0, "the far end has announced the loss, so nobody is told")
}

// scopeOfFollower is for the end of a new link with the higher address. The link
// counts only where both ends' TCs arrive, so this end reaches one hop further
// than the other, whose proof then holds for both.
func (c *Controller) scopeOfFollower(s *Situation, change linkChange) Scope {
	const unled event.Reason = "the far end has no proved scope that holds for us"
	leader := c.Database.Origin(change.peer)
	switch {
	case leader == nil || !leader.Ours() || s.Sent.Scoped():
		return NetworkWide(unled)
	case !leader.Lists(c.Self.Originator()):
		return Scope{Basis: Undecided, Reason: "the far end announces a new link first"}
	case scopedChange(leader).kind != linkAdded || !leader.Has(packet.Proves) || leader.LatestTTL >= Everywhere-1:
		return NetworkWide(unled)
	}
	m := c.baseMap()
	peer, _ := m.Node(change.peer)
	hops := m.Graph.WithLink(m.Self, peer, 1, 1).Hops(m.Self)
	c.inForce.proof = &proof{Verdict: Verdict{Hops: hops}, change: change, m: m, peer: peer, by: farEnd}
	return provedScope(leader.LatestTTL+1, "it is one hop more than the far end has proved")
}

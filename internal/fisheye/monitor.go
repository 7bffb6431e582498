package fisheye

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// inFlight is how long a scoped TC may take to reach the next router.
	inFlight = 300 * time.Millisecond
	// maxHeldInHello bounds the size of a HELLO. More than two, one for each end of a link, are seen
	// only while overlapping scopes are being widened.
	maxHeldInHello = 4
)

// Why a scope cannot stand.
const (
	overlapping event.Reason = "it overlaps another scope"
	hole        event.Reason = "a scope has a hole"
)

// monitor guards what the proof of a scope assumes: that it reached everyone inside, and
// that it overlaps no other. If either fails, the originators are asked to go network-wide.
type monitor struct {
	// held are the reachable routers whose latest version has a limited scope, as of the last listHeld.
	held []*topology.Origin
	// review is set when they may have changed.
	review bool
	// unspokenUntil is when a loss that the far end no longer announces goes network-wide, or Never.
	unspokenUntil mono.Time
	solicitation  solicitation
	loopRepairs   mono.Backoff
}

// VersionsChanged tells that some router's version or scope has.
func (c *Controller) VersionsChanged() { c.monitor.review = true }

func (c *Controller) listHeld() {
	held := c.monitor.held[:0]
	for _, o := range c.Database.Origins() {
		if o.Reachable && o.Scoped() {
			held = append(held, o)
		}
	}
	c.monitor.held = held
}

// overlapsHeld reports whether a scoped version is held that is not the far end's side
// of the given router's change.
func (c *Controller) overlapsHeld(originator netip.Addr, change linkChange) bool {
	if change.kind == noChange {
		return false
	}
	for _, o := range c.monitor.held {
		if o.Addr == originator {
			continue
		}
		other := scopedChange(o)
		if o.Addr != change.peer || other.peer != originator || other.kind != change.kind {
			return true
		}
	}
	return false
}

// overlapDistance returns how many hops away the originators of overlapping proved
// scopes are at most, or 0 if there are none.
func (c *Controller) overlapDistance() (distance int) {
	for _, o := range c.monitor.held {
		if o.Has(packet.Proves) && c.overlapsHeld(o.Addr, scopedChange(o)) {
			hops, _ := c.Routes.HopsTo(o.Addr)
			distance = max(distance, hops, 1)
		}
	}
	return distance
}

func (c *Controller) advanceMonitor(s *Situation, actions *Actions) {
	if c.monitor.review && c.settings.Extensions {
		c.monitor.review = false
		c.reviewHeld(s, actions)
	}
	c.watchFarEnd(s, actions)
	if c.monitor.solicitation.at <= s.Now {
		c.solicitAsPlanned(s, actions)
	}
}

// reviewHeld widens our own scope if it no longer holds, and otherwise looks for others that overlap here.
func (c *Controller) reviewHeld(s *Situation, actions *Actions) {
	c.listHeld()
	switch p := c.inForce.proof; {
	case p != nil && c.overlapsHeld(c.Self.Originator(), p.change):
		c.widen(s, actions, overlapping)
	case p != nil && c.followerDiffers(p):
		c.widen(s, actions, "the far end gave the link another cost than was proved")
	default:
		if distance := c.overlapDistance(); distance > 0 {
			c.planSolicitation(s, distance, forOverlap)
		}
	}
}

// followerDiffers reports whether the far end of a new link gave it another cost than our proof assumed.
func (c *Controller) followerDiffers(p *proof) bool {
	far := c.Database.Origin(p.change.peer)
	if p.change.kind != linkAdded || p.by != thisEnd || far == nil {
		return false
	}
	link, listed := packet.FindLink(far.Entries, c.Self.Originator())
	return listed && c.Model.Cost(link.Metric) != p.backCost
}

// watchFarEnd is for a loss of which we have told nobody. If the far end takes it back, the link
// will most likely be back for this end too in a moment. If it is not, we have to speak.
func (c *Controller) watchFarEnd(s *Situation, actions *Actions) {
	p := c.inForce.proof
	reliesOnFarEnd := p != nil && p.by == farEnd && p.change.kind == linkLost
	switch m := &c.monitor; {
	case !reliesOnFarEnd || c.farEndAnnounces(p.change):
		m.unspokenUntil = mono.Never
	case m.unspokenUntil == mono.Never:
		m.unspokenUntil = s.Now.Add(inFlight)
	case m.unspokenUntil <= s.Now:
		m.unspokenUntil = mono.Never
		c.widen(s, actions, "the far end no longer announces the loss")
	}
}

// Carries reports whether a proved version is taken from a link: only if that is on the map
// on which scopes are proved. Over any other, a scope would leak.
func Carries(l *neighbor.Link, originator netip.Addr, sent topology.Own) bool {
	return l.Neighbor.Originator == originator || sent.Lists(l.Neighbor.Originator)
}

// HeldScopes returns the proved scopes that this router lies in, for its HELLOs. One that may
// still be on its way to the neighbours is left out.
func (c *Controller) HeldScopes(now mono.Time) []packet.HeldScope {
	var out []packet.HeldScope
	for _, o := range c.monitor.held {
		if len(out) == maxHeldInHello || !o.Scoped() || !o.Has(packet.Proves) || now.Sub(o.LatestAt) < inFlight {
			continue
		}
		held := packet.HeldScope{Originator: o.Addr, Version: o.Latest.Header.Version, TTL: o.LatestTTL}
		if o.Addr == c.Self.Originator() {
			held.TTL++ // as if it had arrived here from one hop further in
		}
		out = append(out, held)
	}
	return out
}

// HearHello takes the scopes and the required TTLs in a neighbour's HELLO.
func (c *Controller) HearHello(s *Situation, from *neighbor.Neighbor, ext *packet.Extension) {
	c.noteRequiredTTL(from, ext.Required)
	if len(ext.HeldScopes) == 0 || !c.Routes.UsesLink(from.Originator) {
		return
	}
	for _, theirs := range ext.HeldScopes {
		if o := c.Database.Origin(theirs.Originator); o != nil && o.Ours() && showsHole(s.Now, o, theirs) {
			hops, _ := c.Routes.HopsTo(o.Addr)
			c.planSolicitation(s, hops, forHole)
		}
	}
}

// showsHole reports whether a neighbour holds a version that it should have passed on to us, or
// one that it should have seen replaced.
func showsHole(now mono.Time, ours *topology.Origin, theirs packet.HeldScope) bool {
	switch version := ours.Latest.Header.Version; {
	case version > theirs.Version:
		networkWide := ours.Latest == ours.Base // synchronisation sees to those
		return !networkWide && now.Sub(ours.LatestAt) >= inFlight
	case theirs.TTL <= 1:
		return false // the scope ends there
	case version == theirs.Version:
		return ours.LatestTTL < theirs.TTL-1
	}
	return true
}

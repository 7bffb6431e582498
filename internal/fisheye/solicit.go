package fisheye

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// solicitJitter lets one of the routers that see a problem speak for all.
	solicitJitter = 20 * time.Millisecond
	// solicitMerge is for how long one that has been forwarded stands for others.
	solicitMerge = 40 * time.Millisecond
	// On a host that lags, its own wait grows by planLagFactor times the lag, and the time for
	// which one solicitation stands for others by mergeLagFactor times.
	planLagFactor  = 16
	mergeLagFactor = 4
	// solicitMargin is added to the hops to an originator, as the flood may not take the shortest path.
	solicitMargin = 2
	// While the problem lasts, a router solicits ever less often.
	minSolicitInterval = 500 * time.Millisecond
	maxSolicitInterval = 8 * time.Second
	// The same holds for loops in real traffic, which may have a cause that no flood mends.
	minRepairInterval = 2 * time.Second
	maxRepairInterval = time.Minute
)

// occasion is what a solicitation is planned for.
type occasion uint8

const (
	forOverlap occasion = iota // it lapses if the overlap ends first
	forHole
)

// solicitation is the request that all scoped versions near by go network-wide.
type solicitation struct {
	// at is Never if none is planned.
	at       mono.Time
	ttl      uint8
	occasion occasion
	backoff  mono.Backoff
	// The last one that was forwarded stands for others until forwardedUntil.
	forwardedUntil mono.Time
	forwardedTTL   uint8
}

// planSolicitation plans one that reaches an originator so many hops away, or extends the one that is planned.
func (c *Controller) planSolicitation(s *Situation, hops int, why occasion) {
	plan := &c.monitor.solicitation
	if plan.at == mono.Never {
		// It never goes in this very instant, since the TC that ends the problem may be in the same packet.
		wait := time.Nanosecond + mono.Jitter(c.random, solicitJitter+planLagFactor*s.Lag)
		plan.at = max(s.Now.Add(wait), plan.backoff.Next())
		plan.ttl = 0
		plan.occasion = why
	}
	plan.ttl = max(plan.ttl, uint8(min(hops+solicitMargin, Everywhere)))
	if why == forHole {
		plan.occasion = forHole
	}
}

func (c *Controller) solicitAsPlanned(s *Situation, actions *Actions) {
	plan := &c.monitor.solicitation
	plan.at = mono.Never
	if plan.occasion == forHole {
		c.solicit(s, actions, plan.ttl, hole)
		return
	}
	c.listHeld()
	if c.overlapDistance() > 0 {
		c.solicit(s, actions, plan.ttl, "two scopes overlap here")
		c.monitor.review = true // to ask again if the solicitation is lost
	}
}

func (c *Controller) solicit(s *Situation, actions *Actions, ttl uint8, reason event.Reason) {
	c.stats.Solicits++
	c.monitor.solicitation.backoff.Record(s.Now, minSolicitInterval, maxSolicitInterval)
	c.log.Trace(event.Event{Kind: event.FloodSolicited, Reason: reason, TTL: ttl})
	actions.SolicitTTL = ttl
	c.widen(s, actions, reason)
}

// Solicited obeys another router's solicitation, and puts off our own, which that may make needless.
func (c *Controller) Solicited(s *Situation) (actions Actions) {
	c.widen(s, &actions, "another router has solicited it")
	if plan := &c.monitor.solicitation; plan.at != mono.Never {
		plan.at = max(plan.at, s.Now.Add(inFlight+mono.Jitter(c.random, planLagFactor*s.Lag)))
	}
	return actions
}

// ForwardSolicitation reports whether one reaches farther than another that has just been forwarded,
// and records it if so. All ask for the same, and many routers see the reason at once.
func (c *Controller) ForwardSolicitation(now mono.Time, ttl uint8, lag time.Duration) bool {
	last := &c.monitor.solicitation
	if now < last.forwardedUntil && ttl <= last.forwardedTTL {
		return false
	}
	last.forwardedUntil = now.Add(solicitMerge + mergeLagFactor*lag)
	last.forwardedTTL = ttl
	return true
}

// LoopDetected reacts to a forwarding loop: this router's TC and every scoped version go to the whole mesh.
func (c *Controller) LoopDetected(s *Situation) (actions Actions) {
	const reason = "packets are looping"
	if !c.monitor.loopRepairs.Allows(s.Now) || s.Sent.Latest == nil {
		return actions
	}
	c.monitor.loopRepairs.Record(s.Now, minRepairInterval, maxRepairInterval)
	actions.Reflood = reason
	if c.settings.Extensions {
		c.solicit(s, &actions, Everywhere, reason)
	}
	return actions
}

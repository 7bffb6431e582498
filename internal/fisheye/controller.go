package fisheye

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// maxScopedEntries keeps a scoped TC in one message.
	maxScopedEntries = 48
	// maxScopeWait is how long a new link or cost may wait for its scope. The old routes work meanwhile.
	maxScopeWait = 300 * time.Millisecond
	// notWaiting is Controller.waitUntil while no version waits.
	notWaiting mono.Time = 0
)

// Routes is the result of the last route computation.
type Routes interface {
	Table() route.Table
	HopsTo(netip.Addr) (int, bool)
	UsesLink(neighbor netip.Addr) bool
}

// Sources are the components that the controller reads.
type Sources struct {
	Model     metric.Model
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Routes    Routes
}

// Settings are those that the controller needs.
type Settings struct {
	Mode     Mode
	Schedule Schedule
	// Predicting is set if unchanged TCs are suppressed, and Extensions if floods can be solicited.
	Predicting, Extensions bool
}

// Situation is the router's at one moment.
type Situation struct {
	Now  mono.Time
	Sent topology.Own
	Mesh topology.Capabilities
	// Lag is the host's, or Congestion if that is more.
	Lag, Congestion time.Duration
	// Starting is set while the mesh may still hold versions from before the router's start.
	Starting bool
	// ScopesAllowed is unset if the routing strategy needs every TC everywhere.
	ScopesAllowed bool
}

// Stats counts the controller's decisions.
type Stats struct {
	// LoopsPrevented counts the scheduled scopes that would have looped, and were widened.
	LoopsPrevented, Analyses, Solicits uint64
}

// Controller chooses the scope of this router's TCs, and watches those of others.
type Controller struct {
	Sources
	settings Settings
	method   method
	random   *rand.Rand
	log      *event.Log

	step      int // in the schedule
	waitUntil mono.Time
	inForce   scopeInForce
	analyses  analyses
	monitor   monitor
	// required holds the heuristic's TTL for the loss of each link, from its far end.
	required map[netip.Addr]uint8
	stats    Stats
}

// scopeInForce is how far our versions since the base have gone.
type scopeInForce struct {
	// ttl is the highest with which the latest went out, first at floodedAt.
	ttl       uint8
	floodedAt mono.Time
	// informed are the routers that any of them has reached, sorted.
	informed []netip.Addr
	// proof is what a proved scope rests on, or nil.
	proof *proof
}

// NewController returns one that has to be configured.
func NewController(sources Sources, random *rand.Rand, log *event.Log) *Controller {
	return &Controller{
		Sources:  sources,
		random:   random,
		log:      log,
		monitor:  monitor{unspokenUntil: mono.Never, solicitation: solicitation{at: mono.Never}},
		required: map[netip.Addr]uint8{},
	}
}

// Configure takes the settings.
func (c *Controller) Configure(now mono.Time, settings Settings) {
	c.settings = settings
	c.method = methodOf(settings.Mode)
	c.step %= len(settings.Schedule)
	c.BaseMapChanged(now)
}

// Stats returns the counts.
func (c *Controller) Stats() Stats { return c.stats }

// Basis is what a scope rests on.
type Basis uint8

// The bases.
const (
	Unproved Basis = iota // the schedule, the heuristic, or its being network-wide
	Proved
	Undecided // nothing yet: the version should wait
)

// Scope is how far a new version goes, and why.
type Scope struct {
	// TTL is 0 if nobody needs to be told.
	TTL    uint8
	Basis  Basis
	Reason event.Reason
}

// NetworkWide returns the scope that is always safe.
func NetworkWide(reason event.Reason) Scope { return Scope{TTL: Everywhere, Reason: reason} }

// Flags returns the flag of the LSA header that tells the others how to treat the scope.
func (s Scope) Flags() packet.LSAFlags {
	if s.Basis == Proved {
		return packet.Proves
	}
	return 0
}

// Draft is a version that is yet to be committed.
type Draft struct {
	Entries []packet.Entry
	Flags   packet.LSAFlags
	// Reflood is set if it has to go network-wide.
	Reflood bool
}

// Choose returns the scope for a draft. While that is Undecided, it is to be asked again at each
// Advance, and at NotBefore.
func (c *Controller) Choose(s *Situation, d Draft) Scope {
	scope := NetworkWide(c.whyNetworkWide(s, d))
	if scope.Reason == event.None {
		scope = c.method.firstScope(c, s, classify(s.Sent.Base.Entries, d.Entries))
	}
	if scope.Basis == Undecided {
		if c.waitUntil == notWaiting {
			c.waitUntil = s.Now.Add(maxScopeWait)
			c.log.Trace(event.Event{Kind: event.TCDelayed, Reason: scope.Reason})
		}
		if s.Now < c.waitUntil {
			return scope
		}
		scope = NetworkWide("it has waited long enough for a proof")
	}
	c.StopWaiting()
	c.log.Trace(event.Event{Kind: event.TCScoped, Reason: scope.Reason, TTL: scope.TTL})
	return scope
}

// whyNetworkWide returns the reason for which no method is asked, or None.
func (c *Controller) whyNetworkWide(s *Situation, d Draft) event.Reason {
	switch base := s.Sent.Base; {
	case d.Reflood:
		return "a network-wide flood was asked for"
	case base == nil || s.Starting:
		return "we have just started"
	case !s.ScopesAllowed:
		return "the routing mode needs every TC everywhere"
	case s.Congestion > inFlight/2:
		return "a channel is congested, and the delays would look like holes in a scope"
	case len(d.Entries) > maxScopedEntries:
		return "it might not fit into one message"
	case !topology.SamePrefixes(base.Entries, d.Entries) || base.Header.Flags&^packet.NetworkWide != d.Flags:
		return "more than links have changed"
	case !topology.SameLastResorts(c.Model, base.Entries, d.Entries):
		return "others must know which links are a last resort"
	}
	return event.None
}

// NotBefore returns until when a pending version waits for its scope.
func (c *Controller) NotBefore() mono.Time { return c.waitUntil }

// StopWaiting tells that no version is pending any more.
func (c *Controller) StopWaiting() { c.waitUntil = notWaiting }

// Committed records how far a new version goes. sent has it, and before does not. It reports whether
// a round of the schedule starts with it, whose next step is to wait for a whole TC interval.
func (c *Controller) Committed(now mono.Time, before, sent topology.Own, ttl uint8) (roundStarts bool) {
	if !sent.Scoped() {
		c.inForce = scopeInForce{}
		return false
	}
	c.inForce.ttl = ttl
	c.inForce.floodedAt = now
	if p := c.inForce.proof; p != nil {
		c.inForce.informed = p.routersWithin(ttl)
	}
	roundStarts = !before.Scoped() && c.settings.Predicting
	if roundStarts {
		c.step = 1 % len(c.settings.Schedule)
	}
	return roundStarts
}

// NextStep moves on in the schedule. It returns the TTL of a periodic TC, rounded up to a
// safe one, and whether that would tell further routers of a version in scope.
func (c *Controller) NextStep(s *Situation) (ttl uint8, tellsMore bool) {
	scheduled := c.settings.Schedule[c.step]
	c.step = (c.step + 1) % len(c.settings.Schedule)
	ttl = Everywhere
	if !s.Starting {
		ttl = c.method.periodicScope(c, s, scheduled)
	}
	return ttl, s.Sent.Scoped() && ttl > c.inForce.ttl
}

// Repeated records that the latest version has gone out again.
func (c *Controller) Repeated(ttl uint8) { c.inForce.ttl = max(c.inForce.ttl, ttl) }

// Actions are what the controller wants done. Each is left out if it has its zero value.
type Actions struct {
	// Widen is why the version in scope is to go network-wide at once, and Reflood why
	// a version is to do so even if none is in scope.
	Widen, Reflood event.Reason
	// SolicitTTL is that of a solicitation to flood.
	SolicitTTL uint8
	// Job is to be run elsewhere and handed to Analysed.
	Job *Job
}

// widen adds that action, unless the latest version has gone network-wide.
func (c *Controller) widen(s *Situation, actions *Actions, reason event.Reason) {
	if !s.Sent.Flooded() {
		c.StopWaiting()
		if actions.Widen == event.None {
			actions.Widen = reason
		}
	}
}

// Advance does what is due.
func (c *Controller) Advance(s *Situation) (actions Actions) {
	c.advanceMonitor(s, &actions)
	c.advanceAnalyses(s, &actions)
	return actions
}

// Deadline returns when Advance next has work.
func (c *Controller) Deadline(s *Situation) mono.Time {
	next := min(c.monitor.solicitation.at, c.monitor.unspokenUntil)
	if c.needsLossAnalysis(s) {
		next = min(next, c.analyses.calmAt)
	}
	return next
}

// reachingInformed returns the least TTL from least on that reaches all informed routers.
// hops are those from this router to each node of m.
func (c *Controller) reachingInformed(m *route.Map, hops []int32, least uint8) uint8 {
	ttl := int32(least)
	for n, a := range m.Addrs {
		if _, informed := slices.BinarySearchFunc(c.inForce.informed, a, netip.Addr.Compare); informed {
			ttl = max(ttl, hops[n])
		}
	}
	return uint8(min(ttl, Everywhere))
}

package routing

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/route"
)

// The back-off between computations grows with the mesh, which bounds the share of time spent on them.
// Its size is the number of routers, and half that of the other prefixes.
const (
	minBackoff        = 2 * time.Millisecond
	minBackoffPerSize = 20 * time.Microsecond
	maxBackoff        = 40 * time.Millisecond
	maxBackoffPerSize = 100 * time.Microsecond
)

// Routers change their routes in the order of RFC 6976, so that convergence does not loop: for
// bad news the farthest first, and for good news the nearest. orderDelays gives the wait for bad news,
// by hops from the change. Its steps are widest near the change, where nearly all such loops form.
// When two changes overlap, routers disagree on whose turn it is, and a loop can last for as long as
// anyone waits. So the waits are no longer than a flood needs.
var orderDelays = [...]time.Duration{
	32 * time.Millisecond, 23 * time.Millisecond, 16 * time.Millisecond, 10 * time.Millisecond, 5 * time.Millisecond,
	2 * time.Millisecond, 0,
}

// Scheduler decides when routes are computed, and when a computed table is installed.
type Scheduler struct {
	log *event.Log

	// stale is why the routes need computing, or None.
	stale event.Reason
	// link is the change of a link that orders the next installation, if By is valid.
	link    Cause
	backoff mono.Backoff
	// expedited is set when the next computation must not wait for the back-off.
	expedited     bool
	mayExpediteAt mono.Time
	computedAt    mono.Time
	repeatAt      mono.Time

	installed, pending route.Table
	// alternates, if not nil, is installed at once, ahead of the pending table.
	alternates route.Table
	// installAt is Never while no table is pending, or the pending one is held back.
	installAt mono.Time
}

// NewScheduler returns one with nothing to do.
func NewScheduler(log *event.Log) *Scheduler {
	return &Scheduler{log: log, repeatAt: mono.Never, installAt: mono.Never}
}

// Invalidate asks for a computation, unless the reason is None. Of several reasons the first is kept.
func (s *Scheduler) Invalidate(reason event.Reason) {
	if s.stale == event.None {
		s.stale = reason
	}
}

// Expedite lets the next computation skip the back-off.
func (s *Scheduler) Expedite() { s.expedited = true }

// LinkLost is for one of this router's own. The computation skips the back-off, unless another has just done so.
func (s *Scheduler) LinkLost(now mono.Time, self netip.Addr) {
	s.LinkChanged(Cause{Reason: LinkWorsened, By: self})
	if now >= s.mayExpediteAt {
		s.expedited = true
	}
}

// LinkChanged records a cause whose reason is LinkWorsened or LinkImproved. The first counts,
// but bad news goes before good.
func (s *Scheduler) LinkChanged(cause Cause) {
	if !s.link.By.IsValid() || cause.Reason == LinkWorsened && s.link.Reason == LinkImproved {
		s.link = cause
	}
}

// RepeatAt asks for a computation at a time when something that the last one rested on runs out.
func (s *Scheduler) RepeatAt(at mono.Time) { s.repeatAt = at }

// Converging reports whether the routes are out of date, or have been computed within the given time.
func (s *Scheduler) Converging(now mono.Time, within time.Duration) bool {
	return s.stale != event.None || now.Sub(s.computedAt) < within
}

// Deadline returns when Due or Install next has something.
func (s *Scheduler) Deadline() mono.Time {
	next := min(s.installAt, s.repeatAt)
	if s.stale != event.None {
		next = min(next, s.backoff.Next())
	}
	return next
}

// Due reports whether routes are to be computed now, and why.
func (s *Scheduler) Due(now mono.Time) (Cause, bool) {
	if s.repeatAt <= now {
		s.repeatAt = mono.Never
		s.Invalidate(holdTimeEnded)
	}
	due := s.stale != event.None && (s.expedited || s.backoff.Allows(now))
	if s.link.By.IsValid() {
		return s.link, due
	}
	return Cause{Reason: s.stale}, due
}

// Computed takes a new table, and schedules its installation. ordered tells whether all routers
// keep to the same order, and lag is the host's.
func (s *Scheduler) Computed(now mono.Time, o Outcome, ordered bool, lag time.Duration) {
	size := time.Duration(len(o.Addrs) + len(o.Prefixes)/2)
	s.backoff.Record(now, max(minBackoff, size*minBackoffPerSize), maxBackoff+size*maxBackoffPerSize)
	s.backoff.Extend(lag)
	if s.expedited {
		s.mayExpediteAt = now.Add(maxBackoff + size*maxBackoffPerSize + lag)
	}

	// A route that comes or goes has no old path that works meanwhile. So a table waits only
	// if it has as many routes as the last, which nearly always means the same destinations.
	sameDestinations := len(o.Table) == len(s.installed)
	switch {
	case sameDestinations && ordered && o.CauseLocated:
		if s.pending == nil { // or else the last table is not the installed one
			s.alternates = o.Alternates
		}
		s.installAt = min(s.installAt, now.Add(orderDelay(s.link, o.CauseHops)))
	case sameDestinations && s.installAt != mono.Never:
		// It takes the place of the table that waits.
	default:
		s.installAt = min(s.installAt, now)
	}
	if s.log.Tracing() && s.installAt > now && !o.Table.SameForwarding(s.installed) {
		const reason = "routers change their routes in order"
		s.log.Trace(event.Event{Kind: event.RoutesDelayed, Reason: reason, Detail: s.installAt.Sub(now).String()})
	}
	s.pending = o.Table
	s.computedAt = now
	s.link = Cause{}
	s.expedited = false
	s.stale = event.None
	if o.Truncated && o.Grew { // what has become reachable, or established, may have made room
		s.stale = roomMayHaveChanged
	}
}

func orderDelay(link Cause, hops int) time.Duration {
	delay := orderDelays[min(hops, len(orderDelays)-1)]
	if link.Reason == LinkImproved {
		return orderDelays[0] - delay
	}
	return delay
}

// HoldBack keeps the pending table from being installed. The next computation schedules its own.
func (s *Scheduler) HoldBack(reason event.Reason) {
	s.installAt = mono.Never
	s.alternates = nil
	s.log.Trace(event.Event{Kind: event.RoutesDelayed, Reason: reason})
}

// Install returns the pending table once its time has come, if it forwards differently from the last.
func (s *Scheduler) Install(now mono.Time) (route.Table, bool) {
	next := s.alternates
	s.alternates = nil
	switch {
	case s.installAt <= now:
		next = s.pending
		s.pending = nil
		s.installAt = mono.Never
	case next == nil:
		return nil, false
	}
	differs := s.installed == nil || !next.SameForwarding(s.installed)
	s.installed = next
	if !differs {
		return nil, false
	}
	return s.installed, true
}

// Installed returns the table that the kernel is to have.
func (s *Scheduler) Installed() route.Table { return s.installed }

package originate

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// TC_MIN_INTERVAL starts at minTCInterval. While changes keep coming it grows until
	// tcsPerInterval fit into an interval, which is the value that RFC 7181 §20.2 proposes.
	minTCInterval  = 100 * time.Millisecond
	tcsPerInterval = 4
	// A lost link does not wait for that back-off, as others send into it meanwhile. Such TCs
	// have a token bucket of their own, which allows a few in a row.
	lossSpacing = 20 * time.Millisecond
	lossCost    = 500 * time.Millisecond
	lossBurst   = 3 * lossCost
	// A host that lags adds so many times its lag, as each TC costs every router time.
	tcLagFactor = 4
	// On a channel that queues, a TC waits for the last to leave. One that only changes costs waits
	// many times as long: queues make loss, and so would feed themselves.
	costDelayFactor = 32
	// In a crowd there are more links to move, and more routers to tell of it. So a
	// slight change waits for slightCostWait times the square of the number of neighbours.
	slightCostWait = 100 * time.Millisecond
	maxCostWait    = time.Minute
	// TP_MAXJITTER is the interval divided by periodicJitterShare.
	periodicJitterShare = 10
)

// Why a new version is due, whatever the strategy.
const (
	firstVersion event.Reason = "we have sent none yet"
	flagsChanged event.Reason = "what we can do has changed"
)

// timers tell when TCs may go.
type timers struct {
	// reflood is why the latest content has to go network-wide as a new version, or None.
	reflood   event.Reason
	triggered mono.Backoff
	// Beyond the back-off, a new version waits for these, by how much has changed.
	patientUntil, costsAt, slightCostsAt mono.Time
	periodicAt                           mono.Time
	// linkLost is set if one has been since the last version. The next may then go from lossAt on.
	linkLost bool
	lossAt   mono.Time
	losses   mono.TokenBucket
	// emptyUntil is when periodic TCs stop if there is nothing to advertise.
	emptyUntil mono.Time
}

// TCRule tells whether a change needs a TC. It is asked only once a version has been sent.
type TCRule interface {
	TCReason(now mono.Time, sent topology.Own, wanted []packet.Entry) event.Reason
	TCDeadline() mono.Time
}

// Pending returns why a new version is needed, or None. flags are those that it would have.
func (o *Originator) Pending(now mono.Time, flags packet.LSAFlags, rule TCRule) event.Reason {
	switch {
	case o.RefloodPending():
		return o.timers.reflood
	case o.sent.Latest == nil && len(o.wanted) > 0 && len(o.neighbors.Neighbors()) > 0:
		return firstVersion
	case o.sent.Latest == nil:
		return event.None
	case o.sent.Latest.Header.Flags&^topology.ScopeFlags != flags:
		return flagsChanged
	}
	return rule.TCReason(now, o.sent, o.wanted)
}

// Reflood asks for a network-wide version, even if nothing has changed.
func (o *Originator) Reflood(reason event.Reason) {
	if !o.RefloodPending() {
		o.timers.reflood = reason
	}
}

// Widen asks for the version that has a limited scope to go network-wide at once.
func (o *Originator) Widen(now mono.Time, reason event.Reason) {
	if !o.RefloodPending() {
		o.log.Trace(event.Event{Kind: event.TCWidened, Reason: reason, Version: o.numbers.Version})
	}
	o.Reflood(reason)
	o.timers.triggered.Expedite(now)
	o.timers.patientUntil = 0
}

// RefloodPending reports whether the next version has to go network-wide.
func (o *Originator) RefloodPending() bool { return o.timers.reflood != event.None }

// MayTrigger reports whether the back-off allows a new version now.
func (o *Originator) MayTrigger(now mono.Time) bool { return o.triggerAt() <= now }

func (o *Originator) triggerAt() mono.Time {
	at := max(o.timers.triggered.Next(), o.timers.patientUntil)
	if o.timers.linkLost {
		at = min(at, max(o.timers.lossAt, o.timers.losses.Ready(lossBurst)))
	}
	switch {
	case o.RefloodPending() || o.wantedChange == topology.Entries:
		return at
	case o.wantedChange == topology.SlightCosts && !slices.Equal(o.wanted, o.sent.Latest.Entries):
		return max(at, o.timers.costsAt, o.timers.slightCostsAt)
	}
	return max(at, o.timers.costsAt)
}

// Triggered records that a pending version goes out. lag is the host's.
func (o *Originator) Triggered(now mono.Time, lag time.Duration) {
	o.timers.triggered.Record(now, minTCInterval, o.settings.Interval/tcsPerInterval)
	congestion := o.neighbors.Congestion(now)
	o.timers.patientUntil = o.timers.triggered.Next().Add(tcLagFactor*lag + congestion)
	o.timers.lossAt = now.Add(lossSpacing + tcLagFactor*lag + congestion)
	if o.timers.linkLost {
		o.timers.linkLost = false
		o.timers.losses.Spend(now, lossCost+congestion)
	}
	o.timers.costsAt = now.Add(min(costDelayFactor*congestion, maxCostWait))
	crowd := time.Duration(len(o.neighbors.Neighbors()))
	o.timers.slightCostsAt = now.Add(min(crowd*crowd*slightCostWait, maxCostWait))
}

// Deadline returns when a new version is next due. One that is pending does not go before notBefore.
func (o *Originator) Deadline(now mono.Time, flags packet.LSAFlags, rule TCRule, notBefore mono.Time) mono.Time {
	next := mono.Never
	if o.sent.Latest != nil {
		next = rule.TCDeadline()
	}
	if o.Pending(now, flags, rule) != event.None {
		next = min(next, notBefore)
	}
	return min(max(next, o.triggerAt()), o.fightBack.deadline())
}

// PeriodicAt returns when the next periodic TC is due (RFC 3626 §9.3, RFC 7181 §16.2).
func (o *Originator) PeriodicAt() mono.Time { return o.timers.periodicAt }

// NextPeriod moves the periodic timer on, and reports whether there is anything to repeat.
// The timer may have been left to run late, and does not catch up.
func (o *Originator) NextPeriod(now mono.Time) bool {
	interval := o.settings.Interval
	next := o.timers.periodicAt.Add(interval - mono.Jitter(o.random, interval/periodicJitterShare))
	o.timers.periodicAt = max(next, now.Add(interval/2))
	return o.sent.Latest != nil && o.timers.emptyUntil > now
}

// RestartPeriod has the next periodic TC wait for a whole interval.
func (o *Originator) RestartPeriod(now mono.Time) { o.timers.periodicAt = now.Add(o.settings.Interval) }

// noteEmptiness repeats an empty TC for as long as the last full one is valid (RFC 3626 §9.3, RFC 7181 §16.2).
func (o *Originator) noteEmptiness(now mono.Time) {
	if len(o.wanted) > 0 {
		o.timers.emptyUntil = mono.Never
	} else if o.timers.emptyUntil == mono.Never {
		o.timers.emptyUntil = now.Add(o.settings.Validity)
	}
}

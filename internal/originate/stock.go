package originate

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// stockState is that of three workarounds: the pace of the TCs that a stock newcomer is
// owed, a forced computation in olsrd, and the burst after a reboot.
type stockState struct {
	owedBudget mono.TokenBucket
	// listsSelf is set while TCs hold a link from this router to itself.
	listsSelf bool
	// burstsLeft counts the groups still to be sent, the next at burstAt.
	burstsLeft int
	burstAt    mono.Time
}

const (
	// owedInterval spaces the TCs for a stock newcomer. olsrd computes routes once a
	// second, and overlooks a change that falls within that second.
	owedInterval = 1200 * time.Millisecond
	// forcingInterval lets the TC that forces a computation come alone, whatever the jitter on the way.
	forcingInterval = 3 * owedInterval
	// One small message can make the whole mesh owe TCs. So after a burst of so many, they
	// go at the usual interval.
	owedBurst = 24
)

// StartOwedTCs brings the next periodic TC forward, as the first of those that a newcomer is owed.
func (o *Originator) StartOwedTCs(now mono.Time) {
	o.advancePeriodic(now, owedInterval/2+mono.Jitter(o.random, owedInterval/2))
}

// BeforePeriodic prepares a periodic TC. owed counts those that are owed, this one included.
func (o *Originator) BeforePeriodic(now mono.Time, owed int, mesh topology.Capabilities) {
	if owed <= 1 {
		o.forceComputation(mesh)
	}
	if owed > 0 {
		o.stock.owedBudget.Spend(now, o.settings.Interval)
	}
}

// AfterPeriodic brings the next periodic TC forward while any is still owed.
func (o *Originator) AfterPeriodic(now mono.Time, owed int) {
	switch {
	case owed == 1 && o.model.Plain():
		o.advancePeriodic(now, forcingInterval)
	case owed > 0:
		o.advancePeriodic(now, owedInterval)
	}
}

func (o *Originator) advancePeriodic(now mono.Time, within time.Duration) {
	allowedAt := o.stock.owedBudget.Ready(owedBurst * o.settings.Interval)
	o.timers.periodicAt = min(o.timers.periodicAt, max(now.Add(within), allowedAt))
}

// forceComputation makes olsrd compute its routes. It overlooks a change that comes within a
// second of the last one, and without link quality no repeated TC makes it look again. So
// the last TC of each series adds or drops a link to ourselves, which no route can use.
func (o *Originator) forceComputation(mesh topology.Capabilities) {
	needed := o.model.Plain() && o.settings.Extensions && mesh.Legacy > 0
	if needed || o.stock.listsSelf {
		o.stock.listsSelf = !o.stock.listsSelf
		o.numbers.ANSN++
	}
}

// olsrd forwards nothing numbered below what it last saw from us until 17 such
// messages have come in a row, at each hop in turn; olsrd2 wants 9. A router that
// has lost its counters therefore sends a burst that is long enough for eight
// stock hops. Its ANSN goes round the whole circle, to overtake any old one.
const (
	burstGroups   = 13
	groupSizeV1   = 16
	groupSizeV2   = 8
	burstInterval = 100 * time.Millisecond
	// On a channel that queues, the groups are spaced by a multiple of its delay.
	burstDelayFactor = 16
	ansnStride       = 1 << 16 / 3
	// burstDelay lets the neighbours learn that they are our MPRs.
	burstDelay = 2 * time.Second
	// unheardDelay applies while the only sign of a stock router is one that has sent
	// nothing. In a large mesh that is starting up, that is most likely one of ours.
	unheardDelay = 15 * time.Second
)

// NumbersWereLost asks for the burst, should a stock router turn up.
func (o *Originator) NumbersWereLost() { o.stock.burstsLeft = burstGroups }

// BurstDeadline returns when AdvanceBurst next has work.
func (o *Originator) BurstDeadline() mono.Time { return o.stock.burstAt }

// AdvanceBurst sends what is due of the burst, and reports whether that was the last of it.
func (o *Originator) AdvanceBurst(now mono.Time, uptime time.Duration, mesh topology.Capabilities) (finished bool) {
	s := &o.stock
	switch {
	case s.burstsLeft == 0 || uptime > o.settings.Validity: // by then the stock routers have forgotten
		s.burstsLeft = 0
		s.burstAt = mono.Never
	case mesh.Legacy == 0 || o.sent.Latest == nil:
		s.burstAt = mono.Never
	case s.burstAt > now && mesh.Headerless > 0:
		s.burstAt = min(s.burstAt, now.Add(burstDelay))
	case s.burstAt == mono.Never:
		s.burstAt = now.Add(unheardDelay + mesh.Grace)
	case s.burstAt <= now && mesh.Headerless == 0 && o.neighbors.Congestion(now) > burstInterval:
		s.burstAt = now.Add(unheardDelay) // its TC may well be waiting in a queue
	case s.burstAt <= now:
		o.sendBurstGroup(now)
		s.burstsLeft--
		s.burstAt = now.Add(burstInterval + burstDelayFactor*o.neighbors.Congestion(now))
		return s.burstsLeft == 0
	}
	return false
}

// sendBurstGroup sends a TC and filler. olsrd2 counts only TCs; olsrd counts any
// message, so there the filler is empty extensions.
func (o *Originator) sendBurstGroup(now mono.Time) {
	const reason = "stock routers must get past our numbers from before the reboot"
	o.log.Trace(event.Event{Kind: event.TCSent, Reason: reason, Version: o.sent.Latest.Header.Version, TTL: packet.MaxTTL})
	o.numbers.ANSN += ansnStride
	size := groupSizeV1
	if o.model.V2 {
		size = groupSizeV2
	}
	fillWithTCs := o.model.V2 || !o.settings.Extensions
	for sent := 0; sent < size; {
		units := 1
		if sent == 0 || fillWithTCs {
			units, _ = o.flood(now, flood.Order{Due: now, Urgency: flood.Routine}, packet.MaxTTL, LinksOnly)
		} else {
			o.flooder.FloodExtension(now, &packet.Extension{}, packet.MaxTTL)
		}
		sent += units
	}
}

package medium

import (
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Link is one direction of a link. Its Conditions may be changed between frames.
type Link struct {
	Conditions

	transmitter Transmitter
	lastArrival mono.Time
	// The link is in a burst or not until burstChangesAt, which is 0 before the first frame.
	inBurst        bool
	burstChangesAt mono.Time
}

// Admit returns when a frame has left over the link, or false if it is lost.
func (l *Link) Admit(now mono.Time, random *rand.Rand, frame Frame) (mono.Time, bool) {
	// A frame that is lost on the way has used the link all the same.
	sentAt, queued := l.transmitter.Send(now, l.Capacity, frame.Size)
	tooLarge := l.MaxSize > 0 && frame.Size > l.MaxSize
	if !queued || tooLarge || l.Outages.cover(sentAt) {
		return sentAt, false
	}
	l.followBursts(sentAt, random)
	loss := eitherOf(l.Loss, l.BroadcastLoss)
	if frame.Unicast {
		loss = eitherOf(l.Loss, l.UnicastLoss)
	}
	if frame.ARP {
		loss = eitherOf(loss, l.ARPLoss)
	}
	if l.inBurst {
		loss = eitherOf(loss, l.Bursts.Loss)
	}
	if loss == 0 {
		return sentAt, true
	}
	return sentAt, random.Float64() >= loss
}

// eitherOf returns the chance that at least one of two independent things happens.
func eitherOf(a, b float64) float64 { return a + b - a*b }

func (l *Link) followBursts(now mono.Time, random *rand.Rand) {
	if l.Bursts.Good == 0 || l.Bursts.Bad == 0 {
		l.inBurst = false
		return
	}
	lasting := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	if l.burstChangesAt == 0 {
		l.burstChangesAt = now.Add(lasting(l.Bursts.Good))
	}
	for l.burstChangesAt <= now {
		l.inBurst = !l.inBurst
		mean := l.Bursts.Good
		if l.inBurst {
			mean = l.Bursts.Bad
		}
		l.burstChangesAt = l.burstChangesAt.Add(lasting(mean))
	}
}

// Arrival returns when a frame that has been sent reaches the far end.
func (l *Link) Arrival(sentAt mono.Time, random *rand.Rand) mono.Time {
	at := sentAt.Add(max(l.Delay, time.Microsecond) + mono.Jitter(random, l.Jitter))
	if !l.Reorder {
		at = max(at, l.lastArrival)
	}
	l.lastArrival = at
	return at
}

package sim

import (
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Conditions are those of one direction of a link. The zero value is a perfect one.
type Conditions struct {
	// A frame takes Delay, and up to Jitter more. It overtakes an earlier one only if Reorder is set.
	Delay, Jitter time.Duration
	Reorder       bool
	// Capacity is the link's own, as on a cable. A shared channel's comes before it.
	Capacity Capacity
	// Loss is the share of all frames that are lost. BroadcastLoss and UnicastLoss come on top, as a
	// radio retries only unicast frames.
	Loss, BroadcastLoss, UnicastLoss float64
	Bursts                           Bursts
	Outages                          Outages
	// MaxSize is the most bytes in a frame that passes, with its headers, or 0 for any.
	MaxSize int
}

// Capacity is how fast frames are sent, and how many may wait for that. The zero value has no limit.
type Capacity struct {
	BitRate float64
	// Overhead is the bytes that each frame costs beyond its own, for its preamble and for contention.
	Overhead int
	// Queue is the longest that a frame may wait. One that would wait longer is dropped.
	Queue time.Duration
}

// Bursts is loss by the model of Gilbert and Elliott: the link stays good, and then bad, for random
// times with these means. While it is bad, it loses a further share of frames.
type Bursts struct {
	Good, Bad time.Duration
	Loss      float64
}

// Outages silence a link for Length in every Period, from Start on.
type Outages struct {
	Start          mono.Time
	Period, Length time.Duration
}

func (o Outages) cover(now mono.Time) bool {
	return o.Period > 0 && now >= o.Start && now.Sub(o.Start)%o.Period < o.Length
}

// addressing tells whom a frame is for.
type addressing uint8

const (
	broadcast addressing = iota
	unicast
)

// transmitter sends frames one after the other, first come, first served.
type transmitter struct {
	freeAt mono.Time
	// busy is the time that all frames so far have taken.
	busy time.Duration
}

// send returns when a frame has been sent, or false if the queue is full.
func (t *transmitter) send(now mono.Time, c Capacity, size int) (mono.Time, bool) {
	if c.BitRate == 0 {
		return now, true
	}
	start := max(now, t.freeAt)
	if start.Sub(now) > c.Queue {
		return now, false
	}
	airtime := time.Duration(float64(8*(size+c.Overhead)) / c.BitRate * float64(time.Second))
	t.freeAt = start.Add(airtime)
	t.busy += airtime
	return t.freeAt, true
}

// peer is one direction of a link.
type peer struct {
	node  int
	iface int // the index at both ends
	Conditions

	transmitter transmitter
	lastArrival mono.Time
	// The link is in a burst or not until burstChangesAt, which is 0 before the first frame.
	inBurst        bool
	burstChangesAt mono.Time
}

// admit returns when a frame has left over the link, or false if it is lost.
func (p *peer) admit(now mono.Time, random *rand.Rand, size int, to addressing) (mono.Time, bool) {
	// A frame that is lost on the way has used the link all the same.
	sentAt, queued := p.transmitter.send(now, p.Capacity, size)
	tooLarge := p.MaxSize > 0 && size > p.MaxSize
	if !queued || tooLarge || p.Outages.cover(sentAt) {
		return sentAt, false
	}
	p.followBursts(sentAt, random)
	loss := eitherOf(p.Loss, p.BroadcastLoss)
	if to == unicast {
		loss = eitherOf(p.Loss, p.UnicastLoss)
	}
	if p.inBurst {
		loss = eitherOf(loss, p.Bursts.Loss)
	}
	if loss == 0 {
		return sentAt, true
	}
	return sentAt, random.Float64() >= loss
}

// eitherOf returns the chance that at least one of two independent things happens.
func eitherOf(a, b float64) float64 { return a + b - a*b }

func (p *peer) followBursts(now mono.Time, random *rand.Rand) {
	if p.Bursts.Good == 0 || p.Bursts.Bad == 0 {
		p.inBurst = false
		return
	}
	lasting := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	if p.burstChangesAt == 0 {
		p.burstChangesAt = now.Add(lasting(p.Bursts.Good))
	}
	for p.burstChangesAt <= now {
		p.inBurst = !p.inBurst
		mean := p.Bursts.Good
		if p.inBurst {
			mean = p.Bursts.Bad
		}
		p.burstChangesAt = p.burstChangesAt.Add(lasting(mean))
	}
}

// arrival returns when a frame that has been sent reaches the far end.
func (p *peer) arrival(sentAt mono.Time, random *rand.Rand) mono.Time {
	at := sentAt.Add(max(p.Delay, time.Microsecond) + mono.Jitter(random, p.Jitter))
	if !p.Reorder {
		at = max(at, p.lastArrival)
	}
	p.lastArrival = at
	return at
}

package flood

import (
	"time"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// burstTime is for how long an unused budget is saved up.
	burstTime = time.Second / 4
	// overdraft lets a lost link be announced at once, even if a large packet has just spent the budget.
	overdraft = 600
	// roomBesideHello keeps a HELLO out of a packet so large that a narrow link would drop it.
	roomBesideHello = 500
)

// budget is a token bucket of bytes, whose rate follows the channel's delay.
type budget struct {
	rate float64 // bytes a second
	// balance was the bytes left at the time at. It is negative after a packet that cost more.
	balance float64
	at      mono.Time
}

func newBudget() budget {
	return budget{rate: delay.FullRate, balance: delay.FullRate * burstTime.Seconds()}
}

// short reports whether the channel's delay has cut the budget.
func (b *budget) short() bool { return b.rate < delay.FullRate }

func (b *budget) refill(now mono.Time) {
	b.balance = min(b.balance+b.rate*now.Sub(b.at).Seconds(), b.rate*burstTime.Seconds())
	b.at = now
}

func (b *budget) setRate(now mono.Time, rate float64) {
	if rate != b.rate {
		b.refill(now)
		b.rate = rate
	}
}

func (b *budget) spend(now mono.Time, bytes int) {
	b.refill(now)
	b.balance -= float64(bytes)
}

// readyFor returns from when a unit may go.
func (b *budget) readyFor(urgency Urgency) mono.Time {
	debt := -b.balance
	if urgency == Topology {
		debt -= overdraft
	}
	if debt <= 0 {
		return b.at
	}
	return b.at.Add(time.Duration(debt/b.rate*float64(time.Second)) + 1)
}

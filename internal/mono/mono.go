// Package mono is the time of the protocol core: 64-bit nanoseconds since an
// arbitrary start. It has no tie to the wall clock and does not wrap.
package mono

import (
	"math"
	"time"
)

// Time is an instant. The zero value is the start, so a zero deadline has passed.
type Time int64

// Never is later than every other instant.
const Never Time = math.MaxInt64

// Add returns the instant d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns the time from u to t.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Seconds returns the seconds since the start.
func (t Time) Seconds() float64 { return time.Duration(t).Seconds() }

// Allowance limits the rate of something whose cost is counted in time. The zero value
// has spent nothing.
type TokenBucket struct{ paidUntil Time }

// Ready returns from when there may be more, if up to burst may be spent ahead.
func (a *TokenBucket) Ready(burst time.Duration) Time { return a.paidUntil.Add(-burst) }

// Spend records a cost.
func (a *TokenBucket) Spend(now Time, cost time.Duration) {
	a.paidUntil = max(a.paidUntil, now).Add(cost)
}

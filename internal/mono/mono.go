// Package mono is the time of the protocol core: 64-bit nanoseconds since an
// arbitrary start. It has no tie to the wall clock and does not wrap. The package
// also has the means by which the core paces itself: jitter, back-off and token buckets.
package mono

import (
	"math"
	"math/rand/v2"
	"time"
)

// Time is an instant. The zero value is the start, so a zero deadline has passed.
type Time int64

// Never is later than every other instant. It is the deadline of a timer that does not run.
const Never Time = math.MaxInt64

// Add returns the instant d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns the time from u to t.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Seconds returns the seconds since the start.
func (t Time) Seconds() float64 { return time.Duration(t).Seconds() }

// Jitter returns a random time up to most, which keeps routers from sending in step
// (RFC 3626 §3.5, RFC 5148 §5).
func Jitter(random *rand.Rand, most time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(most) + 1))
}

package status

import (
	"iter"
	"time"
)

// The buckets of a Timing reach from 100 µs to 1.6 s, which covers a small mesh on a fast host and a large one on a
// slow router. Their bounds are labels of released metrics, so they cannot change.
const (
	firstBound  = 100 * time.Microsecond
	boundGrowth = 4
	bucketCount = 8
)

// Timings tells how long a router's slow work takes.
type Timings struct {
	Computation Timing // of the routes
	Analysis    Timing // of the fisheye scopes
}

// Timing is a histogram of durations. The zero value is empty. It is a plain value, so that the event loop needs no
// lock to add to it, and a State can hold a copy.
type Timing struct {
	atMost [bucketCount]uint64
	count  uint64
	sum    time.Duration
}

// Observe adds a duration.
func (t *Timing) Observe(d time.Duration) {
	t.count++
	t.sum += d
	bound := firstBound
	for n := range t.atMost {
		if d <= bound {
			t.atMost[n]++
		}
		bound *= boundGrowth
	}
}

// Total returns the number of durations and their sum.
func (t *Timing) Total() (count uint64, sum time.Duration) { return t.count, t.sum }

// Buckets yields each upper bound, with the number of durations that were no longer.
func (t *Timing) Buckets() iter.Seq2[time.Duration, uint64] {
	return func(yield func(time.Duration, uint64) bool) {
		bound := firstBound
		for _, count := range t.atMost {
			if !yield(bound, count) {
				return
			}
			bound *= boundGrowth
		}
	}
}

package delay

import (
	"slices"
	"time"
)

// roundTripSamples is the least number whose median ignores an outlier.
const roundTripSamples = 3

// RoundTrip is a link's round-trip time. The zero value is unknown.
type RoundTrip struct {
	newestFirst [roundTripSamples]time.Duration
	count       int
}

// Add takes a sample.
func (r *RoundTrip) Add(sample time.Duration) {
	copy(r.newestFirst[1:], r.newestFirst[:])
	r.newestFirst[0] = sample
	r.count = min(r.count+1, roundTripSamples)
}

// Median returns that of the latest samples, or false if there is none. Of two it takes the
// lower, as the first exchange over a link often waits for something else.
func (r *RoundTrip) Median() (time.Duration, bool) {
	if r.count == 0 {
		return 0, false
	}
	sorted := r.newestFirst
	slices.Sort(sorted[:r.count])
	return sorted[(r.count-1)/2], true
}

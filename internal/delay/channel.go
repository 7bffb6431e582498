package delay

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// harmless is a delay that needs no queue: contention, or broadcasts that wait for a beacon.
	// Only what is beyond it counts.
	harmless = 150 * time.Millisecond
	// A slow channel fills again as soon as its queue is forgotten. So half of its worst
	// delay is remembered, and that halves in memoryHalfLife.
	memoryHalfLife = 5 * time.Minute
	// A channel is slow only if even its best round trip is long. Otherwise the delay was that of
	// users' traffic or of a busy processor. So no more than this many round trips are
	// remembered, less what is harmless.
	memoryRoundTrips = 8
)

// Channel is the delay that all links of an interface share. The zero value has none.
type Channel struct {
	// heard is the standing queue that packets meet on their way here, and told the one that
	// the neighbours report. Only the first is reported in turn, or it would echo for ever.
	heard, told Peak
	memory      fading
	// bestRoundTrip is 0 while it is unknown.
	bestRoundTrip time.Duration
}

// Hear takes a delay that this router has measured.
func (c *Channel) Hear(now mono.Time, sample time.Duration) {
	sample = max(sample-harmless, 0)
	c.heard.Add(now, sample)
	c.memory.add(now, sample, memoryHalfLife)
}

// Tell takes one that a neighbour reports, which is net of what is harmless.
func (c *Channel) Tell(now mono.Time, sample time.Duration) {
	c.told.Add(now, sample)
	c.memory.add(now, sample, memoryHalfLife)
}

// AddRoundTrip takes that of any link.
func (c *Channel) AddRoundTrip(sample time.Duration) {
	if c.bestRoundTrip == 0 || sample < c.bestRoundTrip {
		c.bestRoundTrip = max(sample, time.Nanosecond)
	}
}

// Heard returns the delay to report to the neighbours.
func (c *Channel) Heard(now mono.Time) time.Duration { return c.heard.At(now) }

// Queueing returns for how long packets queue now, in either direction.
func (c *Channel) Queueing(now mono.Time) time.Duration { return max(c.heard.At(now), c.told.At(now)) }

// Congestion returns the delay by which to hold back: the present one, or the one that is remembered.
func (c *Channel) Congestion(now mono.Time) time.Duration {
	remembered := min(c.memory.at(now, memoryHalfLife)/2, memoryRoundTrips*c.bestRoundTrip-harmless)
	return max(c.Queueing(now), remembered.Truncate(resolution))
}

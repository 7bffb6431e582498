package delay

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// halfLife spans a few HELLOs, so that a queue is remembered from one sample to the next.
	halfLife = 5 * time.Second
	// Longest is the most that any delay counts for. A link with more does not hold for a validity anyway.
	Longest = 5 * time.Second
	// resolution lets the decay end: less than this is the noise of any host.
	resolution = 5 * time.Millisecond
)

// Peak is the highest recent delay. It rises at once and falls slowly. The zero value is none.
type Peak struct{ fading }

// At returns the peak, which halves as time passes.
func (p *Peak) At(now mono.Time) time.Duration { return p.at(now, halfLife) }

// Add takes a sample.
func (p *Peak) Add(now mono.Time, sample time.Duration) { p.add(now, sample, halfLife) }

// fading is a highest value that decays.
type fading struct {
	value time.Duration
	since mono.Time
}

func (f *fading) at(now mono.Time, halving time.Duration) time.Duration {
	if f.value == 0 {
		return 0
	}
	left := math.Exp2(-float64(now.Sub(f.since)) / float64(halving))
	return time.Duration(left * float64(f.value)).Truncate(resolution)
}

func (f *fading) add(now mono.Time, sample, halving time.Duration) {
	sample = min(sample, Longest).Truncate(resolution)
	if sample >= f.at(now, halving) {
		*f = fading{value: sample, since: now}
	}
}

// longHalfLife spans the pauses between a radio's scans.
const longHalfLife = 2 * time.Minute

// LongPeak is a Peak that is remembered for minutes. The zero value is none.
type LongPeak struct{ fading }

// At returns the peak, which halves as time passes.
func (p *LongPeak) At(now mono.Time) time.Duration { return p.at(now, longHalfLife) }

// Add takes a sample.
func (p *LongPeak) Add(now mono.Time, sample time.Duration) { p.add(now, sample, longHalfLife) }

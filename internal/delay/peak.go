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
type Peak struct {
	value time.Duration
	at    mono.Time
}

// At returns the peak, which halves as time passes.
func (p *Peak) At(now mono.Time) time.Duration {
	if p.value == 0 {
		return 0
	}
	left := math.Exp2(-float64(now.Sub(p.at)) / float64(halfLife))
	return time.Duration(left * float64(p.value)).Truncate(resolution)
}

// Add takes a sample.
func (p *Peak) Add(now mono.Time, sample time.Duration) {
	sample = min(sample, Longest).Truncate(resolution)
	if sample >= p.At(now) {
		p.value = sample
		p.at = now
	}
}

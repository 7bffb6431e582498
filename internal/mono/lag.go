package mono

import "time"

const (
	// maxLag keeps one long stall, such as a suspend, from slowing the router for minutes.
	maxLag = 3 * time.Second
	// lagHalfLife spans several HELLO intervals, so that an overload is remembered between its peaks.
	lagHalfLife = 10 * time.Second
	// lagResolution lets the decay end: less than this is ordinary scheduling delay.
	lagResolution = 10 * time.Millisecond
	// One stall says little about the next. So a missed deadline makes a lag of at
	// most firstLag, and each further one can double that.
	firstLag = 100 * time.Millisecond
)

// Lag is how late the host has lately been for its deadlines. A router that is short of
// processor time takes live neighbours for dead and announces that, which costs everyone
// more time. So its timers stretch by multiples of the lag instead. The zero value is none.
type Lag struct {
	peak   time.Duration
	peakAt Time
}

// At returns the lag, which halves as time passes.
func (l *Lag) At(now Time) time.Duration {
	halvings := now.Sub(l.peakAt) / lagHalfLife
	return (l.peak >> halvings).Truncate(lagResolution)
}

// Record notes that a deadline has been missed by so much.
func (l *Lag) Record(now Time, late time.Duration) {
	late = min(late, max(2*l.At(now), firstLag), maxLag)
	if late >= l.At(now) {
		l.peak = late
		l.peakAt = now
	}
}

package medium

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Transmitter sends frames one after the other, first come, first served. The zero value is idle.
type Transmitter struct {
	freeAt mono.Time
	busy   time.Duration
}

// Send returns when a frame has been sent, or false if the queue is full.
func (t *Transmitter) Send(now mono.Time, c Capacity, size int) (mono.Time, bool) {
	if c.BitRate == 0 {
		return now, true
	}
	start := max(now, t.freeAt)
	if start.Sub(now) > c.Queue {
		return now, false
	}
	airtime := c.Airtime(size)
	t.freeAt = start.Add(airtime)
	t.busy += airtime
	return t.freeAt, true
}

// Busy returns the time that all frames so far have taken.
func (t *Transmitter) Busy() time.Duration { return t.busy }

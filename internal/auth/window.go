package auth

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// windowSize is by how many packets one can be overtaken: the bits of window.missing.
	windowSize = 64
	// maxOvertaken is for how long. Without it, somebody who had withheld a HELLO could hand it
	// over minutes later, when what it says is no longer true.
	maxOvertaken = 2 * time.Second
)

// window takes each counter of a session once, in nearly any order.
// The zero value has seen none.
type window struct {
	highest uint32
	// missing has a bit for each counter below highest that may still come, the nearest in the lowest.
	missing uint64
	// missingSince is when the oldest of them was overtaken, or earlier.
	missingSince mono.Time
}

// advance takes a counter above the highest.
func (w *window) advance(now mono.Time, counter uint32) {
	w.expire(now)
	step := counter - w.highest
	w.highest = counter
	w.missing <<= step
	if w.missing == 0 {
		w.missingSince = now
	}
	skipped := min(step-1, windowSize)
	w.missing |= uint64(1)<<skipped - 1
}

// admitOvertaken judges a counter that is not above the highest. In a session that is not proved, none is taken.
func (w *window) admitOvertaken(now mono.Time, counter uint32, proved bool) Verdict {
	w.expire(now)
	if !proved || counter == w.highest {
		return Replayed
	}
	bit := uint64(1) << (w.highest - counter - 1) // 0 beyond the window
	if w.missing&bit == 0 {
		return Replayed
	}
	w.missing &^= bit
	return Fresh
}

func (w *window) expire(now mono.Time) {
	if now.Sub(w.missingSince) >= maxOvertaken {
		w.close()
	}
}

// close gives up all counters below the highest.
func (w *window) close() { w.missing = 0 }

package tap

import "time"

// tally counts the frames of one flow in one period.
type tally struct {
	frames      int
	first, last time.Time
	large       bool
	// isNew is set if the period before had no frame of the flow.
	isNew bool
	// previous is when the frame before first was sent, or zero if that is unknown.
	previous time.Time
}

func (t *tally) add(f Frame) {
	if t.frames == 0 {
		t.first = f.Sent
	}
	t.frames++
	t.last = f.Sent
	t.large = t.large || f.Large
}

// full reports whether the flow has been described, and is muted.
func (t *tally) full() bool { return t.frames >= sampleFrames }

// fastGap returns the mean gap of a tally that has just become full, in a period that began then.
// Unless the flow is new, the wait for its first frame counts too, so that bursts that keep coming
// do not pass for one fast flow.
func (t *tally) fastGap(begun time.Time) time.Duration {
	within := mean(t.last.Sub(t.first), t.frames-1)
	switch {
	case t.isNew:
		return within
	case t.previous.IsZero():
		return max(mean(t.last.Sub(begun), t.frames), within)
	}
	return mean(t.last.Sub(t.previous), t.frames)
}

// slowGap returns the mean gap of a tally that has not become full in all that time.
func (t *tally) slowGap(listened time.Duration) time.Duration {
	// A steady flow with a shorter gap would have sent another frame.
	least := mean(listened, t.frames+1)
	switch {
	case !t.previous.IsZero():
		return max(mean(t.last.Sub(t.previous), t.frames), least)
	case t.frames > 1:
		return max(mean(t.last.Sub(t.first), t.frames-1), least)
	}
	return listened
}

// mean is never 0, which would read as unknown.
func mean(total time.Duration, gaps int) time.Duration {
	return max(total/time.Duration(gaps), time.Nanosecond)
}

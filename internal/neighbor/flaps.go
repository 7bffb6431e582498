package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
)

// A link's penalty is a power of two, by which its cost is multiplied. Each failure adds
// stepsPerFailure to the exponent, but the first failure is forgiven.
const (
	stepsPerFailure = 2
	// maxSteps makes a penalty of 64, which is gone 12 minutes after the last failure.
	maxSteps        = 8
	penaltyHalfLife = 2 * time.Minute
)

const keepsFailing event.Reason = "it keeps failing"

// flaps remembers a link's failures. The zero value has none.
type flaps struct {
	steps    int
	halvesAt mono.Time
}

// Penalty returns the factor by which the link's cost is raised for its failures. It is at least 1.
func (l *Link) Penalty() float64 { return float64(int(1) << max(l.flaps.steps-stepsPerFailure, 0)) }

func (f *flaps) deadline() mono.Time {
	if f.steps == 0 {
		return mono.Never
	}
	return f.halvesAt
}

// noteFailure records that a link has failed without notice. update has to follow.
func (t *Table) noteFailure(now mono.Time, l *Link) {
	if l.flaps.steps == 0 {
		l.channel.motion.noteBreak(now)
	}
	l.flaps = flaps{steps: min(l.flaps.steps+stepsPerFailure, maxSteps), halvesAt: now.Add(penaltyHalfLife)}
	if t.model.Plain() && l.Penalty() > 1 {
		t.beginFault(now, l, Flapping, keepsFailing)
	}
}

// forgive halves the penalty when that is due. update has to follow.
func (t *Table) forgive(now mono.Time, l *Link) {
	if l.flaps.deadline() > now {
		return
	}
	l.flaps = flaps{steps: l.flaps.steps - 1, halvesAt: now.Add(penaltyHalfLife)}
	if l.Penalty() == 1 {
		t.endFault(now, l, Flapping)
	}
}

package router

import (
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
)

// latestClock is far beyond any uptime, and within what a beacon can carry.
const latestClock = 30 * 365 * 24 * time.Hour

// meshClock aligns the steps of LLD without a wall clock. It is the longest
// uptime in the mesh: beacons carry it, and each router takes the highest it hears.
type meshClock struct {
	ahead    time.Duration // of our own time
	lastStep mono.Time
}

func (r *Router) meshTime() time.Duration { return r.now.Sub(0) + r.clock.ahead }

func (r *Router) noteClock(theirs time.Duration) {
	if theirs < latestClock {
		r.clock.ahead += max(theirs-r.meshTime(), 0)
	}
}

// clockDeadline is the first multiple of the step, in mesh time, that is at least
// half a step after the last. A jump of the clock thus ages no link.
func (r *Router) clockDeadline() mono.Time {
	if r.model.Kind != metric.LLD {
		return mono.Never
	}
	step := r.cfg.LLD.Step
	earliest := r.clock.lastStep.Add(step / 2)
	return earliest.Add(step - (earliest.Sub(0)+r.clock.ahead)%step)
}

func (r *Router) advanceClock() {
	if r.clockDeadline() <= r.now {
		r.clock.lastStep = r.now
		r.neighbors.Age(r.now)
	}
}

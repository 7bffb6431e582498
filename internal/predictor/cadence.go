package predictor

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Cadence decides which of the periodic TCs are really sent.
type Cadence struct {
	// Interval and Validity are those of TCs.
	Interval, Validity time.Duration

	lastWide mono.Time
	// owed counts the TCs still to be sent for a router that does not predict.
	owed int
}

// Sent records a mesh-wide TC.
func (c *Cadence) Sent(now mono.Time) {
	c.lastWide = now
	c.owed = max(c.owed-1, 0)
}

// Owe asks for TCs because a router that does not predict has joined or
// restarted. olsrd uses a link only after the second TC that lists it, and a
// third covers a loss.
func (c *Cadence) Owe() { c.owed = 3 }

// Owed returns how many such TCs are outstanding.
func (c *Cadence) Owed() int { return c.owed }

// Due reports whether an unchanged TC has to go out. Routers that do not predict
// get one every third interval, and always three within the validity. Otherwise
// a slow refresh remains as a backstop; it slows down as the mesh grows, so that
// each router relays about one refresh in twenty seconds at most.
func (c *Cadence) Due(now mono.Time, routers int, allPredict bool) bool {
	period := max(30*time.Minute, time.Duration(routers)*20*time.Second)
	if !allPredict {
		period = min(3*c.Interval, c.Validity/3)
	}
	return c.owed > 0 || now.Sub(c.lastWide)+c.Interval/2 >= period
}

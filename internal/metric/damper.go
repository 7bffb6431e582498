package metric

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// settled is how long a small difference must stand still to be advertised.
const settled = 30 * time.Second

// Damper decides when a link's advertised metric follows the measured one. Half
// of a metric is the neighbour's measurement, and a stock neighbour's is noisy.
type Damper struct {
	advertised, measured packet.Metric
	since                mono.Time
}

// Advertised returns the metric to advertise.
func (d *Damper) Advertised() packet.Metric { return d.advertised }

// Reset starts a link afresh.
func (d *Damper) Reset(now mono.Time, measured packet.Metric) {
	*d = Damper{measured, measured, now}
}

// Follow takes a measurement, and reports whether the advertised metric moved.
// It moves at once when the cost differs by more than the share tolerance.
func (d *Damper) Follow(now mono.Time, m Model, measured packet.Metric, tolerance float64) bool {
	if measured != d.measured {
		d.measured, d.since = measured, now
	}
	if measured == d.advertised {
		return false
	}
	a, b := m.Cost(d.advertised), m.Cost(measured)
	if float64(max(a, b)) <= (1+tolerance)*float64(min(a, b)) && now.Sub(d.since) < settled {
		return false
	}
	d.advertised = measured
	return true
}

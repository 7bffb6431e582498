package metric

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// settled is how long a small difference must stand still to be advertised.
const settled = 30 * time.Second

// Limits bound the advertised cost of a usable link. A zero field sets no bound.
type Limits struct {
	// Stretch is r of LMR (Yoshihiro and Kobayashi, §4.3): the factor by which a
	// cost may change in one Interval.
	Ratio       float64
	Interval    time.Duration
	Least, Most Cost
}

// clamp returns the metric nearest to measured whose cost is in range.
func (l Limits) clamp(m Model, measured packet.Metric) packet.Metric {
	switch cost := m.Cost(measured); {
	case cost != 0 && cost < l.Least:
		return m.Costing(l.Least, measured)
	case l.Most != 0 && cost > l.Most:
		return m.Costing(l.Most, measured)
	}
	return measured
}

// Damper decides when a link's advertised metric follows the measured one. Half
// of a metric is the neighbour's measurement, and a stock neighbour's is noisy.
type Damper struct {
	advertised, measured packet.Metric
	since, nextStep      mono.Time
	// ideal is the cost that LMR has reached on its way, or 0 at rest. It is kept
	// unrounded, or a step finer than the wire format would never be taken.
	ideal float64
}

// Advertised returns the metric to advertise.
func (d *Damper) Advertised() packet.Metric { return d.advertised }

// Reset starts a link afresh.
func (d *Damper) Reset(now mono.Time, m Model, measured packet.Metric, limits Limits) {
	measured = limits.clamp(m, measured)
	*d = Damper{advertised: measured, measured: measured, since: now}
}

// Follow takes a measurement, and reports whether the advertised metric moved.
// It starts to move when the cost differs by more than the share tolerance.
func (d *Damper) Follow(now mono.Time, m Model, measured packet.Metric, tolerance float64, limits Limits) bool {
	measured = limits.clamp(m, measured)
	if measured != d.measured {
		d.measured = measured
		d.since = now
	}
	from := float64(m.Cost(d.advertised))
	to := float64(m.Cost(measured))
	switch {
	case measured == d.advertised:
		d.ideal = 0
		return false
	case d.ideal == 0 && max(from, to) <= (1+tolerance)*min(from, to) && from != 0 && now.Sub(d.since) < settled:
		return false
	case limits.Ratio <= 1 || from == 0 || to == 0: // a link that fails is never held back
		d.advertised = measured
		d.ideal = 0
		return true
	case now < d.nextStep:
		return false
	}
	if d.ideal == 0 {
		d.ideal = from
	}
	before := d.advertised
	d.ideal = min(max(to, d.ideal/limits.Ratio), d.ideal*limits.Ratio)
	d.nextStep = now.Add(limits.Interval)
	if d.ideal == to {
		d.advertised = measured
		d.ideal = 0
	} else if step := m.Costing(Cost(math.Round(d.ideal)), measured); m.Cost(step) != Cost(from) {
		d.advertised = step
	}
	return d.advertised != before
}

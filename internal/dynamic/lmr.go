package dynamic

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// settled is how long a small difference must stand still to be advertised.
const settled = 30 * time.Second

// Limits bound the advertised cost of a usable link. A zero field sets no bound.
type Limits struct {
	// Ratio is r of LMR: the factor by which a cost may change in one Interval.
	Ratio       float64
	Interval    time.Duration
	Least, Most metric.Cost
}

// clamp returns the metric nearest to measured whose cost is in range.
func (l Limits) clamp(m metric.Model, measured packet.Metric) packet.Metric {
	switch cost := m.Cost(measured); {
	case cost != 0 && cost < l.Least:
		return m.Costing(l.Least, measured)
	case l.Most != 0 && cost > l.Most:
		return m.Costing(l.Most, measured)
	}
	return measured
}

// atRest is Damper.exact while the advertised metric is not on its way anywhere.
const atRest = 0

// Damper decides when a link's advertised metric follows the measured one.
type Damper struct {
	advertised, measured packet.Metric
	// measuredAt is when the measurement last changed.
	measuredAt, nextStep mono.Time
	// exact is the cost that LMR has reached on its way. It is kept unrounded, or a
	// step finer than the wire format would never be taken.
	exact float64
}

// Advertised returns the metric to advertise.
func (d *Damper) Advertised() packet.Metric { return d.advertised }

// Reset starts a link afresh.
func (d *Damper) Reset(now mono.Time, m metric.Model, measured packet.Metric, limits Limits) {
	measured = limits.clamp(m, measured)
	*d = Damper{advertised: measured, measured: measured, measuredAt: now}
}

// Force advertises a metric at once, whatever the limits, and reports whether that is a change.
func (d *Damper) Force(now mono.Time, m packet.Metric) bool {
	moved := d.advertised != m
	*d = Damper{advertised: m, measured: m, measuredAt: now}
	return moved
}

// Follow takes a measurement, and reports whether the advertised metric moved.
// It starts to move when the cost differs by more than the share tolerance.
func (d *Damper) Follow(now mono.Time, m metric.Model, measured packet.Metric, tolerance float64, limits Limits) bool {
	measured = limits.clamp(m, measured)
	if measured != d.measured {
		d.measured = measured
		d.measuredAt = now
	}
	before := d.advertised
	from := float64(m.Cost(before))
	to := float64(m.Cost(measured))
	small := from != 0 && max(from, to) <= (1+tolerance)*min(from, to)
	switch {
	case measured == before:
		d.arrive()
	case d.exact == atRest && small && now.Sub(d.measuredAt) < settled:
		// It may be noise.
	case limits.Ratio <= 1 || from == 0 || to == 0:
		// LMR is off, or the link has failed or come back, which is never held back.
		d.arrive()
	case now >= d.nextStep:
		d.nextStep = now.Add(limits.Interval)
		d.step(m, from, to, limits.Ratio)
	}
	return d.advertised != before
}

func (d *Damper) arrive() {
	d.advertised = d.measured
	d.exact = atRest
}

// step moves the advertised cost towards the measured one by at most the ratio.
func (d *Damper) step(m metric.Model, from, to, ratio float64) {
	if d.exact == atRest {
		d.exact = from
	}
	d.exact = min(max(to, d.exact/ratio), d.exact*ratio)
	if d.exact == to {
		d.arrive()
		return
	}
	rounded := m.Costing(metric.Cost(math.Round(d.exact)), d.measured)
	if m.Cost(rounded) != metric.Cost(from) {
		d.advertised = rounded
	}
}

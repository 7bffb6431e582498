package neighbor

import (
	"cmp"

	"github.com/olsrd/olsrd/internal/mono"
)

// Station is what the radio knows of a neighbour. A zero field is unknown.
type Station struct {
	// BitRate is that of unicast frames to the neighbour, and Throughput what the
	// driver expects of it, in bits per second.
	BitRate, Throughput uint64
	// RxBitRate is that of unicast frames from the neighbour.
	RxBitRate uint64
	Signal    int // dBm
	// Failures counts the frames that were never acknowledged, and Received those that came.
	Failures, Received uint32
}

// Rate control tries other rates all the time, so costs follow an average in which each
// report has rateWeight, and only once that has moved by the factor rateBand.
const (
	rateWeight = 0.1
	rateBand   = 1.3
)

// smoothedRate is a link's bit rate. The zero value is unknown.
type smoothedRate struct {
	mean  float64
	inUse uint64
}

// add takes a report, and tells whether the rate in use has moved.
func (r *smoothedRate) add(bitRate uint64) (moved bool) {
	if bitRate == 0 {
		return false
	}
	if r.mean == 0 {
		r.mean = float64(bitRate)
	}
	r.mean += rateWeight * (float64(bitRate) - r.mean)
	inUse := float64(r.inUse)
	if max(inUse, r.mean) <= rateBand*min(inUse, r.mean) {
		return false
	}
	r.inUse = uint64(r.mean)
	return true
}

// SetStation takes the radio's latest figures for a link, or nil if it has none. If it had
// some before, the station has left, and the link ends (RFC 3626 §13).
func (t *Table) SetStation(now mono.Time, l *Link, report *Station) {
	old := l.Station
	if report == nil {
		if old != nil {
			l.Station = nil
			l.rate.mean = 0
			t.fail(now, l, Departed)
		}
		return
	}
	if old != nil && report.Failures > old.Failures && report.Received == old.Received {
		l.startProbing(now, framesFailed)
	}
	l.Station = new(*report)
	moved := l.rate.add(t.model.BitRate(cmp.Or(report.BitRate, report.Throughput), report.RxBitRate))
	if moved {
		t.update(now, l, PoorQuality)
	}
}

package neighbor

import (
	"cmp"

	"github.com/olsrd/olsrd/internal/metric"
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

// rateFor returns the rate that goes into a link's incoming metric. In DAT that metric is
// the cost of sending to us (RFC 7779 §8), so the rate of the other direction only stands in
// until a unicast frame has come. ETT multiplies the figures of both ends.
func (s Station) rateFor(kind metric.Kind) uint64 {
	if kind == metric.DAT && s.RxBitRate != 0 {
		return s.RxBitRate
	}
	return cmp.Or(s.BitRate, s.Throughput)
}

// Rate control tries other rates all the time, so costs follow an average, and
// only once it has moved by rateBand.
const (
	rateWeight = 0.1
	rateBand   = 1.3
)

// SetStation takes the radio's latest figures for a link.
func (t *Table) SetStation(now mono.Time, l *Link, s Station) {
	if old := l.Station; old != nil && s.Failures > old.Failures && s.Received == old.Received {
		l.startProbing(now)
	}
	l.Station = &s
	rate := float64(s.rateFor(t.model.Kind))
	if rate == 0 {
		return
	}
	if l.meanRate == 0 {
		l.meanRate = rate
	}
	l.meanRate += rateWeight * (rate - l.meanRate)
	if used := float64(l.bitRate); max(used, l.meanRate) > rateBand*min(used, l.meanRate) {
		l.bitRate = uint64(l.meanRate)
		t.update(now, l, PoorQuality)
	}
}

// Depart ends a link whose station has left (RFC 3626 §13).
func (t *Table) Depart(now mono.Time, l *Link) {
	l.Station = nil
	l.meanRate = 0
	t.fail(now, l, Departed)
}

// Age adds one step of LLD to every stable link.
func (t *Table) Age(now mono.Time) {
	for _, n := range t.neighbors {
		for _, l := range n.Links {
			l.steps++
			t.update(now, l, PoorQuality)
		}
	}
}

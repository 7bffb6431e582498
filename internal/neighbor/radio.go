package neighbor

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Station is what the radio knows of a neighbour. A zero field is unknown.
type Station struct {
	// BitRate is that of unicast frames to the neighbour, and Throughput what the
	// driver expects of it, in bits per second.
	BitRate, Throughput uint64
	// RxBitRate is that of unicast frames from the neighbour.
	RxBitRate uint64
	Signal    int // dBm
	// Sent and Received count the frames to and from the neighbour, and Retries the attempts
	// after a frame's first.
	Sent, Received, Retries uint32
	// Failures counts the frames that were never acknowledged. Some drivers add the retries.
	Failures uint32
}

// LostFramesSince reports whether the radio has given a frame up since an earlier report.
func (s Station) LostFramesSince(old Station) bool {
	lost := int32(s.Failures - old.Failures) // the counters wrap
	if s.countsRetriesAsFailures() {
		lost -= max(int32(s.Retries-old.Retries), 0)
	}
	return lost > 0
}

// countsRetriesAsFailures recognises drivers such as mt7915 and mt7996. Any other tries a frame
// several times before it counts one failure, and so has far fewer failures than retries.
func (s Station) countsRetriesAsFailures() bool { return s.Failures > s.Retries/2 }

// sendingRate returns the best guess at the rate towards the neighbour, or 0.
func (s Station) sendingRate() uint64 { return cmp.Or(s.BitRate, s.Throughput, s.RxBitRate) }

// Rate control tries other rates all the time, so costs follow an average over about rateMemory,
// and only once that has moved by the factor rateBand. However rare the reports of a slow driver
// are, none has more than maxRateWeight, so that a single slow frame moves no cost.
const (
	rateMemory    = 2500 * time.Millisecond
	rateBand      = 1.3
	maxRateWeight = 0.2
)

// smoothedRate is a link's bit rate. The zero value is unknown.
type smoothedRate struct {
	mean       float64
	inUse      uint64
	reportedAt mono.Time
}

// add takes a report, and tells whether the rate in use has moved.
func (r *smoothedRate) add(now mono.Time, bitRate uint64) (moved bool) {
	if bitRate == 0 {
		return false
	}
	if r.mean == 0 {
		r.mean = float64(bitRate)
	}
	weight := min(float64(now.Sub(r.reportedAt))/float64(rateMemory), maxRateWeight)
	r.reportedAt = now
	r.mean += weight * (float64(bitRate) - r.mean)
	inUse := float64(r.inUse)
	if max(inUse, r.mean) <= rateBand*min(inUse, r.mean) {
		return false
	}
	r.inUse = uint64(r.mean)
	return true
}

// SetStation takes the radio's latest figures for a link, or nil if it has none. If it had
// some before, the station has left, and the link is silent (RFC 3626 §13).
func (t *Table) SetStation(now mono.Time, iface int, addr netip.Addr, report *Station) {
	l := t.Link(iface, addr)
	if l == nil {
		return
	}
	old := l.Station
	if report == nil {
		if old != nil {
			l.Station = nil
			l.rate.mean = 0
			if l.Status == packet.Symmetric {
				t.declareSilent(now, l, Departed)
			}
		}
		return
	}
	if old != nil && report.LostFramesSince(*old) {
		l.channel.countsFailures = true
		if report.Received == old.Received {
			l.startProbing(now, framesFailed)
		}
	}
	l.watch.stationAt = now
	l.Station = new(*report)
	moved := l.rate.add(now, t.model.BitRate(report.sendingRate(), report.RxBitRate))
	if moved {
		t.update(now, l, PoorQuality)
	}
}

package neighbor

import (
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
)

// The constants of RFC 3626 §18.7.
const (
	hysteresisHigh    = 0.8
	hysteresisLow     = 0.3
	hysteresisScaling = 0.5
)

// hysteresis keeps a flickering link out (RFC 3626 §14). Its fields are L_link_quality,
// L_link_pending and L_LOST_LINK_time, and the last packet number.
type hysteresis struct {
	quality   float64
	pending   bool
	lostUntil mono.Time
	lastSeq   uint16
	hasSeq    bool
}

// noteSeq rates the packets that a number shows to be lost, less the overdue HELLOs
// that have been rated already.
func (l *Link) noteSeq(now mono.Time, seq uint16) {
	h := &l.hysteresis
	if h.hasSeq && h.lastSeq-seq <= metric.ReorderDepth {
		return // it has been overtaken, and the packets since are not lost
	}
	gap := int(seq-h.lastSeq) - 1
	if h.hasSeq && gap < metric.RestartGap {
		for range gap - l.liveness.missed {
			l.rateLoss(now)
		}
	}
	h.lastSeq = seq
	h.hasSeq = true
}

// rateArrival is the stability rule of RFC 3626 §14.3.
func (l *Link) rateArrival(now mono.Time) {
	l.setQuality(now, l.hysteresis.quality*(1-hysteresisScaling)+hysteresisScaling)
}

// rateLoss is the instability rule.
func (l *Link) rateLoss(now mono.Time) {
	l.setQuality(now, l.hysteresis.quality*(1-hysteresisScaling))
}

func (l *Link) setQuality(now mono.Time, quality float64) {
	h := &l.hysteresis
	h.quality = quality
	switch {
	case quality > hysteresisHigh || !l.Iface.Hysteresis:
		h.pending = false
		h.lostUntil = 0
	case quality < hysteresisLow && !h.pending:
		h.pending = true
		h.lostUntil = min(l.expires, now.Add(l.Iface.HelloValidity))
	}
}

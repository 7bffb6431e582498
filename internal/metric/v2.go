package metric

import (
	"cmp"

	"github.com/olsrd/olsrd/internal/packet"
)

// metricRange is 2²⁴, just above MAXIMUM_METRIC of RFC 7181 §5.6.1.
const metricRange = 1 << 24

// hopV2 costs every link alike. It also has what all metrics share on OLSRv2, where each
// direction has a value of its own, which the receiving end assigns (RFC 7181 §6).
type hopV2 struct{ usual }

var oneHop = packet.Compress(uint32(Unit))

func (hopV2) Incoming(float64, Medium) packet.Metric { return oneHop }

func (hopV2) Outgoing(_, out packet.Metric) packet.Metric { return out }

func (hopV2) Cost(advertised packet.Metric) Cost {
	if advertised == packet.NoMetric {
		return 0
	}
	return Cost(advertised.Expand())
}

func (hopV2) Costing(cost Cost, _ packet.Metric) packet.Metric { return packet.Compress(uint32(cost)) }

// deadCeiling is thousands of times the cost of a slow radio link, and a path's 32 bits hold 500 of it.
const deadCeiling = metricRange / 2

var ceilingsV2 = [...]packet.Metric{
	Sound:    packet.Compress(deadCeiling / 2 / 2),
	Impaired: packet.Compress(deadCeiling / 2),
	Dead:     packet.Compress(deadCeiling),
}

func (hopV2) Ceiling(s Standing) packet.Metric { return ceilingsV2[s] }

func (h hopV2) Penalise(in, out packet.Metric, factor float64) (worseIn, worseOut packet.Metric) {
	worsen := func(m packet.Metric) packet.Metric {
		cost := min(float64(h.Cost(m))*factor, float64(h.Cost(ceilingsV2[Sound])))
		if cost <= float64(h.Cost(m)) {
			return m
		}
		return packet.Compress(uint32(cost))
	}
	return worsen(in), worsen(out)
}

// dat is the directional airtime metric of RFC 7779.
type dat struct{ hopV2 }

// DAT_MAXIMUM_LOSS and DAT_MINIMUM_BITRATE of RFC 7779 §6.
const (
	datMaximumLoss    = 8
	datMinimumBitRate = 1000
)

// Incoming is RFC 7779 §10.2.
func (dat) Incoming(delivery float64, medium Medium) packet.Metric {
	loss := 1 / max(delivery*medium.Multiplier, 1.0/datMaximumLoss)
	speed := float64(max(medium.BitRate, datMinimumBitRate)) / datMinimumBitRate
	return packet.Compress(uint32(metricRange / datMaximumLoss * loss / speed))
}

// BitRate prefers the receiving rate, since the incoming metric is the cost of sending to us
// (RFC 7779 §8). The other only stands in until a unicast frame has come.
func (dat) BitRate(sending, receiving uint64) uint64 { return cmp.Or(receiving, sending) }

func (dat) DisplayUnit() Cost { return 1 }

package metric

import (
	"math"

	"github.com/olsrd/olsrd/internal/packet"
)

// OLSRv1 carries a link's metric as olsrd does: one byte of link quality (LQ) for the
// packets that arrive here, and one (NLQ) for those that arrive there.
const (
	// fullQuality is the LQ of a link that loses nothing.
	fullQuality = 255
	// leastQuality is the LQ below which olsrd does not use a link: 0.1.
	leastQuality = 25
)

// hopV1 is plain RFC 3626, which carries no metric.
type hopV1 struct{ usual }

func (hopV1) Incoming(float64, Medium) packet.Metric           { return packet.NoMetric }
func (hopV1) Outgoing(in, out packet.Metric) packet.Metric     { return etx{}.Outgoing(in, out) }
func (hopV1) Cost(packet.Metric) Cost                          { return Unit }
func (hopV1) Costing(_ Cost, like packet.Metric) packet.Metric { return like }
func (hopV1) Ceiling(Standing) packet.Metric                   { return packet.NoMetric }

func (hopV1) Penalise(in, out packet.Metric, _ float64) (worseIn, worseOut packet.Metric) {
	return in, out
}

// etx is the expected number of transmissions, 1 / (LQ × NLQ), as in olsrd's etx_ff.
type etx struct{ usual }

func (etx) Dialect() packet.Dialect { return packet.ETX }

func (etx) Incoming(delivery float64, medium Medium) packet.Metric {
	return packet.Metric(fullQuality * (delivery * medium.Multiplier))
}

func (etx) Outgoing(in, out packet.Metric) packet.Metric {
	return packet.Quality(uint8(in), uint8(out))
}

func (etx) Cost(advertised packet.Metric) Cost { return costOfQualities(advertised, 0) }

func (etx) Costing(cost Cost, like packet.Metric) packet.Metric {
	return qualitiesOfCost(cost, like, 0)
}

func (etx) Ceiling(s Standing) packet.Metric { return leastQuality + packet.Metric(Dead-s) }

// Penalise lowers LQ alone, which counts in both directions.
func (e etx) Penalise(in, out packet.Metric, factor float64) (worseIn, worseOut packet.Metric) {
	return max(packet.Metric(float64(in)/factor), min(in, e.Ceiling(Sound))), out
}

// costOfQualities returns the ETX of qualities that travel lowered by offset.
func costOfQualities(advertised packet.Metric, offset Cost) Cost {
	lq := Cost(advertised.LQ())
	nlq := Cost(advertised.NLQ())
	if min(lq, nlq) < leastQuality {
		return 0
	}
	lq = min(lq+offset, fullQuality)
	nlq = min(nlq+offset, fullQuality)
	return Unit * fullQuality * fullQuality / (lq * nlq)
}

// qualitiesOfCost is the inverse of costOfQualities.
func qualitiesOfCost(cost Cost, like packet.Metric, offset float64) packet.Metric {
	usable := func(quality float64) float64 { return min(max(math.Round(quality), leastQuality+offset), fullQuality) }
	product := float64(Unit) * fullQuality * fullQuality / float64(cost)
	lq := usable(math.Sqrt(product * float64(max(like.LQ(), 1)) / float64(max(like.NLQ(), 1))))
	nlq := usable(product / lq)
	// Where NLQ has met a bound, LQ makes up for it.
	lq = usable(product / nlq)
	return packet.Quality(uint8(lq-offset), uint8(nlq-offset))
}

// etxEth is olsrd's etx_ffeth. Full quality at both ends marks an Ethernet link, so all
// other qualities travel lowered by one.
type etxEth struct{ etx }

const (
	radioOffset = 1
	// ethernetCost is 0.1, as in olsrd.
	ethernetCost = Unit / 10
	// ethernetDelivery is the share of packets above which a cable counts as sound.
	ethernetDelivery = 0.95
)

func (etxEth) Dialect() packet.Dialect { return packet.ETXEth }

func (etxEth) Incoming(delivery float64, medium Medium) packet.Metric {
	delivery *= medium.Multiplier
	if medium.Wired && delivery > ethernetDelivery {
		return fullQuality
	}
	return packet.Metric(max(fullQuality*delivery, radioOffset) - radioOffset)
}

func (etxEth) Cost(advertised packet.Metric) Cost {
	if advertised.LQ() == fullQuality && advertised.NLQ() == fullQuality {
		return ethernetCost
	}
	return costOfQualities(advertised, radioOffset)
}

func (etxEth) Costing(cost Cost, like packet.Metric) packet.Metric {
	return qualitiesOfCost(cost, like, radioOffset)
}

// ett is the expected transmission time. It folds the bit rate into LQ, so that stock
// routers read the same cost as ours: with both ends alike, ETX times fullRate over the rate.
type ett struct{ etx }

// fullRate is the bit rate at which a clean link has an ETT of 1. LQ holds costs up to about 100.
const fullRate = 300e6

func (ett) Incoming(delivery float64, medium Medium) packet.Metric {
	lq := fullQuality * (delivery * medium.Multiplier)
	// The qualities of both ends are multiplied, so each takes the root.
	slowed := lq * math.Sqrt(min(float64(medium.BitRate)/fullRate, 1))
	// Slowness alone never makes a link unusable.
	return packet.Metric(max(slowed, min(lq, leastQuality)))
}

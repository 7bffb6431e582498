// Package metric decides what a link costs: it measures loss, turns it into the
// metric that goes on the wire, and turns metrics back into costs. Every router
// computes routes from wire metrics only, its own included, so all agree.
package metric

import (
	"math"

	"github.com/olsrd/olsrd/internal/packet"
)

// Cost is the cost of one link. Zero means that the link is unusable.
type Cost uint32

// Unit is the cost of one hop, and of a link with an ETX of 1. It is olsrd's
// fixed-point unit: rounding alike keeps ties alike in a mixed mesh.
const Unit Cost = 1024

// Kind is a way of costing links.
type Kind string

// The kinds.
const (
	Hop    Kind = "hop"
	ETX    Kind = "etx"
	ETXEth Kind = "etx_ffeth"
	ETT    Kind = "ett"
	DAT    Kind = "dat"
	LLD    Kind = "lld"
)

// Model is a kind of metric on one protocol.
type Model struct {
	Kind Kind
	V2   bool
}

// Medium is what is known of a link besides its loss.
type Medium struct {
	// Multiplier scales the share of packets that count as delivered.
	Multiplier float64
	Wired      bool
	BitRate    uint64 // bits per second
}

// Dialect returns the variety of RFC 3626 that carries the model's metrics.
func (m Model) Dialect() packet.Dialect {
	switch m.Kind {
	case Hop:
		return packet.Plain
	case ETXEth:
		return packet.ETXEth
	}
	return packet.ETX
}

// Qualities reports whether metrics are olsrd's pairs of LQ and NLQ.
func (m Model) Qualities() bool { return !m.V2 && m.Kind != Hop }

// Incoming returns the metric for the direction towards us, given the share of
// packets that arrive.
func (m Model) Incoming(delivery float64, medium Medium) packet.Metric {
	delivery *= medium.Multiplier
	switch {
	case m.V2 && m.Kind == LLD && delivery < stableDelivery:
		return unstable
	case m.V2 && m.Kind != DAT:
		return packet.Compress(uint32(Unit))
	case m.Kind == Hop:
		return packet.NoMetric
	case m.Kind == DAT:
		return airtime(delivery, medium.BitRate)
	case m.Kind == ETT:
		return transmissionTime(delivery, medium.BitRate)
	case m.Kind == ETXEth && medium.Wired && delivery > 0.95:
		return 255
	case m.Kind == ETXEth:
		return packet.Metric(max(255*delivery, 1) - 1)
	}
	return packet.Metric(255 * delivery)
}

// fullRate is the bit rate at which a clean link has an ETT of 1.
const fullRate = 300e6

// transmissionTime folds the bit rate into LQ, so that stock routers read the same
// cost as ours: with both ends alike, ETX times fullRate over the rate. LQ holds
// costs up to about 100, and slowness alone never makes a link unusable.
func transmissionTime(delivery float64, bitRate uint64) packet.Metric {
	lq := 255 * delivery
	return packet.Metric(max(lq*math.Sqrt(min(float64(bitRate)/fullRate, 1)), min(lq, leastQuality)))
}

// Costing returns an advertised metric with about the given cost. Where that is a
// pair of qualities, it keeps the proportion of those in like as far as it can.
func (m Model) Costing(cost Cost, like packet.Metric) packet.Metric {
	switch {
	case m.V2:
		return packet.Compress(uint32(cost))
	case m.Kind == Hop:
		return like
	}
	offset := 0.0
	if m.Kind == ETXEth {
		offset = 1
	}
	within := func(quality float64) float64 { return min(max(math.Round(quality), leastQuality+offset), 255) }
	product := float64(Unit) * 255 * 255 / float64(cost)
	lq := within(math.Sqrt(product * float64(max(like.LQ(), 1)) / float64(max(like.NLQ(), 1))))
	nlq := within(product / lq)
	return packet.Quality(uint8(within(product/nlq)-offset), uint8(nlq-offset))
}

// FromDisplay is the inverse of Display.
func (m Model) FromDisplay(cost float64) Cost {
	if m.Kind != DAT {
		cost *= float64(Unit)
	}
	return Cost(min(cost, 1<<24))
}

// airtime is RFC 7779 §10.2.
func airtime(delivery float64, bitRate uint64) packet.Metric {
	const maximumLoss, minimumBitRate = 8, 1000
	loss := 1 / max(delivery, 1.0/maximumLoss)
	value := (1 << 24 / maximumLoss) * loss / (float64(max(bitRate, minimumBitRate)) / minimumBitRate)
	return packet.Compress(uint32(value))
}

// Outgoing returns the metric that a router advertises for a link, given the
// link's metrics towards it and away from it.
func (m Model) Outgoing(in, out packet.Metric) packet.Metric {
	if m.V2 {
		return out
	}
	return packet.Quality(uint8(in), uint8(out))
}

// Cost returns the cost of an advertised metric.
func (m Model) Cost(advertised packet.Metric) Cost {
	switch {
	case m.V2 && advertised == packet.NoMetric:
		return 0
	case m.V2:
		return Cost(advertised.Expand())
	case m.Kind == Hop:
		return Unit
	}
	lq := Cost(advertised.LQ())
	nlq := Cost(advertised.NLQ())
	if min(lq, nlq) < leastQuality {
		return 0
	}
	if m.Kind == ETXEth {
		if lq == 255 && nlq == 255 {
			return Unit / 10
		}
		lq = min(lq+1, 255)
		nlq = min(nlq+1, 255)
	}
	return Unit * 255 * 255 / (lq * nlq)
}

// leastQuality is the LQ below which olsrd does not use a link: 0.1.
const leastQuality = 25

// LinkCost returns the cost of sending over a link with the given metrics.
func (m Model) LinkCost(in, out packet.Metric) Cost { return m.Cost(m.Outgoing(in, out)) }

// Display returns a cost as operators know it: hops, ETX, or the RFC 7181 value.
func (m Model) Display(cost uint64) float64 {
	if m.Kind == DAT {
		return float64(cost)
	}
	return float64(cost*1000/uint64(Unit)) / 1000
}

// RunsOn reports whether OLSRv2, or else OLSRv1, can carry the kind.
func (k Kind) RunsOn(v2 bool) bool { return k == Hop || k == LLD || (k == DAT) == v2 }

// Package metric decides what a link costs: it measures loss, turns it into the
// metric that goes on the wire, and turns metrics back into costs. Every router
// computes routes from wire metrics only, its own included, so all agree.
package metric

import "github.com/olsrd/olsrd/internal/packet"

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
	DAT    Kind = "dat"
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
	case m.Kind == Hop && m.V2:
		return packet.Compress(uint32(Unit))
	case m.Kind == Hop:
		return packet.NoMetric
	case m.Kind == DAT:
		return airtime(delivery, medium.BitRate)
	case m.Kind == ETXEth && medium.Wired && delivery > 0.95:
		return 255
	case m.Kind == ETXEth:
		return packet.Metric(max(255*delivery, 1) - 1)
	}
	return packet.Metric(255 * delivery)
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
	lq, nlq := Cost(advertised.LQ()), Cost(advertised.NLQ())
	if min(lq, nlq) < leastQuality {
		return 0
	}
	if m.Kind == ETXEth {
		if lq == 255 && nlq == 255 {
			return Unit / 10
		}
		lq, nlq = min(lq+1, 255), min(nlq+1, 255)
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
func (k Kind) RunsOn(v2 bool) bool { return k == Hop || (k == DAT) == v2 }

// Package metric decides what a link costs: it measures loss, turns it into the
// metric that goes on the wire, and turns metrics back into costs. Every router
// computes routes from wire metrics only, its own included, so all agree.
//
// Each kind of metric is a type that implements Metric, and NewModel is the one place
// that chooses among them.
package metric

import "github.com/olsrd/olsrd/internal/packet"

// Cost is the cost of one link. Zero means that the link is unusable.
type Cost uint32

// Unit is the cost of one hop, and of a link with an ETX of 1. It is olsrd's
// fixed-point unit: rounding alike keeps ties alike in a mixed mesh.
const Unit Cost = 1024

// CheaperThan compares two costs. Any usable link is cheaper than an unusable one.
func (c Cost) CheaperThan(other Cost) bool { return c != 0 && (other == 0 || c < other) }

// Kind names a way of costing links, as the settings do.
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

// kinds has each kind's metric for the protocols that can carry it.
var kinds = map[Kind]struct{ v1, v2 Metric }{
	Hop:    {v1: hopV1{}, v2: hopV2{}},
	ETX:    {v1: etx{}},
	ETXEth: {v1: etxEth{}},
	ETT:    {v1: ett{}},
	DAT:    {v2: dat{}},
	LLD:    {v1: lldV1{}, v2: lldV2{}},
}

// metric returns the kind's metric on OLSRv2, or else on OLSRv1, or nil.
func (k Kind) metric(v2 bool) Metric {
	if v2 {
		return kinds[k].v2
	}
	return kinds[k].v1
}

// RunsOn reports whether OLSRv2, or else OLSRv1, can carry the kind.
func (k Kind) RunsOn(v2 bool) bool { return k.metric(v2) != nil }

// Medium is what is known of a link besides its loss.
type Medium struct {
	// Multiplier scales the share of packets that count as delivered.
	Multiplier float64
	Wired      bool
	BitRate    uint64 // bits per second
}

// Metric is one kind of metric on one protocol.
type Metric interface {
	// Incoming returns the metric for the direction towards us, given the share of
	// packets that arrive.
	Incoming(delivery float64, medium Medium) packet.Metric
	// Outgoing returns the metric that a router advertises for a link, given the
	// link's metrics towards it and away from it.
	Outgoing(in, out packet.Metric) packet.Metric
	// Cost returns the cost of an advertised metric.
	Cost(advertised packet.Metric) Cost
	// Costing returns an advertised metric with about the given cost. Where that is a
	// pair of qualities, it keeps the proportion of those in like as far as it can.
	Costing(cost Cost, like packet.Metric) packet.Metric
	// Ceiling returns the highest metric that one direction of a link with that standing can have.
	Ceiling(Standing) packet.Metric
	// Penalise returns a link's metrics with its cost multiplied in both directions, up to the ceiling of a sound one.
	Penalise(in, out packet.Metric, factor float64) (worseIn, worseOut packet.Metric)
	// BitRate chooses the rate for Medium from those of the frames to and from a
	// neighbour. A rate of 0 is unknown.
	BitRate(sending, receiving uint64) uint64
	// Dialect returns the variety of RFC 3626 that carries the metric, which is Plain if it needs none.
	Dialect() packet.Dialect
	// DisplayUnit returns the cost that operators know as 1.
	DisplayUnit() Cost
}

// usual gives the answers on which most metrics agree.
type usual struct{}

func (usual) BitRate(sending, _ uint64) uint64 { return sending }
func (usual) Dialect() packet.Dialect          { return packet.Plain }
func (usual) DisplayUnit() Cost                { return Unit }

// Model is the metric that a router uses.
type Model struct {
	Metric
	V2        bool
	qualities bool
	// marks are the costs of links that have their ceiling in both directions.
	marks [Dead + 1]Cost
}

// NewModel returns a kind of metric on OLSRv2, or else on OLSRv1. A kind that the protocol
// cannot carry, which the settings refuse, counts hops.
func NewModel(kind Kind, v2 bool) Model {
	if !kind.RunsOn(v2) {
		kind = Hop
	}
	m := kind.metric(v2)
	model := Model{Metric: m, V2: v2, qualities: m.Dialect() != packet.Plain}
	for standing := Sound; standing <= Dead; standing++ {
		model.marks[standing] = model.LinkCost(m.Ceiling(standing), m.Ceiling(standing))
	}
	return model
}

// Qualities reports whether metrics are olsrd's pairs of LQ and NLQ.
func (m Model) Qualities() bool { return m.qualities }

// Plain reports whether the router speaks RFC 3626 as it is written, without link qualities.
func (m Model) Plain() bool { return !m.V2 && !m.qualities }

// LinkCost returns the cost of sending over a link with the given metrics.
func (m Model) LinkCost(in, out packet.Metric) Cost { return m.Cost(m.Outgoing(in, out)) }

// Display returns a cost as operators know it, to three decimals: hops, ETX, or the RFC 7181 value.
func (m Model) Display(cost uint64) float64 {
	const thousandths = 1000
	return float64(cost*thousandths/uint64(m.DisplayUnit())) / thousandths
}

// FromDisplay is the inverse of Display.
func (m Model) FromDisplay(cost float64) Cost {
	return Cost(min(cost*float64(m.DisplayUnit()), metricRange))
}

package metric

import "github.com/olsrd/olsrd/internal/packet"

// Standing tells whether a link is advertised only as a last resort. The highest costs of a metric
// say so. A stock router needs to know nothing of that: it avoids such a link for its cost.
type Standing uint8

// The standings, from the best.
const (
	Sound    Standing = iota
	Impaired          // it carries some of the traffic
	Dead              // it seems to carry none
)

// Standing returns that of a link with the given cost. Plain RFC 3626 has no cost with which to tell.
func (m Model) Standing(cost Cost) Standing {
	switch {
	case m.Plain() || cost < m.marks[Impaired]:
		return Sound
	case cost < m.marks[Dead]:
		return Impaired
	}
	return Dead
}

// Mark returns the cost of a last resort.
func (m Model) Mark(s Standing) Cost { return m.marks[s] }

// Measured is Incoming, but no worse than the ceiling of a sound link. Loss alone thus never makes a link
// unusable: one that is still heard may be the only path. A multiplier does, if it would even without loss.
func (m Model) Measured(delivery float64, medium Medium) packet.Metric {
	in := m.Incoming(delivery, medium)
	if cost := m.LinkCost(in, in); cost != 0 && m.Standing(cost) == Sound {
		return in
	}
	if best := m.Incoming(1, medium); m.LinkCost(best, best) != 0 {
		return m.Ceiling(Sound)
	}
	return in
}

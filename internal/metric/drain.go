package metric

import "github.com/olsrd/olsrd/internal/packet"

// A router that drains makes its links dear in the direction away from it, as an OSPF stub router does
// (RFC 6987). The way to it costs the same as before, and it still serves where there is no other path.

// drainShare is the part of the highest sound cost that is added. The rest keeps good links apart from bad ones.
const drainShare = 0.75

// Drained returns the metric that a router which drains advertises in place of another.
func (m Model) Drained(advertised packet.Metric) packet.Metric {
	cost := m.Cost(advertised)
	if cost == 0 || cost >= m.marks[Sound] {
		return advertised
	}
	drained := cost + Cost(drainShare*float64(m.marks[Sound]))
	if m.qualities || drained >= m.marks[Sound] {
		// Qualities are too coarse there to tell links apart, and rounding could make a last resort.
		return m.Outgoing(m.Ceiling(Sound), m.Ceiling(Sound))
	}
	return m.Costing(drained, advertised)
}

// DrainedOut is Drained for the outgoing direction alone, as a HELLO shows it.
func (m Model) DrainedOut(out packet.Metric) packet.Metric {
	if m.qualities {
		return min(out, m.Ceiling(Sound))
	}
	return m.Drained(out)
}

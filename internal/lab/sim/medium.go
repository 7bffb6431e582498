package sim

import "github.com/olsrd/olsrd/internal/lab/medium"

// The medium's settings, so that a scenario needs only this package.
type (
	// Conditions are those of one direction of a link.
	Conditions = medium.Conditions
	// Capacity is how fast frames are sent, and how many may wait for that.
	Capacity = medium.Capacity
	// Bursts is loss that comes and goes at random.
	Bursts = medium.Bursts
	// Outages silence a link periodically.
	Outages = medium.Outages
)

// peer is one direction of a link, and the node at its far end.
type peer struct {
	node  int
	iface int // the index at both ends
	medium.Link
}

package daemon

import (
	"net/netip"
	"sync"
	"sync/atomic"
)

// Once sharedBytes wait, a packet is taken only from a symmetric neighbour, and only up
// to that neighbour's reserve. A flood thus cannot crowd out their HELLOs, as it would
// in the socket. A packet counts as at least leastBytes.
const (
	sharedBytes  = 256 << 10
	reserveBytes = 3 << 10
	leastBytes   = 128
)

// inbox holds the packets of one socket while the event loop is busy.
type inbox struct {
	instance *instance
	iface    int
	dropped  *atomic.Uint64

	mu      sync.Mutex
	waiting batch
	weight  int
	// reserves has the bytes that each symmetric neighbour has used of its reserve.
	reserves map[netip.Addr]int

	spare batch // the event loop's
}

// batch is packets, one after another.
type batch struct {
	data     []byte
	arrivals []arrival
}

type arrival struct {
	source netip.Addr
	size   int
}

// put adds a packet, and reports whether it is the only one.
func (b *inbox) put(source netip.Addr, data []byte) (first bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	weight := max(len(data), leastBytes)
	if b.weight >= sharedBytes {
		used, neighbor := b.reserves[source]
		if !neighbor || used+weight > reserveBytes {
			b.dropped.Add(1)
			return false
		}
		b.reserves[source] += weight
	}
	b.weight += weight
	b.waiting = batch{append(b.waiting.data, data...), append(b.waiting.arrivals, arrival{source, len(data)})}
	return len(b.waiting.arrivals) == 1
}

// take yields all that waits.
func (b *inbox) take(yield func(netip.Addr, []byte) bool) {
	b.mu.Lock()
	taken := b.waiting
	flooded := b.weight >= sharedBytes
	b.waiting = b.spare
	b.weight = 0
	if flooded {
		for a := range b.reserves {
			b.reserves[a] = 0
		}
	}
	b.mu.Unlock()
	b.spare = (batch{})
	if cap(taken.data) <= maxDatagram { // a burst does not keep its memory
		b.spare = batch{taken.data[:0], taken.arrivals[:0]}
	}
	for _, a := range taken.arrivals {
		if !yield(a.source, taken.data[:a.size:a.size]) {
			return
		}
		taken.data = taken.data[a.size:]
	}
}

// reserveFor names the symmetric neighbours.
func (b *inbox) reserveFor(neighbors []netip.Addr) {
	b.mu.Lock()
	defer b.mu.Unlock()
	reserves := make(map[netip.Addr]int, len(neighbors))
	for _, a := range neighbors {
		reserves[a] = b.reserves[a]
	}
	b.reserves = reserves
}

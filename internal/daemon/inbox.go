package daemon

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/olsrd/olsrd/internal/kernel/udp"
)

// Once sharedBytes wait, a packet is taken only from a symmetric neighbour, and only up
// to that neighbour's reserve. A flood thus cannot crowd out their HELLOs, as it would
// in the socket. A packet counts as at least leastBytes, so that tiny ones are bounded too.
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
	// weight is the bytes that the waiting packets count for.
	weight int
	// reserves has the bytes that each symmetric neighbour has used of its reserve.
	reserves map[netip.Addr]int

	// spare is empty, and saves an allocation. It belongs to the event loop.
	spare batch
}

// batch holds packets end to end in one buffer.
type batch struct {
	data     []byte
	arrivals []arrival
}

type arrival struct {
	source netip.Addr
	size   int
	at     time.Time
}

// put adds a packet, and reports whether it is the only one.
func (b *inbox) put(p udp.Packet) (first bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	weight := max(len(p.Data), leastBytes)
	if b.weight >= sharedBytes {
		used, isNeighbor := b.reserves[p.Source]
		if !isNeighbor || used+weight > reserveBytes {
			b.dropped.Add(1)
			return false
		}
		b.reserves[p.Source] += weight
	}
	b.weight += weight
	b.waiting.data = append(b.waiting.data, p.Data...)
	b.waiting.arrivals = append(b.waiting.arrivals, arrival{source: p.Source, size: len(p.Data), at: p.Arrived})
	return len(b.waiting.arrivals) == 1
}

// take yields all that waits. The data is valid until the next call.
func (b *inbox) take(yield func(udp.Packet) bool) {
	taken := b.swap(b.spare)
	b.spare = batch{}
	if cap(taken.data) <= udp.MaxDatagram { // a burst does not keep its memory
		b.spare = batch{data: taken.data[:0], arrivals: taken.arrivals[:0]}
	}
	rest := taken.data
	for _, a := range taken.arrivals {
		more := yield(udp.Packet{Source: a.source, Data: rest[:a.size:a.size], Arrived: a.at})
		if !more {
			return
		}
		rest = rest[a.size:]
	}
}

// swap returns what waits, and leaves an empty batch and unused reserves.
func (b *inbox) swap(empty batch) batch {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.weight >= sharedBytes {
		for a := range b.reserves {
			b.reserves[a] = 0
		}
	}
	taken := b.waiting
	b.waiting = empty
	b.weight = 0
	return taken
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

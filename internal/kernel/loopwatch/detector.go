// Package loopwatch finds forwarding loops in real traffic, whatever their cause.
//
// A looping packet comes back again and again, each time with its TTL lower by
// the length of the loop. A filter in the kernel passes on only the packets whose
// TTL has fallen low, which healthy traffic seldom has, so forwarding does not
// wait for the daemon. Traceroute sends low TTLs too, but never the same packet
// with a TTL that falls in even steps.
package loopwatch

import (
	"maps"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// maxLap is the longest time between two visits of one packet.
	maxLap = time.Second
	// minRouters is the shortest loop. A TTL that falls by less is a backwards traceroute.
	minRouters = 2
	// episode is how long a destination's loop must go unseen to count anew.
	episode = 10 * time.Second
	// visitSlots and maxDestinations bound the memory, whatever the traffic.
	visitSlots      = 1024
	maxDestinations = 1024
)

// Offsets in the IPv4 header (RFC 791 §3.1).
const (
	ipv4TotalLength = 2
	ipv4TTL         = 8
	ipv4Source      = 12
	ipv4Destination = 16
	ipv4HeaderSize  = 20
)

// Offsets in the IPv6 header (RFC 8200 §3).
const (
	ipv6FlowLabel   = 2 // its lower 16 bits
	ipv6HopLimit    = 7
	ipv6Source      = 8
	ipv6Destination = 24
	ipv6HeaderSize  = 40
)

// Both headers have their Version in the upper half of the first byte.
const (
	versionShift = 4
	ipv4Version  = 4
	ipv6Version  = 6
)

// Loop is a loop that has been found.
type Loop struct {
	Destination netip.Addr
	Routers     int
}

// visit is the last arrival of a packet.
type visit struct {
	hash packet.Hash
	at   mono.Time
	ttl  uint8
	// step is how far the TTL has fallen since the visit before, or 0 if there was none.
	step uint8
}

// Detector recognises packets that come back. The zero value is ready.
type Detector struct {
	visits *[visitSlots]visit
	// lastSeen has the time at which a packet to each destination last looped.
	lastSeen map[netip.Addr]mono.Time
}

// Observe takes the start of an arriving IP packet. It reports a loop once, for
// as long as that loop goes on.
func (d *Detector) Observe(now mono.Time, data []byte) (Loop, bool) {
	p, ok := parse(data)
	if !ok {
		return Loop{}, false
	}
	if d.visits == nil {
		d.visits = new([visitSlots]visit)
		d.lastSeen = map[netip.Addr]mono.Time{}
	}
	slot := &d.visits[p.hash.Sum32()%visitSlots]
	last := *slot
	samePacket := last.hash == p.hash
	if samePacket && last.ttl == p.ttl { // a copy, as a bridge and its port both show
		return Loop{}, false
	}
	*slot = visit{hash: p.hash, at: now, ttl: p.ttl}
	cameBack := samePacket && now.Sub(last.at) <= maxLap
	step := int(last.ttl) - int(p.ttl)
	if !cameBack || step < minRouters {
		return Loop{}, false
	}
	slot.step = uint8(step)
	if slot.step != last.step {
		return Loop{}, false
	}
	isNew := d.noteLoop(now, p.destination)
	return Loop{Destination: p.destination, Routers: step}, isNew
}

// noteLoop reports whether a loop begins an episode.
func (d *Detector) noteLoop(now mono.Time, destination netip.Addr) bool {
	seen, known := d.lastSeen[destination]
	if !known && len(d.lastSeen) >= maxDestinations {
		maps.DeleteFunc(d.lastSeen, func(_ netip.Addr, at mono.Time) bool { return now.Sub(at) > episode })
		if len(d.lastSeen) >= maxDestinations {
			return false
		}
	}
	d.lastSeen[destination] = now
	return !known || now.Sub(seen) > episode
}

// ipPacket is what the detector needs of a packet.
type ipPacket struct {
	// hash covers what forwarding leaves unchanged.
	hash        packet.Hash
	ttl         uint8
	destination netip.Addr
}

func parse(data []byte) (ipPacket, bool) {
	switch {
	case len(data) >= ipv4HeaderSize && data[0]>>versionShift == ipv4Version:
		return ipPacket{
			hash:        packet.NewHash.Add(data[ipv4TotalLength:ipv4TTL]).Add(data[ipv4Source:]),
			ttl:         data[ipv4TTL],
			destination: netip.AddrFrom4([4]byte(data[ipv4Destination:])),
		}, true
	case len(data) >= ipv6HeaderSize && data[0]>>versionShift == ipv6Version:
		return ipPacket{
			hash:        packet.NewHash.Add(data[ipv6FlowLabel:ipv6HopLimit]).Add(data[ipv6Source:]),
			ttl:         data[ipv6HopLimit],
			destination: netip.AddrFrom16([16]byte(data[ipv6Destination:])),
		}, true
	}
	return ipPacket{}, false
}

// Package loopwatch finds forwarding loops in real traffic, whatever their cause.
//
// A looping packet comes back again and again, each time with its TTL lower by
// the length of the loop. A filter in the kernel passes on only the packets whose
// TTL has fallen low, which healthy traffic seldom has, so forwarding does not
// wait for the daemon. Traceroute sends low TTLs too, but never the same packet
// with a TTL that falls in even steps.
package loopwatch

import (
	"net/netip"
	"time"

	"golang.org/x/net/bpf"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// lowTTL lets a packet that started at 64 be seen three times in a loop of
	// up to 13 routers.
	lowTTL = 39
	// SnapLength is how much of a packet is looked at.
	SnapLength = 128
	// lap is the longest time between two visits of one packet.
	lap = time.Second
	// episode is how long a destination's loop must go unseen to count anew.
	episode = 10 * time.Second

	slots           = 1024
	maxDestinations = 1024
)

// Filter returns the program that selects packets for Detector, for a packet
// socket that starts at the IP header.
func Filter() []bpf.Instruction {
	const packetHost, ipv4, ipv6 = 0, 0x0800, 0x86dd
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: packetHost, SkipFalse: 9},
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: ipv4, SkipFalse: 2},
		bpf.LoadAbsolute{Off: 8, Size: 1},
		bpf.Jump{Skip: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: ipv6, SkipFalse: 4},
		bpf.LoadAbsolute{Off: 7, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: lowTTL, SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: 1, SkipFalse: 1},
		bpf.RetConstant{Val: SnapLength},
		bpf.RetConstant{Val: 0},
	}
}

// Loop is a loop that has been found.
type Loop struct {
	Destination netip.Addr
	Routers     int
}

type visit struct {
	hash      packet.Hash
	at        mono.Time
	ttl, step uint8
}

// Detector recognises packets that come back. The zero value is ready.
type Detector struct {
	visits   *[slots]visit
	lastSeen map[netip.Addr]mono.Time
}

// Observe takes the start of an arriving IP packet. It reports a loop once, for
// as long as that loop goes on.
func (d *Detector) Observe(now mono.Time, data []byte) (Loop, bool) {
	hash, ttl, destination, ok := parse(data)
	if !ok {
		return Loop{}, false
	}
	if d.visits == nil {
		d.visits = new([slots]visit)
		d.lastSeen = map[netip.Addr]mono.Time{}
	}
	v := &d.visits[hash.Sum32()%slots]
	last := *v
	if last.hash == hash && last.ttl == ttl { // a copy, as a bridge and its port both show
		return Loop{}, false
	}
	*v = visit{hash: hash, at: now, ttl: ttl}
	if last.hash != hash || now.Sub(last.at) > lap || ttl+2 > last.ttl {
		return Loop{}, false
	}
	v.step = last.ttl - ttl
	if v.step != last.step {
		return Loop{}, false
	}
	return Loop{destination, int(v.step)}, d.isNew(now, destination)
}

func (d *Detector) isNew(now mono.Time, destination netip.Addr) bool {
	seen, known := d.lastSeen[destination]
	if !known && len(d.lastSeen) >= maxDestinations {
		for a, at := range d.lastSeen {
			if now.Sub(at) > episode {
				delete(d.lastSeen, a)
			}
		}
		if len(d.lastSeen) >= maxDestinations {
			return false
		}
	}
	d.lastSeen[destination] = now
	return !known || now.Sub(seen) > episode
}

// parse hashes what forwarding leaves unchanged.
func parse(data []byte) (hash packet.Hash, ttl uint8, destination netip.Addr, ok bool) {
	switch {
	case len(data) >= 20 && data[0]>>4 == 4:
		return packet.NewHash.Add(data[2:8]).Add(data[12:]), data[8], netip.AddrFrom4([4]byte(data[16:20])), true
	case len(data) >= 40 && data[0]>>4 == 6:
		return packet.NewHash.Add(data[2:7]).Add(data[8:]), data[7], netip.AddrFrom16([16]byte(data[24:40])), true
	}
	return 0, 0, netip.Addr{}, false
}

// Package medium is a model of links: it decides whether a frame arrives, and when. It has no clock
// and no randomness of its own, so the simulator runs it in virtual time and the test network in real time.
package medium

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Conditions are those of one direction of a link. The zero value is a perfect one.
type Conditions struct {
	// A frame takes Delay, and up to Jitter more. It overtakes an earlier one only if Reorder is set.
	Delay, Jitter time.Duration
	Reorder       bool
	// Capacity is the link's own, as on a cable. A shared channel's comes before it.
	Capacity Capacity
	// Loss is the share of all frames that are lost. BroadcastLoss and UnicastLoss come on top, as a
	// radio retries only unicast frames.
	Loss, BroadcastLoss, UnicastLoss float64
	// ARPLoss comes on top of those for the frames that resolve addresses: ARP, and IPv6's neighbour discovery.
	ARPLoss float64
	Bursts  Bursts
	Outages Outages
	// MaxSize is the most bytes in a frame that passes, with its headers, or 0 for any.
	MaxSize int
}

// Capacity is how fast frames are sent, and how many may wait for that. The zero value has no limit.
type Capacity struct {
	BitRate float64
	// Overhead is the bytes that each frame costs beyond its own, for its preamble and for contention.
	Overhead int
	// Queue is the longest that a frame may wait. One that would wait longer is dropped.
	Queue time.Duration
}

// Airtime returns how long it takes to send a frame.
func (c Capacity) Airtime(size int) time.Duration {
	if c.BitRate == 0 {
		return 0
	}
	return time.Duration(float64(8*(size+c.Overhead)) / c.BitRate * float64(time.Second))
}

// Bursts is loss by the model of Gilbert and Elliott: the link stays good, and then bad, for random
// times with these means. While it is bad, it loses a further share of frames.
type Bursts struct {
	Good, Bad time.Duration
	Loss      float64
}

// Outages silence a link for Length in every Period, from Start on.
type Outages struct {
	Start          mono.Time
	Period, Length time.Duration
}

func (o Outages) cover(now mono.Time) bool {
	return o.Period > 0 && now >= o.Start && now.Sub(o.Start)%o.Period < o.Length
}

// Frame is what the model needs to know of one.
type Frame struct {
	// Size is in bytes, with all headers.
	Size int
	// Unicast is false for broadcast and multicast.
	Unicast bool
	// ARP is also true for IPv6's neighbour discovery.
	ARP bool
}

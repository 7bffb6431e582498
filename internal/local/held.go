package local

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// maxHeld bounds a set of held addresses on a host whose addresses keep changing. The latest stay.
const maxHeld = 64

type heldAddr struct {
	addr  netip.Addr
	until mono.Time
}

// heldAddrs are addresses that are remembered for a while after they have been given up.
type heldAddrs []heldAddr

func (set heldAddrs) holds(now mono.Time, a netip.Addr) bool {
	return slices.ContainsFunc(set, func(h heldAddr) bool { return h.addr == a && h.until > now })
}

func (set *heldAddrs) hold(now mono.Time, a netip.Addr, d time.Duration) {
	kept := slices.DeleteFunc(*set, func(h heldAddr) bool { return h.until <= now || h.addr == a })
	kept = append(kept, heldAddr{a, now.Add(d)})
	*set = kept[max(len(kept)-maxHeld, 0):]
}

func (set *heldAddrs) release(a netip.Addr) {
	*set = slices.DeleteFunc(*set, func(h heldAddr) bool { return h.addr == a })
}

func (set heldAddrs) nextRelease(now mono.Time) mono.Time {
	next := mono.Never
	for _, h := range set {
		if h.until > now {
			next = min(next, h.until)
		}
	}
	return next
}

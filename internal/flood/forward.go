package flood

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

// F_MAXJITTER: news is hurried, and repeats wait to share a packet.
const (
	NewsJitter   = 4 * time.Millisecond
	RepeatJitter = 250 * time.Millisecond
)

// Method is who forwards a message.
type Method uint8

// The methods.
const (
	// ByMPRs is the rule of RFC 3626 §3.4.1 and RFC 7181 §14.3.
	ByMPRs Method = iota
	// Blind is for a message that must reach exactly the routers within its TTL. Every router
	// forwards it, since MPRs are stale just after a change, and does so again if a later copy
	// has come by a shorter path.
	Blind
)

// Why a message is forwarded, or not.
const (
	selected     event.Reason = "we are the sender's MPR"
	blindly      event.Reason = "every router forwards it"
	notSelected  event.Reason = "we are not the sender's MPR"
	ttlSpent     event.Reason = "its TTL is spent"
	nobodyLacks  event.Reason = "no neighbour lacks it"
	noRoomToNote event.Reason = "the duplicate set is full"
)

// Copy is one arrival of a flooded message.
type Copy struct {
	Message   *packet.Message
	From      *neighbor.Link
	Method    Method
	Duplicate bool

	key   duplicateKey
	tuple duplicateTuple
}

// Admit looks a message up in the duplicate set, and enters it there. It reports false if
// there is no room, and the message must then be neither processed nor forwarded.
func (f *Flooder) Admit(now mono.Time, from *neighbor.Link, m *packet.Message, method Method) (Copy, bool) {
	c := Copy{Message: m, From: from, Method: method, key: keyOf(m)}
	c.tuple, c.Duplicate = f.duplicates.find(now, c.key)
	if c.Duplicate {
		f.stats.Duplicates++
		return c, true
	}
	stored := f.duplicates.store(c.key, c.tuple)
	if !stored {
		f.log.Refuse(event.Duplicates, 1)
	}
	return c, stored
}

// Duty returns why it falls to this router to forward a copy, or None.
func (f *Flooder) Duty(c *Copy) event.Reason {
	switch {
	case c.Method == Blind && c.Message.TTL > c.tuple.forwardedTTL:
		return blindly
	case c.tuple.forwardedTTL == 0 && f.neighbors.IsMPRSelector(c.From):
		return selected
	}
	f.Decline(c, notSelected)
	return event.None
}

// Decline tells why a copy is not forwarded. For a duplicate that goes without saying.
func (f *Flooder) Decline(c *Copy, reason event.Reason) {
	if !c.Duplicate {
		f.trace(event.NotForwarded, c, reason)
	}
}

// Forward queues a copy on the interfaces where somebody may still lack it.
func (f *Flooder) Forward(now mono.Time, c *Copy, duty event.Reason, order Order) {
	m := c.Message
	if m.TTL <= 1 || m.Hops == packet.MaxTTL {
		f.Decline(c, ttlSpent)
		return
	}
	stored := f.duplicates.store(c.key, duplicateTuple{forwardedTTL: m.TTL})
	if !stored {
		f.Decline(c, noRoomToNote)
		return
	}
	var unit []byte
	for _, iface := range f.self.Interfaces() {
		if !f.anyoneLacks(iface, c) {
			continue
		}
		if unit == nil {
			unit = f.codec.Forward(m.Raw)
		}
		f.enqueue(iface, f.floodedUnit(now, iface, unit), m.Originator, order, maxQueuedOfOthers)
	}
	if unit == nil {
		f.Decline(c, nobodyLacks)
		return
	}
	f.stats.Forwarded[m.Type].Add(len(unit))
	f.trace(event.Forwarded, c, duty)
}

func (f *Flooder) trace(kind event.Kind, c *Copy, reason event.Reason) {
	if f.log.Tracing() {
		m := c.Message
		f.log.Trace(event.Event{Kind: kind, Reason: reason, Addr: m.Originator, TTL: m.TTL, Detail: m.Type.String()})
	}
}

// anyoneLacks reports whether an interface has a neighbour besides the sender and the
// originator, so that nothing is echoed into a tunnel. Those who have surely heard the sender
// do not count either: on a wire, and on a clean link when every router forwards anyway.
func (f *Flooder) anyoneLacks(iface *local.Interface, c *Copy) bool {
	return f.neighbors.AnyLink(func(l *neighbor.Link) bool {
		if l.Iface != iface || l.Status < packet.Heard {
			return false
		}
		hasSentIt := l.Neighbor == c.From.Neighbor || l.Neighbor.Originator == c.Message.Originator
		reliable := iface.Medium.Wired || c.Method == Blind && l.Delivery() == 1
		return !hasSentIt && (!reliable || !c.From.Adjacent(l))
	})
}

package neighbor

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Link is a Link Tuple. It is known by its interface and source address, since
// link-local addresses repeat between interfaces.
type Link struct {
	Iface    *Interface
	Addr     netip.Addr   // the source of its packets, and the next hop
	Addrs    []netip.Addr // all addresses of the far interface
	Neighbor *Neighbor

	// Status is Unspecified while hysteresis holds the link pending.
	Status  packet.Status
	In, Out packet.Metric
	Cost    metric.Cost
	Meter   metric.Meter
	TwoHops []TwoHop // sorted by address

	// Ours is set when the last HELLO had a beacon, and Beacon is that beacon.
	Ours      bool
	Extension packet.HelloExtension
	// BeaconAt is when the last beacon came, or else the first HELLO.
	ExtensionAt mono.Time
	// Auth is what the router found out about the last packet that it took.
	Auth auth.Finding
	// Series follows the numbers of the packets that hold a HELLO.
	Series packet.Series

	// Station is nil unless the radio knows the neighbour. It is never changed, only replaced.
	Station  *Station
	meanRate float64
	bitRate  uint64
	// steps is for how long the link has been stable, in steps of LLD.
	steps int

	heardUntil, symmetricUntil, expires mono.Time
	twoHopExpiry                        mono.Time
	floodSelector, routeSelector        bool
	selectorUntil                       mono.Time

	// Hysteresis, RFC 3626 §14.
	quality   float64
	pending   bool
	lostUntil mono.Time
	lastSeq   uint16
	hasSeq    bool

	// Liveness.
	interval         time.Duration
	overdue, probeAt mono.Time
	missed           int
	probes, probed   int  // still to be sent, and sent
	excused          bool // the overdue HELLO has had its Slack
}

// TwoHop is a 2-Hop Tuple. In and Out are as the neighbour sees them.
type TwoHop struct {
	Addr    netip.Addr
	In, Out packet.Metric
	// Adjacent is set when the neighbour reaches Addr on the interface of this link.
	Adjacent bool
	until    mono.Time
}

// Expires returns when the link is forgotten, unless it is heard again.
func (l *Link) Expires() mono.Time { return l.expires }

// RelaysFor reports whether messages that arrive over l are to be relayed. The
// choice holds for the link in RFC 7181 §14.3, and for the router in RFC 3626 §3.4.1.
func (t *Table) IsMPRSelector(l *Link) bool {
	if t.model.V2 {
		return l.floodSelector
	}
	flooding, _ := l.Neighbor.Selects()
	return flooding
}

// status is RFC 6130 §7.1 and RFC 3626 §14.2.
func (l *Link) status(now mono.Time) packet.Status {
	switch {
	case l.lostUntil > now:
		return packet.Lost
	case l.pending:
		return packet.Unspecified
	case l.symmetricUntil > now:
		return packet.Symmetric
	case l.heardUntil > now:
		return packet.Heard
	}
	return packet.Lost
}

func (l *Link) medium() metric.Medium {
	medium := l.Iface.Medium
	medium.BitRate = cmp.Or(l.bitRate, medium.BitRate)
	for _, a := range [...]netip.Addr{l.Neighbor.Originator, l.Addr} {
		if multiplier, ok := l.Iface.Multipliers[a]; ok {
			medium.Multiplier = multiplier
		}
	}
	return medium
}

// update derives all that follows from a link's timers and measurements.
// reason applies if the link turns out to have gone down.
func (t *Table) update(now mono.Time, l *Link, reason Reason) {
	if in := t.model.Incoming(l.Meter.Delivery(), l.medium()); in != l.In {
		l.In = in
		t.changes |= TwoHopChanged
	}
	if cost := t.model.LinkCost(l.In, l.Out); cost != l.Cost {
		l.Cost = cost
		t.changes |= CostChanged
	}
	if status := l.status(now); status != l.Status {
		t.changes |= StatusChanged
		if status == packet.Symmetric || l.Status == packet.Symmetric {
			t.changes |= CostChanged
			t.transitions = append(t.transitions, Transition{l.Iface.Name, l.Addr, status == packet.Symmetric, reason})
		}
		l.Status = status
	}
	if l.Status != packet.Symmetric { // RFC 7181 §17.2
		l.floodSelector = false
		l.routeSelector = false
		l.probeAt = mono.Never
	}
	if l.Status != packet.Symmetric || !t.model.Stable(l.In) || !t.model.Stable(l.Out) {
		l.steps = 0
	}
	// RFC 7466: two-hop neighbours outlast a spell of poor quality, unused.
	if l.symmetricUntil <= now {
		t.twoHops -= len(l.TwoHops)
		l.TwoHops = nil
		l.twoHopExpiry = mono.Never
	}
	t.review(now, l.Neighbor)
}

// fail declares a link lost on outside evidence (RFC 3626 §13).
func (t *Table) fail(now mono.Time, l *Link, reason Reason) {
	l.symmetricUntil = 0
	l.heardUntil = 0
	l.overdue = mono.Never
	l.expires = now.Add(l.Iface.HelloValidity)
	l.Meter.Interrupt()
	t.update(now, l, reason)
}

// Hysteresis constants, RFC 3626 §18.7.
const (
	hysteresisHigh    = 0.8
	hysteresisLow     = 0.3
	hysteresisScaling = 0.5
)

// rate applies RFC 3626 §14.3 to a packet that arrived or was lost.
func (l *Link) rate(now mono.Time, arrived bool) {
	l.quality *= 1 - hysteresisScaling
	if arrived {
		l.quality += hysteresisScaling
	}
	switch {
	case l.quality > hysteresisHigh || !l.Iface.Hysteresis:
		l.pending = false
		l.lostUntil = 0
	case l.quality < hysteresisLow && !l.pending:
		l.pending, l.lostUntil = true, min(l.expires, now.Add(l.Iface.HelloValidity))
	}
}

package neighbor

import (
	"cmp"
	"net/netip"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Link is a Link Tuple. It is known by its interface and source address, since
// link-local addresses repeat between interfaces. Only the table changes it.
type Link struct {
	Iface    *local.Interface
	Addr     netip.Addr   // the source of its packets, and the next hop
	Addrs    []netip.Addr // all addresses of the far interface
	Neighbor *Neighbor

	// Status is Unspecified while hysteresis holds the link pending.
	Status packet.Status
	// In and Out include any penalty.
	In, Out packet.Metric
	Cost    metric.Cost
	TwoHops []TwoHop // sorted by address

	// Ours is set when the last HELLO had our extension, and Extension is that.
	Ours      bool
	Extension packet.HelloExtension
	// ExtensionAt is when the last extension came, or else the first HELLO.
	ExtensionAt mono.Time
	// Auth is what authentication found out about the last packet that was taken.
	Auth auth.Finding
	// Station is nil unless the radio knows the neighbour. It is never changed, only replaced.
	Station *Station

	// These are L_HEARD_time, L_SYM_time and L_time of RFC 6130 §7.1.
	heardUntil, symmetricUntil, expires mono.Time
	// listedUntil is when HELLOs stop listing a link that has been withdrawn.
	listedUntil  mono.Time
	twoHopExpiry mono.Time
	selects      selection

	// reported is the metric that the far end gives its incoming direction.
	reported packet.Metric
	// stamped is set while the far end's HELLOs have stamps.
	stamped  bool
	lastFull fullHello

	channel     *channel
	timing      timing
	echoes      echoes
	checks      checks
	faults      faults
	flaps       flaps
	meter       metric.Meter
	rate        smoothedRate
	hysteresis  hysteresis
	liveness    liveness
	watch       watch
	provisional provisional
	// series follows the numbers of the packets that hold a HELLO.
	series packet.Series
	// age is for how long the link has been stable, in steps of LLD.
	age int
}

// selection tells for what the far end has chosen this router as an MPR.
type selection struct {
	flooding, routing bool
	until             mono.Time
}

func (s selection) any() bool { return s.flooding || s.routing }

// Expires returns when the link is forgotten, unless it is heard again.
func (l *Link) Expires() mono.Time { return l.expires }

// Delivery returns the share of the far end's packets that arrive.
func (l *Link) Delivery() float64 { return l.meter.Delivery() }

// IsMPRSelector reports whether the far end of l has chosen this router to forward its floods.
// The choice holds for the link in RFC 7181 §14.3, and for the router in RFC 3626 §3.4.1.
func (t *Table) IsMPRSelector(l *Link) bool {
	if t.model.V2 {
		return l.selects.flooding
	}
	flooding, _ := l.Neighbor.Selects()
	return flooding
}

// status is RFC 6130 §7.1 and RFC 3626 §14.2.
func (l *Link) status(now mono.Time) packet.Status {
	switch {
	case l.hysteresis.lostUntil > now, l.faults.remedy == withdrawn:
		return packet.Lost
	case l.hysteresis.pending:
		return packet.Unspecified
	case l.symmetricUntil > now:
		return packet.Symmetric
	case l.heardUntil > now:
		return packet.Heard
	}
	return packet.Lost
}

// medium returns the interface's, with what is known of this link in particular.
func (l *Link) medium() metric.Medium {
	medium := l.Iface.Medium
	medium.BitRate = cmp.Or(l.rate.inUse, medium.BitRate)
	for _, a := range [...]netip.Addr{l.Neighbor.Originator, l.Addr} {
		if multiplier, ok := l.Iface.Multipliers[a]; ok {
			medium.Multiplier = multiplier
		}
	}
	return medium
}

// update derives all that follows from a link's timers and measurements.
// reason applies if the link turns out to have gone down.
func (t *Table) update(now mono.Time, l *Link, reason event.Reason) {
	in, out := t.metrics(l)
	if t.settings.Draining && !l.awaitsRemedy() {
		out = t.model.DrainedOut(out)
	}
	if in != l.In {
		t.changes |= TwoHopChanged | MetricChanged
	}
	l.In = in
	l.Out = out
	if cost := t.model.LinkCost(l.In, l.Out); cost != l.Cost {
		l.Cost = cost
		t.changes |= CostChanged
	}
	if status := l.status(now); status != l.Status {
		t.setStatus(now, l, status, reason)
	}
	if l.Status != packet.Symmetric { // RFC 7181 §17.2
		l.selects = selection{}
		l.liveness.stopProbing()
	}
	if l.Status != packet.Symmetric || !t.costs.Ages(l.In, l.Out) {
		l.age = 0
	}
	// RFC 7466: two-hop neighbours outlast a spell of poor quality, unused.
	if l.symmetricUntil <= now {
		t.twoHops -= len(l.TwoHops)
		l.TwoHops = nil
		l.twoHopExpiry = mono.Never
	}
	t.review(now, l.Neighbor)
}

// metrics returns those of a link's two directions. The far end reads a penalty from the incoming
// one, so that even a stock router avoids the link.
func (t *Table) metrics(l *Link) (in, out packet.Metric) {
	in = t.model.Measured(l.Delivery(), l.medium())
	switch {
	case l.awaitsRemedy():
		return l.In, l.Out // a new cost would go out just ahead of the decision
	case l.LastResort() && t.model.LinkCost(in, l.reported) != 0:
		ceiling := t.model.Ceiling(l.Fault().Standing())
		return ceiling, ceiling
	case l.Penalty() > 1:
		return t.model.Penalise(in, l.reported, l.Penalty())
	}
	return in, l.reported
}

func (l *Link) awaitsRemedy() bool { return l.Fault() != NoFault && l.faults.remedy == inUse }

func (l *Link) holdSymmetric(until mono.Time) {
	l.symmetricUntil = until
	l.holdHeard(until)
}

func (l *Link) holdHeard(until mono.Time) {
	l.heardUntil = max(until, l.symmetricUntil)
	l.expires = max(l.expires, l.heardUntil.Add(l.Iface.HelloValidity))
}

func (t *Table) setStatus(now mono.Time, l *Link, status packet.Status, reason event.Reason) {
	t.changes |= StatusChanged
	switch {
	case status == packet.Symmetric:
		t.changes |= CostChanged
		if l.flaps.steps > 0 {
			t.changes |= LinkRestored
		}
		t.transitions = append(t.transitions, event.Event{Kind: event.LinkUp, Interface: l.Iface.Name, Addr: l.Addr})
	case l.Status == packet.Symmetric:
		t.changes |= CostChanged | LinkLost
		l.listedUntil = now.Add(t.lostHold(now, l.Iface))
		l.lastFull.until = 0 // some of what it said goes with the link, and only a full HELLO brings that back
		down := event.Event{Kind: event.LinkDown, Reason: reason, Interface: l.Iface.Name, Addr: l.Addr}
		t.transitions = append(t.transitions, down)
	}
	l.Status = status
}

// fail ends a link that is about to be removed.
func (t *Table) fail(now mono.Time, l *Link, reason event.Reason) {
	l.symmetricUntil = 0
	l.heardUntil = 0
	t.update(now, l, reason)
}

package neighbor

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Neighbor is a router with at least one link: a Neighbor Tuple.
type Neighbor struct {
	Originator netip.Addr
	Addrs      []netip.Addr // sorted; in RFC 3626, only those heard from
	Links      []*Link

	WillFlood, WillRoute packet.Willingness
	FloodMPR, RouteMPR   bool

	// Best is the cheapest symmetric link, or nil if there is none.
	Best *Link

	damper dynamic.Damper
	// forced is set while the damper is bypassed.
	forced bool
	in     packet.Metric // N_in_metric
}

// Symmetric reports whether any link to n is symmetric.
func (n *Neighbor) Symmetric() bool { return n.Best != nil }

// Metric returns the metric to advertise for the link to n.
func (n *Neighbor) Metric() packet.Metric { return n.damper.Advertised() }

// Ours reports whether n speaks our extensions.
func (n *Neighbor) Ours() bool {
	return slices.ContainsFunc(n.Links, func(l *Link) bool { return l.Ours })
}

// Selects reports whether n has chosen this router as a flooding and as a routing MPR.
func (n *Neighbor) Selects() (flooding, routing bool) {
	for _, l := range n.Links {
		flooding = flooding || l.selects.flooding
		routing = routing || l.selects.routing
	}
	return flooding, routing
}

// findBest derives Best and the incoming metric from the symmetric links.
func (n *Neighbor) findBest() {
	n.Best = nil
	n.in = packet.NoMetric
	for _, l := range n.Links {
		if l.Status != packet.Symmetric {
			continue
		}
		if n.Best == nil || l.Cost.CheaperThan(n.Best.Cost) {
			n.Best = l
		}
		if n.in == packet.NoMetric || l.In < n.in {
			n.in = l.In
		}
	}
}

// review brings a neighbour in line with its links (RFC 7181 §17.3).
func (t *Table) review(now mono.Time, n *Neighbor) {
	wasSymmetric := n.Symmetric()
	n.findBest()
	if !n.Symmetric() {
		if wasSymmetric {
			n.FloodMPR = false
			n.RouteMPR = false
			t.announceLost(now, n.Links[0].Iface, n.Addrs)
		}
		return
	}
	// A link that fails or comes back is never held back, and neither is one that either end keeps as a last resort.
	// Nor is one of a router that drains.
	wasForced := n.forced
	keptByFarEnd := n.Best.stamped && t.model.Standing(t.model.LinkCost(n.Best.reported, n.Best.reported)) != metric.Sound
	n.forced = n.Best.LastResort() || keptByFarEnd || t.settings.Draining
	if n.forced {
		advertised := t.model.Outgoing(n.Best.In, n.Best.Out)
		if t.settings.Draining {
			advertised = t.model.Drained(advertised)
		}
		moved := n.damper.Force(now, advertised)
		if moved {
			t.changes |= CostChanged
		}
		return
	}
	measured := t.costs.Metric(n.Best.In, n.Best.Out, n.Best.age)
	if !wasSymmetric || wasForced {
		t.changes |= CostChanged
		n.damper.Reset(now, t.model, measured, t.settings.Limits)
		return
	}
	moved := n.damper.Follow(now, t.model, measured, t.costs.Tolerance(n.Best.Ours), t.settings.Limits)
	if moved {
		t.changes |= CostChanged
	}
	if moved && t.log.Tracing() {
		t.traceCost(n, measured)
	}
}

func (t *Table) traceCost(n *Neighbor, measured packet.Metric) {
	reason := event.Reason("the measured cost has changed")
	if n.Metric() != measured {
		reason = "that is as near to the measured cost as LMR and the limits allow"
	}
	cost := t.model.Display(uint64(t.model.Cost(n.Metric())))
	t.log.Trace(event.Event{Kind: event.CostMoved, Reason: reason, Addr: n.Originator, Detail: fmt.Sprint(cost)})
}

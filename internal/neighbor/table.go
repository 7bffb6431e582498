// Package neighbor keeps what HELLOs teach: links, neighbours, two-hop
// neighbours and relays, and whether each link is still alive. It follows
// RFC 6130 and RFC 7181, and notes where RFC 3626 differs.
package neighbor

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Limits. Past one, newcomers are refused.
const (
	MaxLinks        = 512
	MaxAddresses    = 256   // of a neighbour's interface, and of its other interfaces
	MaxAllAddresses = 4096  // of all neighbours, beyond one each
	MaxTwoHops      = 32768 // over all links
	maxLost         = 1024
)

// Interface is a mesh interface as link sensing sees it.
type Interface struct {
	Index int
	Name  string
	// Addrs are its addresses. Packets leave from the first.
	Addrs []netip.Addr
	// HelloValidity is also how long a lost link is announced.
	HelloValidity time.Duration
	Hysteresis    bool
	Medium        metric.Medium
	// Multipliers replace Medium.Multiplier for a neighbour's address.
	Multipliers map[netip.Addr]float64
}

// Neighbor is a router with at least one link.
type Neighbor struct {
	Originator netip.Addr
	Addrs      []netip.Addr // sorted; in RFC 3626, only those heard from
	Links      []*Link

	WillFlood, WillRoute packet.Willingness
	FloodMPR, RouteMPR   bool

	// Best is the cheapest symmetric link, or nil if there is none.
	Best *Link
	// Metric is the advertised metric of the link to the neighbour.
	Metric metric.Damper

	in           packet.Metric // N_in_metric
	wasSymmetric bool
}

// Symmetric reports whether any link to n is symmetric.
func (n *Neighbor) Symmetric() bool { return n.Best != nil }

// Ours reports whether n speaks our extensions.
func (n *Neighbor) Ours() bool {
	return slices.ContainsFunc(n.Links, func(l *Link) bool { return l.Ours })
}

// Selects reports whether n has chosen this router as a flooding and as a routing MPR.
func (n *Neighbor) Selects() (flooding, routing bool) {
	for _, l := range n.Links {
		flooding = flooding || l.floodSelector
		routing = routing || l.routeSelector
	}
	return flooding, routing
}

// Changes tells what has changed since it was last taken.
type Changes uint8

// The kinds of change.
const (
	StatusChanged   Changes = 1 << iota // a link appeared, or changed its status
	CostChanged                         // anything that TCs or next hops depend on
	TwoHopChanged                       // anything else that the choice of MPRs depends on
	SelectorChanged                     // a neighbour chose or dropped this router
)

// Transition is a link becoming symmetric, or ceasing to be.
type Transition struct {
	Interface string
	Addr      netip.Addr
	Up        bool
	Reason    Reason
}

// Reason tells why a link went down.
type Reason string

// The reasons.
const (
	Expired       Reason = "its HELLOs stopped"
	Unanswered    Reason = "probes went unanswered"
	Disowned      Reason = "the neighbour no longer hears us"
	PoorQuality   Reason = "hysteresis rejected it"
	InterfaceDown Reason = "the interface went down or was renumbered"
	Departed      Reason = "its station left the radio network"
	Replaced      Reason = "the neighbour changed its address"
)

type linkKey struct {
	iface int
	addr  netip.Addr
}

// lostAddr is a Lost Neighbor Tuple (RFC 6130 §8.2).
type lostAddr struct {
	addr  netip.Addr
	until mono.Time
}

// Table holds the neighbourhood of one protocol instance.
type Table struct {
	// Slack is how much longer than usual a silent neighbour is waited for.
	Slack time.Duration
	// Limits and Duration shape the advertised metrics.
	Limits   metric.Limits
	Duration metric.Duration

	model metric.Model
	// Owns reports whether a routable address is this router's.
	owns func(netip.Addr) bool

	links     map[linkKey]*Link
	neighbors []*Neighbor // sorted by originator
	lost      []lostAddr
	twoHops   int

	changes     Changes
	transitions []Transition
	// Refused counts what the limits turned away, until the caller clears it.
	Refused uint64
}

// NewTable returns an empty table. owns tells this router's routable addresses.
func NewTable(model metric.Model, owns func(netip.Addr) bool) *Table {
	return &Table{model: model, owns: owns, links: map[linkKey]*Link{}}
}

// Link returns the link to a source address, or nil.
func (t *Table) Link(iface int, addr netip.Addr) *Link { return t.links[linkKey{iface, addr}] }

// Neighbors returns all neighbours, sorted by originator.
func (t *Table) Neighbors() []*Neighbor { return t.neighbors }

// TwoHops returns the number of two-hop neighbours, over all links.
func (t *Table) TwoHops() int { return t.twoHops }

// Links yields all links in a fixed order.
func (t *Table) Links(yield func(*Link) bool) {
	for _, n := range t.neighbors {
		for _, l := range n.Links {
			if !yield(l) {
				return
			}
		}
	}
}

func (t *Table) search(originator netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(t.neighbors, originator, func(n *Neighbor, a netip.Addr) int {
		return n.Originator.Compare(a)
	})
}

// Neighbor returns the neighbour with an originator address, or nil.
func (t *Table) Neighbor(originator netip.Addr) *Neighbor {
	if i, ok := t.search(originator); ok {
		return t.neighbors[i]
	}
	return nil
}

// Take returns and clears what has changed. The slice is valid until the table
// is next used.
func (t *Table) Take() (Changes, []Transition) {
	changes := t.changes
	transitions := t.transitions
	t.changes = 0
	t.transitions = t.transitions[:0]
	return changes, transitions
}

// DropInterface removes the links of an interface (RFC 6130 §9.2).
func (t *Table) DropInterface(now mono.Time, index int) {
	for _, l := range slices.Collect(t.Links) {
		if l.Iface.Index == index {
			t.remove(now, l, InterfaceDown)
		}
	}
}

// DropOwn removes the neighbours that have an address which this router has just
// taken (RFC 6130 §9.3), and the two-hop addresses that are now its own.
func (t *Table) DropOwn(now mono.Time) {
	for _, l := range slices.Collect(t.Links) {
		if n := l.Neighbor; t.owns(n.Originator) || slices.ContainsFunc(n.Addrs, t.owns) {
			t.remove(now, l, Replaced)
			continue
		}
		before := len(l.TwoHops)
		l.TwoHops = slices.DeleteFunc(l.TwoHops, func(h TwoHop) bool { return t.owns(h.Addr) })
		t.twoHops -= before - len(l.TwoHops)
	}
}

func (t *Table) add(iface *Interface, source, originator netip.Addr) *Link {
	if len(t.links) >= MaxLinks {
		t.Refused++
		return nil
	}
	i, ok := t.search(originator)
	if !ok {
		t.neighbors = slices.Insert(t.neighbors, i, &Neighbor{Originator: originator})
	}
	n := t.neighbors[i]
	l := &Link{Iface: iface, Addr: source, Neighbor: n, pending: iface.Hysteresis, probeAt: mono.Never}
	n.Links = append(n.Links, l)
	t.links[linkKey{iface.Index, source}] = l
	return l
}

func (t *Table) remove(now mono.Time, l *Link, reason Reason) {
	t.fail(now, l, reason)
	delete(t.links, linkKey{l.Iface.Index, l.Addr})
	n := l.Neighbor
	n.Links = slices.DeleteFunc(n.Links, func(other *Link) bool { return other == l })
	if len(n.Links) == 0 {
		i, _ := t.search(n.Originator)
		t.neighbors = slices.Delete(t.neighbors, i, i+1)
	} else if !t.model.V2 {
		t.setAddrs(now, l.Iface, n, nil, nil)
	}
}

// lose announces for a while that sorted addresses are no longer a symmetric neighbour's.
func (t *Table) lose(now mono.Time, iface *Interface, addrs []netip.Addr) {
	t.lost = slices.DeleteFunc(t.lost, func(old lostAddr) bool { return old.until <= now || among(addrs, old.addr) })
	for _, a := range addrs[:min(len(addrs), maxLost-len(t.lost))] {
		t.lost = append(t.lost, lostAddr{a, now.Add(iface.HelloValidity)})
	}
}

func among(sorted []netip.Addr, a netip.Addr) bool {
	_, found := slices.BinarySearchFunc(sorted, a, netip.Addr.Compare)
	return found
}

// review brings a neighbour in line with its links (RFC 7181 §17.3).
func (t *Table) review(now mono.Time, n *Neighbor) {
	var best *Link
	in := packet.NoMetric
	for _, l := range n.Links {
		if l.Status != packet.Symmetric {
			continue
		}
		// Subtracting one turns the zero of an unusable link into the greatest cost.
		if best == nil || l.Cost-1 < best.Cost-1 {
			best = l
		}
		if in == packet.NoMetric || l.In < in {
			in = l.In
		}
	}
	n.Best = best
	n.in = in
	switch {
	case best == nil && n.wasSymmetric:
		n.FloodMPR = false
		n.RouteMPR = false
		t.lose(now, n.Links[0].Iface, n.Addrs)
	case best != nil && !n.wasSymmetric:
		n.Metric.Reset(now, t.model, t.measured(best), t.Limits)
	case best != nil:
		tolerance := 0.25
		if t.model.Kind == metric.LLD { // every step has to go out on time
			tolerance = 0
		} else if best.Ours { // its half of the metric is as steady as ours
			tolerance = 0.05
		}
		if n.Metric.Follow(now, t.model, t.measured(best), tolerance, t.Limits) {
			t.changes |= CostChanged
		}
	}
	n.wasSymmetric = best != nil
}

// measured returns the metric that a link would advertise without damping.
func (t *Table) measured(l *Link) packet.Metric {
	if t.model.Kind == metric.LLD && l.Cost != 0 {
		return t.model.Costing(t.Duration.Cost(l.steps), 0)
	}
	return t.model.Outgoing(l.In, l.Out)
}

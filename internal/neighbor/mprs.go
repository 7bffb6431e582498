package neighbor

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/mpr"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// The first change is followed at once, and a stream of them four times a second.
	minMPRInterval = time.Millisecond
	maxMPRInterval = 250 * time.Millisecond
	// After a selection, the router rests for restPerBatch for each full batch of two-hop
	// neighbours. That bounds the share of its time that a flood of them can take.
	twoHopBatch  = 1000
	restPerBatch = 30 * time.Millisecond
)

// mprSchedule tells when to select MPRs again.
type mprSchedule struct {
	stale     bool
	backoff   mono.Backoff
	restUntil mono.Time
}

// MPRDeadline returns when MPRs are next to be selected.
func (t *Table) MPRDeadline() mono.Time {
	if !t.mprs.stale {
		return mono.Never
	}
	return max(t.mprs.backoff.Next(), t.mprs.restUntil)
}

// MPRsDue reports whether to select MPRs now. A HELLO that is about to go ends the back-off,
// so that it names the right ones.
func (t *Table) MPRsDue(now mono.Time, helloDue bool) bool {
	return t.mprs.stale && t.mprs.restUntil <= now && (helloDue || t.mprs.backoff.Allows(now))
}

// SelectMPRs chooses the MPRs, and reports whether a neighbour was added to
// either set. mainOf maps an address to its router's originator where known.
func (t *Table) SelectMPRs(now mono.Time, mainOf func(netip.Addr) netip.Addr) (added bool) {
	t.mprs.stale = false
	t.mprs.restUntil = now.Add(time.Duration(t.twoHops/twoHopBatch) * restPerBatch)
	t.mprs.backoff.Record(now, minMPRInterval, maxMPRInterval)

	flooding, routing := t.chooseMPRs(mainOf)
	floodingChanged := false
	for _, n := range t.neighbors {
		added = added || flooding[n] && !n.FloodMPR || routing[n] && !n.RouteMPR
		floodingChanged = floodingChanged || flooding[n] != n.FloodMPR
		n.FloodMPR = flooding[n]
		n.RouteMPR = routing[n]
	}
	if floodingChanged && t.log.Tracing() {
		t.traceMPRs()
	}
	return added
}

func (t *Table) traceMPRs() {
	var mprs []netip.Addr
	for _, n := range t.neighbors {
		if n.FloodMPR {
			mprs = append(mprs, n.Originator)
		}
	}
	const reason = "these cover the two-hop neighbours"
	t.log.Trace(event.Event{Kind: event.MPRsChanged, Reason: reason, Detail: fmt.Sprint(mprs)})
}

type neighborSet map[*Neighbor]bool

// chooseMPRs selects flooding MPRs for each interface, and routing MPRs for the router.
// RFC 3626 has one set for both.
func (t *Table) chooseMPRs(mainOf func(netip.Addr) netip.Addr) (flooding, routing neighborSet) {
	byInterface := map[*local.Interface][]*Link{}
	var all []*Link
	for l := range t.Links {
		if l.Status == packet.Symmetric && l.Cost != 0 {
			byInterface[l.Iface] = append(byInterface[l.Iface], l)
			all = append(all, l)
		}
	}
	graph := neighborGraph{model: t.model, mainOf: mainOf, coverage: t.settings.MPRCoverage, role: floodingMPR}
	flooding = neighborSet{}
	for _, links := range byInterface {
		// RFC 7181 §18.4 counts as direct only the neighbours on this
		// interface, and RFC 3626 §8.3.1 those on any.
		direct := all
		if t.model.V2 {
			direct = links
		}
		graph.choose(links, direct, flooding)
	}
	if !t.model.V2 {
		return flooding, flooding
	}
	graph.role = routingMPR
	routing = neighborSet{}
	graph.choose(all, all, routing)
	return flooding, routing
}

// mprRole is what MPRs are chosen for.
type mprRole uint8

const (
	floodingMPR mprRole = iota // costs lead away from this router (RFC 7181 §18.4)
	routingMPR                 // costs lead towards it (RFC 7181 §18.5)
)

// unknownQualityCost is the cost of a two-hop link that exists but has no usable quality.
// It is far above that of any link that has.
const unknownQualityCost = 1000 * metric.Unit

// neighborGraph puts links in the terms of package mpr (RFC 7181 §18.2).
type neighborGraph struct {
	model    metric.Model
	mainOf   func(netip.Addr) netip.Addr
	coverage int
	role     mprRole
}

func (g neighborGraph) cost(in, out packet.Metric) metric.Cost {
	if g.role == routingMPR {
		return g.model.LinkCost(out, in)
	}
	return g.model.LinkCost(in, out)
}

// choose adds MPRs from the far ends of links. The far ends of directLinks need none.
func (g neighborGraph) choose(links, directLinks []*Link, chosen neighborSet) {
	direct := map[netip.Addr]metric.Cost{}
	for _, l := range directLinks {
		cost := g.cost(l.In, l.Out)
		for _, a := range l.Neighbor.Addrs {
			a = g.mainOf(a)
			if old, ok := direct[a]; !ok || cost < old {
				direct[a] = cost
			}
		}
	}
	links = g.cheapestOfEach(links)
	candidates := make([]mpr.Candidate, len(links))
	for i, l := range links {
		candidates[i] = g.candidate(l)
	}
	for i, selected := range mpr.Select(candidates, direct, g.coverage) {
		if selected {
			chosen[links[i].Neighbor] = true
		}
	}
}

func (g neighborGraph) candidate(l *Link) mpr.Candidate {
	c := mpr.Candidate{
		Willingness: l.Neighbor.WillFlood,
		Current:     l.Neighbor.FloodMPR,
		Cost:        g.cost(l.In, l.Out),
		Reaches:     make([]mpr.Reach, 0, len(l.TwoHops)),
	}
	if g.role == routingMPR {
		c.Willingness = l.Neighbor.WillRoute
		c.Current = l.Neighbor.RouteMPR
	}
	for _, h := range l.TwoHops {
		cost := g.cost(h.In, h.Out)
		if cost == 0 && !g.model.V2 {
			// The qualities are those of one link, and the neighbour is
			// symmetric over another (RFC 3626 §8.3).
			cost = unknownQualityCost
		}
		if cost != 0 {
			c.Reaches = append(c.Reaches, mpr.Reach{Addr: g.mainOf(h.Addr), Cost: cost})
		}
	}
	return c
}

// cheapestOfEach keeps one link to each neighbour, since coverage counts routers
// (RFC 3626 §16.2). A HELLO on any link lists all of its sender's neighbours.
func (g neighborGraph) cheapestOfEach(links []*Link) (kept []*Link) {
	for _, l := range links {
		switch last := len(kept) - 1; { // the links of one neighbour come in a row
		case last < 0 || kept[last].Neighbor != l.Neighbor:
			kept = append(kept, l)
		case g.cost(l.In, l.Out) < g.cost(kept[last].In, kept[last].Out):
			kept[last] = l
		}
	}
	return kept
}

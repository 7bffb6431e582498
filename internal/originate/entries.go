package originate

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// Redundancy tells which neighbours go into TCs (RFC 3626 §15.1).
type Redundancy string

// The choices, which are TC_REDUNDANCY 2, 1 and 0.
const (
	AllNeighbors Redundancy = "all"
	MPRs         Redundancy = "mprs"
	Selectors    Redundancy = "selectors"
)

// In OLSRv2 our attached networks are one hop away, at the least metric.
const (
	networkDistance = 1
	networkMetric   = 1
)

// AdvertisesAll reports whether every usable link goes into TCs. olsrd needs
// that in the link-quality dialects; otherwise an unwilling router keeps its
// links to itself (RFC 3626 §15.1), so that no route leads through it.
func (o *Originator) AdvertisesAll() bool {
	return o.model.Qualities() || o.settings.Redundancy == AllNeighbors && o.willing()
}

// Flags returns the flags of this router's LSA header that tell whether it advertises all links, and whether it drains.
func (o *Originator) Flags() (flags packet.LSAFlags) {
	if o.AdvertisesAll() {
		flags |= packet.AllLinks
	}
	if o.settings.Draining {
		flags |= packet.Drains
	}
	return flags
}

func (o *Originator) willing() bool { return o.settings.Willingness != packet.WillNever }

// Advertises reports whether the link to a neighbour goes into TCs.
func (o *Originator) Advertises(n *neighbor.Neighbor) bool {
	if !n.Symmetric() || o.model.Cost(n.Metric()) == 0 {
		return false
	}
	_, isSelector := n.Selects()
	advertisedAsMPR := o.settings.Redundancy == MPRs && n.RouteMPR && o.willing()
	return o.AdvertisesAll() || isSelector || advertisedAsMPR
}

// Cost returns the cost of our link to a neighbour as the others know it, or 0 if they cannot use it.
func (o *Originator) Cost(n *neighbor.Neighbor) metric.Cost {
	if !n.Symmetric() || n.Best.Cost == 0 {
		return 0
	}
	if o.sent.Latest == nil || !o.AdvertisesAll() {
		return o.model.Cost(n.Metric())
	}
	link, listed := packet.FindLink(o.sent.Latest.Entries, n.Originator)
	if !listed {
		return 0
	}
	return o.model.Cost(link.Metric)
}

// Wanted returns what the next version would hold, as of the last Refresh.
func (o *Originator) Wanted() []packet.Entry { return o.wanted }

// NeighborsChanged takes a change of the neighbourhood.
func (o *Originator) NeighborsChanged(changes neighbor.Changes) {
	if changes.Has(neighbor.CostChanged) || changes.Has(neighbor.SelectorChanged) && !o.AdvertisesAll() {
		o.wantedStale = true
	}
	if changes.Has(neighbor.LinkLost) {
		o.timers.linkLost = true
	}
	if changes.Has(neighbor.LinkRestored) {
		o.timers.patientUntil = 0 // others have no route meanwhile, or a worse one
	}
}

// MPRsSelected takes a new choice of MPRs.
func (o *Originator) MPRsSelected() {
	if o.settings.Redundancy == MPRs {
		o.wantedStale = true
	}
}

// Refresh brings Wanted up to date.
func (o *Originator) Refresh() {
	if o.wantedStale {
		o.wantedStale = false
		o.wanted = o.collectEntries()
		o.wantedChange = topology.Entries
		if o.sent.Latest != nil {
			o.wantedChange = topology.Compare(o.model, o.sent.Latest.Entries, o.wanted)
		}
	}
}

// collectEntries returns what there is to advertise (RFC 3626 §5.2, §9.2 and §12.3; RFC 7181 §16.1).
func (o *Originator) collectEntries() []packet.Entry {
	var entries []packet.Entry
	// An OLSRv2 TC can say only one thing of an address.
	taken := map[netip.Prefix]bool{packet.Host(o.self.Originator()): true}
	add := func(e packet.Entry) {
		if !taken[e.Prefix] {
			taken[e.Prefix] = true
			entries = append(entries, e)
		}
	}
	var advertised []*neighbor.Neighbor
	for _, n := range o.neighbors.Neighbors() {
		if o.Advertises(n) {
			advertised = append(advertised, n)
			add(packet.Entry{Prefix: packet.Host(n.Originator), Kind: packet.KindRouter, Metric: n.Metric()})
		}
	}
	if !o.model.V2 || o.settings.Extensions { // OLSRv2 itself has no MID
		for _, a := range o.self.Addrs() {
			add(packet.Entry{Prefix: packet.Host(a), Kind: packet.KindAlias})
		}
	}
	for _, n := range advertised {
		for _, a := range n.Addrs {
			// These give way, as others refuse a router that advertises too much.
			hasRoom := len(entries)+len(o.settings.Networks) < topology.MaxOriginEntries
			if o.model.V2 && packet.Routable(a) && hasRoom {
				add(packet.Entry{Prefix: packet.Host(a), Kind: packet.KindAddress, Metric: n.Metric()})
			}
		}
	}
	for _, p := range o.announcedNetworks() {
		add(o.networkEntry(p))
	}
	slices.SortFunc(entries, packet.CompareEntries)
	return entries
}

func (o *Originator) networkEntry(p netip.Prefix) packet.Entry {
	e := packet.Entry{Prefix: p, Kind: packet.KindNetwork}
	if o.model.V2 {
		e.Dist = networkDistance
		e.Metric = packet.Compress(networkMetric)
	}
	return e
}

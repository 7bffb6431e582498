package retransmit

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// memory is for how long a network-wide version is answered for. By then digests have been compared.
	memory = 5 * time.Second
	// maxVersions bounds the list. So many changes at once are a storm, which updates would only feed.
	maxVersions = 16
)

// Routes is the result of the last route computation.
type Routes interface {
	Map() *route.Map
	Table() route.Table
}

// Sources are the components that the list works with. It changes the database, and may have a link probed.
type Sources struct {
	AddrLen   int
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Flooder   *flood.Flooder
	Routes    Routes
}

// Stats counts the updates sent, those received that were news, and the bytes of updates and acknowledgements sent.
type Stats struct{ Sent, Learned, Bytes uint64 }

// version is the latest of one originator, and what is known of who has it.
type version struct {
	lsa *packet.LSA
	// radius is the TTL with which it left its originator.
	radius uint8
	at     mono.Time
	// holders are the neighbours that have shown that they have it.
	holders []netip.Addr
	// dependents are the next hops that need it.
	dependents []dependent
}

// dependent is a next hop, and how far it has been sent a version.
type dependent struct {
	link *neighbor.Link
	sent int
	// dueAt is when it is next sent an update, or Never.
	dueAt mono.Time
}

// List is the retransmission list: the recent versions, with the next hops that may lack them.
type List struct {
	Sources
	random *rand.Rand
	log    *event.Log

	versions   []*version
	channels   map[*local.Interface]*channel
	computedAt mono.Time
	stats      Stats
}

// New returns an empty list.
func New(sources Sources, random *rand.Rand, log *event.Log) *List {
	return &List{Sources: sources, random: random, log: log, channels: map[*local.Interface]*channel{}}
}

// Stats returns the counts.
func (r *List) Stats() Stats { return r.stats }

// RemoveInterface forgets an interface.
func (r *List) RemoveInterface(iface *local.Interface) { delete(r.channels, iface) }

func (r *List) find(originator netip.Addr) *version {
	at := slices.IndexFunc(r.versions, func(v *version) bool { return v.lsa.Originator == originator })
	if at < 0 {
		return nil
	}
	return r.versions[at]
}

// Note enters an originator's version, if the database has just taken a new one. radius is the TTL
// with which it set out. Those who needed the version before need this one too.
func (r *List) Note(now mono.Time, originator netip.Addr, radius uint8) {
	o := r.Database.Origin(originator)
	if o != nil && o.Ours() && o.LatestAt == now {
		r.forgetOld(now)
		r.note(now, o, radius)
	}
}

func (r *List) note(now mono.Time, o *topology.Origin, radius uint8) {
	v := r.find(o.Addr)
	if v != nil && v.lsa == o.Latest {
		return
	}
	// A slight change of cost is less than any cycle costs, and an unproved scope may loop anyway.
	matters := v != nil || o.LastChange != topology.SlightCosts
	if !matters || o.Latest.Header.Flags&topology.ScopeFlags == 0 || v == nil && len(r.versions) == maxVersions {
		r.versions = slices.DeleteFunc(r.versions, func(other *version) bool { return other == v })
		return
	}
	if v == nil {
		v = new(version)
		r.versions = append(r.versions, v)
	}
	widens := v.lsa != nil && v.radius < radius
	*v = version{lsa: o.Latest, radius: radius, at: now, dependents: v.dependents}
	for i, d := range v.dependents {
		v.dependents[i] = r.newDependent(now, d.link)
	}
	// Our own routes may have followed the change long ago, on the word of the link's far end.
	if widens && o.Addr == r.Self.Originator() {
		r.depend(now, []*version{v}, r.Routes.Table().NextHopsOfChanges(nil))
	}
}

// forgetOld keeps a version with a limited scope for as long as that lasts, since it is in no digest.
func (r *List) forgetOld(now mono.Time) {
	r.versions = slices.DeleteFunc(r.versions, func(v *version) bool {
		o := r.Database.Origin(v.lsa.Originator)
		return o == nil || now.Sub(v.at) > memory && (o.Latest != v.lsa || !o.Scoped())
	})
}

// Holds records that the far end of l has a version.
func (r *List) Holds(l *neighbor.Link, ack packet.Ack) {
	v := r.find(ack.Originator)
	holder := l.Neighbor.Originator
	if v == nil || ack.Version < v.lsa.Header.Version || len(v.holders) == neighbor.MaxLinks {
		return
	}
	if !slices.Contains(v.holders, holder) {
		v.holders = append(v.holders, holder)
	}
}

// Agrees records that the far end of l has shown our digest, and so has all network-wide versions.
func (r *List) Agrees(l *neighbor.Link) {
	for _, v := range r.versions {
		if v.networkWide() {
			r.Holds(l, packet.Ack{Originator: v.lsa.Originator, Version: v.lsa.Header.Version})
		}
	}
}

func (v *version) networkWide() bool { return v.lsa.Header.Flags&packet.NetworkWide != 0 }

func (v *version) heldBy(l *neighbor.Link) bool {
	return l.Neighbor.Originator == v.lsa.Originator || slices.Contains(v.holders, l.Neighbor.Originator)
}

// RoutesComputed takes a new table. The next hops of the routes that have changed need all recent versions.
func (r *List) RoutesComputed(now mono.Time, before, after route.Table) {
	r.forgetOld(now)
	r.noteSynchronised(now)
	if len(r.versions) > 0 {
		r.depend(now, r.versions, after.NextHopsOfChanges(before))
	}
}

// noteSynchronised enters the versions that have come by synchronisation since the last computation.
func (r *List) noteSynchronised(now mono.Time) {
	since := max(r.computedAt, now.Add(-memory))
	r.computedAt = now
	for _, o := range r.Database.Origins() {
		if o.LatestAt >= since && o.Has(packet.NetworkWide) {
			r.note(now, o, packet.MaxTTL)
		}
	}
}

// depend has some next hops answered for.
func (r *List) depend(now mono.Time, versions []*version, hops []route.NextHop) {
	if len(r.versions) == maxVersions {
		return
	}
	for _, hop := range hops {
		l := r.Neighbors.Link(hop.Iface, hop.Gateway)
		if l == nil || l.Extension.Flags&packet.Acknowledges == 0 {
			continue
		}
		for _, v := range versions {
			known := slices.ContainsFunc(v.dependents, func(d dependent) bool { return d.link == l })
			if !known && len(v.dependents) < neighbor.MaxLinks {
				v.dependents = append(v.dependents, r.newDependent(now, l))
			}
		}
	}
}

// newDependent leaves the neighbour the time to forward the flood, which spares the update.
func (r *List) newDependent(now mono.Time, l *neighbor.Link) dependent {
	return dependent{link: l, dueAt: now.Add(flood.NewsJitter + l.AckTime(now) + mono.Jitter(r.random, flood.NewsJitter))}
}

// Deadline returns when Advance next has work.
func (r *List) Deadline() mono.Time {
	next := mono.Never
	for _, v := range r.versions {
		for _, d := range v.dependents {
			if !v.heldBy(d.link) {
				next = min(next, d.dueAt)
			}
		}
	}
	return next
}

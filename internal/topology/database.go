package topology

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Limits, which keep a flooded router within 64 MB. Past one, newcomers are refused.
const (
	MaxOrigins       = 16384
	MaxEntries       = 98304 // over all originators
	MaxOriginEntries = 4096
	// MaxRoutes bounds the destinations other than originators and neighbours.
	MaxRoutes = 32768
)

// Change is a set of the things that have changed, each at some originator.
type Change uint8

// The kinds of change.
const (
	ViewChanged     Change = 1 << iota // anything that routes follow
	BaseChanged                        // the content of a network-wide version
	HeaderChanged                      // a version, its scope or its flags
	AliasesChanged                     // a router's other addresses
	LinksChanged                       // a link
	LinksWorsened                      // a link was lost, or costs more
	LinkFailed                         // a link was lost, or has become a last resort
	LegacyRestarted                    // a legacy router's numbers jumped
)

// Has reports whether any of the given changes is in the set.
func (c Change) Has(some Change) bool { return c&some != 0 }

// Changes tells what has changed since it was last taken.
type Changes struct {
	Change
	// By is the originator that last changed a link, and FarEnd the other end of that. Bad news goes before good.
	By, FarEnd netip.Addr
	// Shared is an address under which two routers send TCs.
	Shared netip.Addr
}

// Database holds every originator, this router included.
type Database struct {
	model   metric.Model
	log     *event.Log
	byAddr  map[netip.Addr]*Origin
	origins []*Origin // sorted by address
	// entries counts those of the current view, and baseEntries those of the network-wide one.
	entries, baseEntries int
	revision             uint64

	expireAt, shedAt mono.Time
	// full is set when something has been refused since the last shedding.
	full bool

	// These wait to be taken.
	changes Changes
	refused int

	// Working storage, so that what is unchanged allocates nothing.
	merged  []heldEntry
	builder builderStorage
}

// heldEntry is an entry with its hold.
type heldEntry struct {
	packet.Entry
	hold
}

// NewDatabase returns an empty database.
func NewDatabase(model metric.Model, log *event.Log) *Database {
	return &Database{model: model, log: log, byAddr: map[netip.Addr]*Origin{}, expireAt: mono.Never}
}

// Origin returns an originator, or nil.
func (db *Database) Origin(a netip.Addr) *Origin { return db.byAddr[a] }

// Origins returns all originators, sorted by address.
func (db *Database) Origins() []*Origin { return db.origins }

// EntryCount returns how many entries all originators have together.
func (db *Database) EntryCount() int { return db.entries }

// Revision is a number that changes whenever any entry or version does.
func (db *Database) Revision() uint64 { return db.revision }

// TakeChanges returns what has changed since the last call.
func (db *Database) TakeChanges() Changes {
	changes := db.changes
	db.changes = Changes{}
	return changes
}

// TakeRefused returns how many newcomers the limits have turned away since the last call.
func (db *Database) TakeRefused() int {
	refused := db.refused
	db.refused = 0
	return refused
}

// SetReachable takes the result of a route computation on the last graph that was built, and
// reports whether it differs from the one before.
func (db *Database) SetReachable(reaches func(route.Node) bool) (changed bool) {
	for n, o := range db.origins {
		reachable := reaches(route.Node(n))
		changed = changed || reachable != o.Reachable
		o.Reachable = reachable
	}
	return changed
}

func (db *Database) note(change Change) { db.changes.Change |= change }

func (db *Database) trace(kind event.Kind, o *Origin, version uint32, reason event.Reason) {
	db.log.Trace(event.Event{Kind: kind, Reason: reason, Addr: o.Addr, Version: version})
}

func (db *Database) refuse() {
	db.refused++
	db.full = true
}

// admit returns an originator, adding it if there is room, or else nil.
func (db *Database) admit(a netip.Addr) *Origin {
	if len(db.origins) >= MaxOrigins && db.byAddr[a] == nil {
		db.refuse()
		return nil
	}
	return db.ensure(a)
}

// ensure returns an originator, adding it whatever the limit.
func (db *Database) ensure(a netip.Addr) *Origin {
	o := db.byAddr[a]
	if o != nil {
		return o
	}
	o = &Origin{Addr: a}
	i, _ := slices.BinarySearchFunc(db.origins, a, func(o *Origin, a netip.Addr) int { return o.Addr.Compare(a) })
	db.origins = slices.Insert(db.origins, i, o)
	db.byAddr[a] = o
	db.note(ViewChanged)
	return o
}

// fits reports whether o may hold n entries. It may always keep as many as it has.
func (db *Database) fits(o *Origin, n int) bool {
	growth := n - len(o.Entries)
	viewFits := growth <= 0 || n <= MaxOriginEntries && db.entries+growth <= MaxEntries
	// The network-wide versions outlast the view, so they are counted by themselves.
	growth = n - len(Base(o))
	baseFits := growth <= 0 || db.baseEntries+growth <= MaxEntries
	return viewFits && baseFits
}

func (db *Database) setBase(o *Origin, lsa *packet.LSA) {
	db.baseEntries -= len(Base(o))
	o.Base = lsa
	db.baseEntries += len(Base(o))
}

// store makes next the entries of o. It allocates only if they differ.
func (db *Database) store(o *Origin, next []heldEntry) {
	if !slices.EqualFunc(o.Entries, next, func(e packet.Entry, h heldEntry) bool { return e == h.Entry }) {
		entries := make([]packet.Entry, len(next))
		for i := range next {
			entries[i] = next[i].Entry
		}
		db.replace(o, entries)
	}
	for i := range next {
		next[i].peer = o.holds[i].peer
		o.holds[i] = next[i].hold
		db.keepUntil(o, next[i].until)
	}
	db.merged = next[:0]
}

// replace gives o entries that differ from its own. The caller fills in their holds.
func (db *Database) replace(o *Origin, entries []packet.Entry) {
	db.note(ViewChanged)
	if !sameOfKind(o.Entries, entries, packet.KindRouter) {
		db.noteLinks(o, entries)
	}
	if !sameOfKind(o.Entries, entries, packet.KindAlias) {
		db.note(AliasesChanged)
	}
	db.revision++
	o.LastChange = Compare(db.model, o.Entries, entries)
	db.entries += len(entries) - len(o.Entries)
	o.Entries = entries
	o.holds = make([]hold, len(entries))
}

// noteLinks notes the gravest way in which the links in entries differ from o's.
func (db *Database) noteLinks(o *Origin, entries []packet.Entry) {
	change, farEnd := gravestChange(db.model, o.Entries, entries)
	if change >= db.changes.Change&(LinksChanged|LinksWorsened|LinkFailed) {
		db.changes.By = o.Addr
		db.changes.FarEnd = farEnd
	}
	db.note(change)
}

func (db *Database) keepUntil(o *Origin, until mono.Time) {
	o.expires = max(o.expires, until)
	db.expireAt = min(db.expireAt, until)
}

// show makes an LSA the view of its originator.
func (db *Database) show(o *Origin, lsa *packet.LSA, until mono.Time) {
	if slices.Equal(o.Entries, lsa.Entries) {
		o.Entries = lsa.Entries // one copy serves both
	} else {
		db.replace(o, lsa.Entries)
	}
	for i := range o.holds {
		o.holds[i] = hold{until: until, ansn: o.ANSN, peer: o.holds[i].peer}
	}
	o.expires = until
	db.keepUntil(o, until)
}

// Package topology is the link-state database: what each router advertises, in
// which version, and until when. It also detects duplicates.
package topology

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Limits. Past one, newcomers are refused.
const (
	MaxOrigins       = 16384
	MaxEntries       = 3 << 15 // over all originators
	MaxOriginEntries = 4096
	// MaxRoutes bounds the destinations other than originators and neighbours.
	MaxRoutes = 32768
)

// reorderWindow is how long a message can trail a later one from the same
// originator. An older number that arrives after this means a restart.
const reorderWindow = 4 * time.Second

// Origin is what is known of one originator.
type Origin struct {
	Addr netip.Addr
	// Entries is the view that routes follow. The slice is replaced, never changed.
	Entries []packet.Entry
	// Base is the last mesh-wide version of one of our routers, and Latest the
	// last version of any scope. Both are nil for a stock router.
	Base, Latest *packet.LSA
	// LatestAt is when Latest arrived, and LatestTTL the highest TTL it came with.
	LatestAt  mono.Time
	LatestTTL uint8
	// Unstamped is set when the last TC had no stamp: the router is a stock one.
	Legacy bool
	// Reachable is as of the last route computation.
	Reachable bool
	ANSN      uint16
	// HeardAt is when the last TC arrived.
	HeardAt mono.Time

	holds   []hold // one for each entry
	expires mono.Time
	heard   bool
	// idle is set when it was not reachable at the last shedding.
	idle   bool
	seq    uint16
	series packet.Series
	node   route.Node
}

// hold is what is kept of an entry besides its content.
type hold struct {
	until mono.Time
	ansn  uint16
	// fresh is set when the entry was mentioned since the last stamp.
	fresh bool
	// peer is where the far end of a link last stood among the originators.
	peer route.Node
}

// Has reports whether o is one of our routers with all of the given flags.
func (o *Origin) Has(flags packet.LSAFlags) bool {
	return o.Latest != nil && !o.Legacy && o.Latest.Header.Flags&flags == flags
}

// Scoped reports whether o's latest version differs from its mesh-wide one.
func (o *Origin) Scoped() bool {
	return o.Has(0) && (o.Base == nil || o.Latest.Header.Hash != o.Base.Header.Hash)
}

// Expires returns when the last of o's entries runs out.
func (o *Origin) Expires() mono.Time { return o.expires }

// Changes tells what has changed since it was last taken.
type Changes struct {
	View    bool // some originator's entries
	Base    bool // some originator's mesh-wide content
	Header  bool // some originator's version, scope or flags
	Aliases bool // some originator's other addresses
	// Links is set when a link changed, and Worse when one was lost or costs
	// more. By is the originator that said so last.
	Links, Worse bool
	By           netip.Addr
	// Restarted is set when a stock router's numbers jumped.
	Restarted bool
	// Shared is an address under which two routers send TCs.
	Shared netip.Addr
}

// Database holds every originator, this router included.
type Database struct {
	model           metric.Model
	byAddr          map[netip.Addr]*Origin
	origins         []*Origin // sorted by address
	baseEntries     int
	entries         int
	sweepAt, shedAt mono.Time
	full            bool // something has been refused since the last shedding
	changes         Changes
	scratch         []held
	// claims and claimed are the working storage of a Chart, and prefixes how many the last one had.
	prefixes int
	claims   []route.Edge
	claimed  route.Graph
	revision uint64

	// Refused counts what the limits turned away, until the caller clears it.
	Refused uint64
}

// held is an entry with its hold.
type held struct {
	packet.Entry
	hold
}

// NewDatabase returns an empty database.
func NewDatabase(model metric.Model) *Database {
	return &Database{model: model, byAddr: map[netip.Addr]*Origin{}, sweepAt: mono.Never}
}

// Origin returns an originator, or nil.
func (db *Database) Origin(a netip.Addr) *Origin { return db.byAddr[a] }

// Origins returns all originators, sorted by address.
func (db *Database) Origins() []*Origin { return db.origins }

// LatestVersion returns the highest version of any router that runs approximate
// distance routing.
func (db *Database) LatestVersion() (version uint32) {
	for _, o := range db.origins {
		if o.Has(packet.Approximates) {
			version = max(version, o.Latest.Header.Version)
		}
	}
	return version
}

// Revision is a number that changes whenever any entry does.
func (db *Database) Revision() uint64 { return db.revision }

// Take returns and clears what has changed.
func (db *Database) Take() Changes {
	changes := db.changes
	db.changes = Changes{}
	return changes
}

// ensure returns an originator, adding it if there is room or if it must be there.
func (db *Database) ensure(a netip.Addr, must bool) *Origin {
	o := db.byAddr[a]
	if o != nil {
		return o
	}
	if len(db.origins) >= MaxOrigins && !must {
		db.Refused = db.Refused + 1
		db.full = true
		return nil
	}
	o = &Origin{Addr: a}
	i, _ := slices.BinarySearchFunc(db.origins, a, func(o *Origin, a netip.Addr) int { return o.Addr.Compare(a) })
	db.origins = slices.Insert(db.origins, i, o)
	db.byAddr[a] = o
	db.changes.View = true
	return o
}

// fits reports whether o may hold n entries.
func (db *Database) fits(o *Origin, n int) bool {
	// The mesh-wide versions outlast the view, so they are counted by themselves.
	grows := n - len(o.Entries)
	baseGrows := n - len(MeshWide(o))
	if grows > 0 && (n > MaxOriginEntries || db.entries+grows > MaxEntries) || baseGrows > 0 && db.baseEntries+baseGrows > MaxEntries {
		db.Refused = db.Refused + 1
		db.full = true
		return false
	}
	return true
}

func (db *Database) setBase(o *Origin, r *packet.LSA) {
	db.baseEntries -= len(MeshWide(o))
	o.Base = r
	db.baseEntries += len(MeshWide(o))
}

// store makes next the entries of o. It allocates only if they differ.
func (db *Database) store(o *Origin, next []held) {
	if !slices.EqualFunc(o.Entries, next, func(e packet.Entry, h held) bool { return e == h.Entry }) {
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
	db.scratch = next[:0]
}

func (db *Database) replace(o *Origin, entries []packet.Entry) {
	before := packet.OfKind(o.Entries, packet.KindRouter)
	after := packet.OfKind(entries, packet.KindRouter)
	if !slices.Equal(before, after) {
		db.changes.Links = true
		db.changes.By = o.Addr
		for _, old := range before {
			kept, ok := packet.FindLink(after, old.Prefix.Addr())
			// Subtracting one turns the zero of an unusable link into the greatest cost.
			db.changes.Worse = db.changes.Worse || !ok || db.model.Cost(kept.Metric)-1 > db.model.Cost(old.Metric)-1
		}
	}
	db.changes.Aliases = db.changes.Aliases || !slices.Equal(packet.OfKind(o.Entries, packet.KindAlias), packet.OfKind(entries, packet.KindAlias))
	db.revision++
	db.entries += len(entries) - len(o.Entries)
	o.Entries = entries
	o.holds = make([]hold, len(entries))
	db.changes.View = true
}

func (db *Database) keepUntil(o *Origin, until mono.Time) {
	o.expires = max(o.expires, until)
	db.sweepAt = min(db.sweepAt, until)
}

// show makes a record the view of its originator.
func (db *Database) show(o *Origin, r *packet.LSA, until mono.Time) {
	if slices.Equal(o.Entries, r.Entries) {
		o.Entries = r.Entries // one copy serves both
	} else {
		db.replace(o, r.Entries)
	}
	for i := range o.holds {
		o.holds[i] = hold{until: until, ansn: o.ANSN, peer: o.holds[i].peer}
	}
	o.expires = until
	db.keepUntil(o, until)
}

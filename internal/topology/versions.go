package topology

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Commit processes the LSA header that follows a router's TCs, MIDs and HNAs. If the
// entries match it, they become that version. If they do not, something was
// lost, and synchronisation will bring the version whole.
func (db *Database) Commit(now mono.Time, m *packet.Message, header packet.LSAHeader) {
	o := db.byAddr[m.Originator]
	if o == nil {
		return
	}
	db.setLegacy(o, false)
	until := now.Add(m.Validity)
	if o.Latest != nil && o.Latest.Header == header {
		o.LatestTTL = max(o.LatestTTL, m.TTL)
		db.show(o, o.Latest, until)
		return
	}
	// What comes from the originator itself is believed even with a lower
	// version, unless it may merely have been overtaken.
	if o.Latest != nil && !header.Supersedes(o.Latest.Header) && now.Sub(o.LatestAt) < reorderWindow {
		db.show(o, o.Latest, o.expires)
		db.trace(event.LSAIgnored, o, header.Version, "a higher version has just come")
		return
	}
	entries, complete := o.entriesWithHash(header.Hash)
	if !complete {
		db.trace(event.LSAIgnored, o, header.Version, "the entries so far do not have its hash")
		return
	}
	db.adopt(now, o, &packet.LSA{Originator: o.Addr, Header: header, Validity: m.Validity, Entries: entries}, until)
	o.LatestTTL = m.TTL
	db.trace(event.LSACommitted, o, header.Version, "the entries have its hash")
}

// entriesWithHash tries all entries, and then only the fresh ones: the others may be
// ones whose withdrawal was lost.
func (o *Origin) entriesWithHash(hash uint32) ([]packet.Entry, bool) {
	if packet.HashEntries(o.Entries) == hash {
		return o.Entries, true
	}
	var fresh []packet.Entry
	for i, e := range o.Entries {
		if o.holds[i].fresh {
			fresh = append(fresh, e)
		}
	}
	return fresh, packet.HashEntries(fresh) == hash
}

// NoteCopy records that a further copy of an LSA header came, perhaps by a shorter path.
func (db *Database) NoteCopy(m *packet.Message, header packet.LSAHeader) {
	if o := db.byAddr[m.Originator]; o != nil && o.Latest != nil && o.Latest.Header == header {
		o.LatestTTL = max(o.LatestTTL, m.TTL)
	}
}

// adopt makes an LSA the latest version of o.
func (db *Database) adopt(now mono.Time, o *Origin, lsa *packet.LSA, until mono.Time) {
	if lsa.Header.Flags&packet.NetworkWide != 0 {
		db.rebase(o, lsa)
	}
	db.revision++
	db.note(HeaderChanged)
	if !o.Ours() || o.Latest.Header.Flags&^ScopeFlags != lsa.Header.Flags&^ScopeFlags {
		db.note(ViewChanged) // what a router can do decides which of its links count
	}
	o.Latest = lsa
	o.LatestAt = now
	o.Legacy = false
	db.show(o, lsa, until)
}

// rebase makes an LSA the network-wide version of o.
func (db *Database) rebase(o *Origin, lsa *packet.LSA) {
	if o.Base == nil || o.Base.Header.Hash != lsa.Header.Hash {
		db.note(BaseChanged)
	}
	db.note(HeaderChanged)
	db.setBase(o, lsa)
}

// Install takes a whole LSA from a neighbour, and reports whether it was news. One that is not
// network-wide is a legacy router's, and is taken only if nothing is known of that router.
func (db *Database) Install(now mono.Time, lsa *packet.LSA) (news bool) {
	legacy := lsa.Header.Flags&packet.NetworkWide == 0
	if o := db.byAddr[lsa.Originator]; o != nil && (legacy || !o.IsSupersededBy(lsa)) {
		return false
	}
	o := db.admit(lsa.Originator)
	if o == nil {
		return false
	}
	until := now.Add(min(lsa.Validity, packet.MaxValidity))
	db.keepUntil(o, until)
	switch {
	case !db.fits(o, len(lsa.Entries)):
		db.refuse()
		return false
	case legacy:
		o.Legacy = true
		o.ANSN = uint16(lsa.Header.Version)
		db.show(o, lsa, until)
	case o.Latest != nil && !lsa.Header.Supersedes(o.Latest.Header):
		db.rebase(o, lsa) // a later, scoped version stays in view
	default:
		db.adopt(now, o, lsa, until)
	}
	return true
}

// InstallScoped takes a whole LSA with a proved scope from a neighbour, as if it had come with a TTL.
// It reports whether that was news.
func (db *Database) InstallScoped(now mono.Time, lsa *packet.LSA, ttl uint8) (news bool) {
	o := db.byAddr[lsa.Originator]
	if o == nil || !o.Ours() || lsa.Header.Flags&packet.Proves == 0 || !lsa.Header.Supersedes(o.Latest.Header) {
		return false
	}
	if !db.fits(o, len(lsa.Entries)) {
		db.refuse()
		return false
	}
	db.adopt(now, o, lsa, now.Add(min(lsa.Validity, packet.MaxValidity)))
	o.LatestTTL = ttl
	return true
}

// IsSupersededBy reports whether an LSA outranks o's network-wide version, if it has one.
func (o *Origin) IsSupersededBy(lsa *packet.LSA) bool {
	return o.Base == nil || lsa.Header.Supersedes(o.Base.Header)
}

// SetOwn records what this router advertises. It does not expire.
func (db *Database) SetOwn(now mono.Time, lsa *packet.LSA, ttl uint8) {
	o := db.ensure(lsa.Originator)
	db.adopt(now, o, lsa, mono.Never)
	o.LatestTTL = ttl
}

// SetOwnBase takes an LSA that the mesh holds under this router's own address as
// the network-wide version, so that digests agree until it is superseded.
func (db *Database) SetOwnBase(lsa *packet.LSA) {
	o := db.ensure(lsa.Originator)
	db.rebase(o, lsa)
	db.keepUntil(o, mono.Never)
}

// Forget has an originator removed by the next Expire.
func (db *Database) Forget(now mono.Time, a netip.Addr) {
	o := db.byAddr[a]
	if o == nil {
		return
	}
	db.dropBase(o)
	o.expires = now
	clear(o.holds)
	db.expireAt = min(db.expireAt, now)
}

func (db *Database) dropBase(o *Origin) {
	if o.Base != nil {
		db.note(BaseChanged)
		db.setBase(o, nil)
	}
}

package topology

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Apply processes a TC, MID or HNA (RFC 3626 §5.4, §9.5 and §12.5; RFC 7181 §16.3).
func (db *Database) Apply(now mono.Time, m *packet.Message) {
	o := db.ensure(m.Originator, false)
	if o == nil {
		return
	}
	until := now.Add(m.Validity)
	db.keepUntil(o, until)
	restarted := false
	if m.Type == packet.TypeTC {
		if o.series.Note(m.Seq) {
			db.changes.Shared = o.Addr
		}
		// The RFCs discard every TC with an older ANSN, which shuts a
		// restarted router out until its old entries expire.
		recent := now.Sub(o.HeardAt) < reorderWindow
		overtaken := packet.SeqNewer(o.ANSN, m.ANSN) ||
			o.ANSN == m.ANSN && o.seq-m.Seq < 256 && m.Cover.Extent == packet.Everything
		if o.heard && recent && overtaken {
			return
		}
		restarted = o.heard && (packet.SeqNewer(o.ANSN, m.ANSN) || m.Seq-o.seq > 1024 && (!recent || o.seq-m.Seq > 1024))
		db.changes.Restarted = db.changes.Restarted || restarted && m.Ext == nil
		if unstamped := m.Ext == nil; unstamped != o.Legacy {
			o.Legacy = unstamped
			db.changes.Header = true
			db.changes.View = true
		}
		o.ANSN = m.ANSN
		o.seq = m.Seq
		o.HeardAt = now
		o.heard = true
	}
	if next := db.merge(o, m, hold{until: until, ansn: m.ANSN, fresh: true}, restarted); db.fits(o, len(next)) {
		db.store(o, next)
	}
}

// merge returns o's entries after m.
func (db *Database) merge(o *Origin, m *packet.Message, fresh hold, restarted bool) []held {
	next := db.scratch[:0]
	old := 0
	carry := func() {
		if h := (held{o.Entries[old], o.holds[old]}); m.Type != packet.TypeTC || !replaces(m, h, restarted) {
			next = append(next, h)
		}
		old++
	}
	for _, e := range m.Entries {
		for old < len(o.Entries) && packet.CompareEntries(o.Entries[old], e) < 0 {
			carry()
		}
		if old < len(o.Entries) && packet.CompareEntries(o.Entries[old], e) == 0 {
			old++
		}
		withdrawn := m.Validity <= packet.Instant || m.Cover.Withdraws && e.Metric == packet.NoMetric && e.Kind != packet.KindAlias
		if !withdrawn {
			next = append(next, held{e, fresh})
		}
	}
	for old < len(o.Entries) {
		carry()
	}
	return next
}

// replaces reports whether a TC that does not mention h removes it.
func replaces(m *packet.Message, h held, restarted bool) bool {
	switch c, a := m.Cover, h.Prefix.Addr(); c.Extent {
	case packet.Everything:
		return true
	case packet.OlderLinks:
		return h.Kind == packet.KindRouter && (h.ansn != m.ANSN || restarted)
	case packet.LinksWithin:
		return h.Kind == packet.KindRouter && (!c.Low.IsValid() || !a.Less(c.Low)) && (!c.High.IsValid() || !c.High.Less(a))
	}
	return false
}

// Seal processes the stamp that follows a router's TCs, MIDs and HNAs. If the
// entries match it, they become that version. If they do not, something was
// lost, and synchronisation will bring the version whole.
func (db *Database) Commit(now mono.Time, m *packet.Message, stamp packet.LSAHeader) {
	o := db.byAddr[m.Originator]
	if o == nil {
		return
	}
	if o.Legacy {
		o.Legacy = false
		db.changes.Header = true
		db.changes.View = true
	}
	until := now.Add(m.Validity)
	if o.Latest != nil && o.Latest.Header == stamp {
		o.LatestTTL = max(o.LatestTTL, m.TTL)
		db.show(o, o.Latest, until)
		return
	}
	// What comes from the originator itself is believed even with a lower
	// version, unless it may merely have been overtaken.
	if o.Latest != nil && !stamp.Supersedes(o.Latest.Header) && now.Sub(o.LatestAt) < reorderWindow {
		db.show(o, o.Latest, o.expires)
		return
	}
	entries := o.Entries
	if packet.HashEntries(entries) != stamp.Hash {
		// Entries that were not repeated may be ones whose withdrawal was lost.
		entries = nil
		for i, e := range o.Entries {
			if o.holds[i].fresh {
				entries = append(entries, e)
			}
		}
	}
	if packet.HashEntries(entries) == stamp.Hash {
		db.adopt(now, o, &packet.LSA{Originator: o.Addr, Header: stamp, Validity: m.Validity, Entries: entries}, until)
		o.LatestTTL = m.TTL
	}
}

// Reached records that a further copy of a stamp came, perhaps by a shorter path.
func (db *Database) Reached(m *packet.Message, stamp packet.LSAHeader) {
	if o := db.byAddr[m.Originator]; o != nil && o.Latest != nil && o.Latest.Header == stamp {
		o.LatestTTL = max(o.LatestTTL, m.TTL)
	}
}

// adopt makes r the latest version of o.
func (db *Database) adopt(now mono.Time, o *Origin, r *packet.LSA, until mono.Time) {
	if r.Header.Flags&packet.MeshWide != 0 {
		db.rebase(o, r)
	}
	db.revision++
	const scope = packet.MeshWide | packet.Proves
	if !o.Has(0) || o.Latest.Header.Flags&^scope != r.Header.Flags&^scope {
		db.changes.View = true
	}
	o.Latest = r
	o.LatestAt = now
	o.Legacy = false
	db.changes.Header = true
	db.show(o, r, until)
}

func (db *Database) rebase(o *Origin, r *packet.LSA) {
	db.changes.Base = db.changes.Base || o.Base == nil || o.Base.Header.Hash != r.Header.Hash
	db.setBase(o, r)
	db.changes.Header = true
}

// Install takes a record from a neighbour, and reports whether it was news.
func (db *Database) Install(now mono.Time, r *packet.LSA) bool {
	o := db.byAddr[r.Originator]
	wide := r.Header.Flags&packet.MeshWide != 0
	if o != nil && (!wide || o.Base != nil && !r.Header.Supersedes(o.Base.Header)) {
		return false
	}
	o = db.ensure(r.Originator, false)
	if o == nil {
		return false
	}
	until := now.Add(min(r.Validity, packet.MaxValidity))
	db.keepUntil(o, until)
	switch {
	case !db.fits(o, len(r.Entries)):
		return false
	case !wide:
		o.Legacy = true
		o.ANSN = uint16(r.Header.Version)
		db.show(o, r, until)
	case o.Latest != nil && !r.Header.Supersedes(o.Latest.Header):
		db.rebase(o, r) // a later, scoped version stays in view
	default:
		db.adopt(now, o, r, until)
	}
	return true
}

// SetOwn records what this router advertises. It does not expire.
func (db *Database) SetOwn(now mono.Time, r *packet.LSA, ttl uint8) {
	o := db.ensure(r.Originator, true)
	db.adopt(now, o, r, mono.Never)
	o.LatestTTL = ttl
}

// Concede takes a record that the mesh holds under this router's own address as
// the mesh-wide version, so that digests agree until it is superseded.
func (db *Database) Concede(r *packet.LSA) {
	o := db.ensure(r.Originator, true)
	db.rebase(o, r)
	db.keepUntil(o, mono.Never)
}

// Forget removes an originator.
func (db *Database) Forget(now mono.Time, a netip.Addr) {
	if o := db.byAddr[a]; o != nil {
		db.changes.Base = db.changes.Base || o.Base != nil
		db.setBase(o, nil)
		o.expires = now
		clear(o.holds)
		db.sweepAt = min(db.sweepAt, now)
	}
}

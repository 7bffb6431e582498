package topology

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// reorderWindow is how long a message can trail a later one from the same
	// originator. An older number that arrives after this means a restart.
	reorderWindow = 4 * time.Second
	// reorderDistance is by how many message numbers it can trail.
	reorderDistance = 256
	// restartJump is more message numbers than a router uses between two TCs that arrive.
	restartJump = 1024
)

// Apply processes a TC, MID or HNA (RFC 3626 §5.4, §9.5 and §12.5; RFC 7181 §16.3).
func (db *Database) Apply(now mono.Time, m *packet.Message) {
	o := db.admit(m.Originator)
	if o == nil {
		return
	}
	until := now.Add(m.Validity)
	db.keepUntil(o, until)
	order := inOrder
	if m.Type == packet.TypeTC {
		order = db.noteTC(now, o, m)
	}
	if order == overtaken {
		db.trace(event.LSAIgnored, o, 0, "a later TC has come already")
		return
	}
	next := db.merge(o, m, hold{until: until, ansn: m.ANSN, fresh: true}, order)
	if !db.fits(o, len(next)) {
		db.refuse()
		return
	}
	db.store(o, next)
}

// tcOrder is how a TC stands to the last one of its originator.
type tcOrder uint8

const (
	inOrder   tcOrder = iota
	overtaken         // a later one has come already
	restarted         // the originator has lost its numbers
)

// order departs from the RFCs, which discard every TC with an older ANSN. That shuts a
// restarted router out until its old entries expire.
func (o *Origin) order(now mono.Time, m *packet.Message) tcOrder {
	if !o.hasTC {
		return inOrder
	}
	recent := now.Sub(o.HeardAt) < reorderWindow
	olderANSN := packet.SeqNewer(o.ANSN, m.ANSN)
	ahead := m.Seq - o.seq
	behind := o.seq - m.Seq
	// Fragments of one ANSN may come in any order, but a complete TC would remove what followed it.
	olderComplete := o.ANSN == m.ANSN && behind < reorderDistance && m.Cover.Extent == packet.Everything
	jumped := ahead > restartJump && (!recent || behind > restartJump)
	switch {
	case recent && (olderANSN || olderComplete):
		return overtaken
	case olderANSN || jumped:
		return restarted
	}
	return inOrder
}

// noteTC takes what a TC says of its originator, unless it has been overtaken.
func (db *Database) noteTC(now mono.Time, o *Origin, m *packet.Message) tcOrder {
	shared := o.series.Note(m.Seq)
	if shared {
		db.changes.Shared = o.Addr
	}
	order := o.order(now, m)
	if order == overtaken {
		return order
	}
	db.setLegacy(o, m.Ext == nil)
	if order == restarted && o.Legacy {
		db.note(LegacyRestarted)
	}
	o.hasTC = true
	o.ANSN = m.ANSN
	o.seq = m.Seq
	o.HeardAt = now
	return order
}

func (db *Database) setLegacy(o *Origin, legacy bool) {
	if legacy != o.Legacy {
		o.Legacy = legacy
		db.note(HeaderChanged | ViewChanged)
	}
}

// merge returns o's entries after m. Both lists are sorted.
func (db *Database) merge(o *Origin, m *packet.Message, fresh hold, order tcOrder) []heldEntry {
	next := db.merged[:0]
	old := 0
	passOld := func() {
		if h := (heldEntry{o.Entries[old], o.holds[old]}); !removes(m, h, order) {
			next = append(next, h)
		}
		old++
	}
	for _, e := range m.Entries {
		for old < len(o.Entries) && packet.CompareEntries(o.Entries[old], e) < 0 {
			passOld()
		}
		if old < len(o.Entries) && packet.CompareEntries(o.Entries[old], e) == 0 {
			old++
		}
		if !withdraws(m, e) {
			next = append(next, heldEntry{e, fresh})
		}
	}
	for old < len(o.Entries) {
		passOld()
	}
	return next
}

// withdraws reports whether a message mentions an entry in order to take it back: by the
// shortest validity, or by leaving out its metric (RFC 7181 §16.3.3.2).
func withdraws(m *packet.Message, e packet.Entry) bool {
	lacksMetric := e.Metric == packet.NoMetric && e.Kind != packet.KindAlias
	return m.Validity <= packet.Instant || m.Cover.Withdraws && lacksMetric
}

// removes reports whether a message that does not mention h removes it.
func removes(m *packet.Message, h heldEntry, order tcOrder) bool {
	if m.Type != packet.TypeTC {
		return false
	}
	switch cover := m.Cover; cover.Extent {
	case packet.Everything:
		return true
	case packet.OlderLinks:
		return h.Kind == packet.KindRouter && (h.ansn != m.ANSN || order == restarted)
	case packet.LinksWithin:
		below := cover.Low.IsValid() && h.Prefix.Addr().Less(cover.Low)
		above := cover.High.IsValid() && cover.High.Less(h.Prefix.Addr())
		return h.Kind == packet.KindRouter && !below && !above
	}
	return false
}

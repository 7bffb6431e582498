package topology

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const shedGap = 10 * time.Second

// Deadline returns when Expire may next have work.
func (db *Database) Deadline() mono.Time { return db.sweepAt }

// Expire removes what has run out. With predict set, the mesh-wide version of a
// reachable router that predicts is renewed instead.
func (db *Database) Expire(now mono.Time, predict bool) {
	if db.full && db.shedAt <= now {
		db.shed(now)
	}
	if now < db.sweepAt {
		return
	}
	db.sweepAt = mono.Never
	db.origins = slices.DeleteFunc(db.origins, func(o *Origin) bool {
		lapsed := o.expires <= now
		predictable := predict && o.Reachable && o.Base != nil && o.Base.Header.Flags&packet.Predicts != 0
		// Renewing early what is at rest lets one sweep serve all routers.
		if predictable && o.Latest == o.Base && !o.Legacy && o.expires.Sub(now) < min(o.Base.Validity, packet.MaxValidity)/2 && slices.Equal(o.Entries, o.Base.Entries) {
			lapsed = true
		}
		if !lapsed && !slices.ContainsFunc(o.holds, func(h hold) bool { return h.until <= now }) {
			db.keepUntil(o, o.expires)
			for _, h := range o.holds {
				db.keepUntil(o, h.until)
			}
			return false
		}
		if predictable && (lapsed || !o.Legacy) {
			db.predict(now, o, lapsed)
			return false
		}
		db.filter(o, func(h held) bool { return h.until > now })
		if lapsed {
			delete(db.byAddr, o.Addr)
			db.changes.View = true
			db.changes.Header = true
			db.changes.Base = db.changes.Base || o.Base != nil
			db.setBase(o, nil)
		} else {
			db.keepUntil(o, o.expires)
		}
		return lapsed
	})
	// One sweep serves all that runs out within a short while.
	db.sweepAt = max(db.sweepAt, now.Add(100*time.Millisecond))
}

// shed makes room in a full database: it forgets the originators that have been unreachable
// at two sheddings in a row, however long their validity.
func (db *Database) shed(now mono.Time) {
	db.full = false
	db.shedAt = now.Add(shedGap)
	for _, o := range db.origins {
		if o.idle && !o.Reachable {
			db.Forget(now, o.Addr)
		}
		o.idle = !o.Reachable
	}
}

// predict renews o. A scoped version is not predicted: once it has lapsed, the
// mesh-wide one returns.
func (db *Database) predict(now mono.Time, o *Origin, lapsed bool) {
	until := o.expires
	if lapsed {
		db.changes.Header = db.changes.Header || o.Latest != o.Base || o.Legacy
		o.Latest = o.Base
		o.Legacy = false
		until = now.Add(min(max(o.Base.Validity, time.Second), packet.MaxValidity))
	}
	db.show(o, o.Latest, until)
}

func (db *Database) filter(o *Origin, keep func(held) bool) {
	next := db.scratch[:0]
	for i, e := range o.Entries {
		if h := (held{e, o.holds[i]}); keep(h) {
			next = append(next, h)
		}
	}
	db.store(o, next)
}

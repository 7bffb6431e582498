package topology

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// expiryInterval lets one pass over the database serve all that runs out within a short while.
	expiryInterval = 100 * time.Millisecond
	// shedInterval gives a newcomer time to become reachable before it is shed.
	shedInterval = 10 * time.Second
	// minRenewal keeps an LSA with a tiny validity from waking the router without pause.
	minRenewal = time.Second
)

// Keeper tells which originators' network-wide versions outlive their validity.
type Keeper interface {
	// Keeps is true only of an originator that has such a version.
	Keeps(*Origin) bool
}

// Deadline returns when Expire may next have work.
func (db *Database) Deadline() mono.Time { return db.expireAt }

// Expire removes what has run out, and renews it instead where the keeper says so.
func (db *Database) Expire(now mono.Time, keeper Keeper) {
	if db.full && db.shedAt <= now {
		db.shed(now)
	}
	if now < db.expireAt {
		return
	}
	db.expireAt = mono.Never
	for _, o := range db.origins {
		db.expire(now, o, keeper.Keeps(o))
	}
	db.origins = slices.DeleteFunc(db.origins, func(o *Origin) bool { return db.byAddr[o.Addr] == nil })
	db.expireAt = max(db.expireAt, now.Add(expiryInterval))
}

func (db *Database) expire(now mono.Time, o *Origin, kept bool) {
	lapsed := o.expires <= now
	partlyLapsed := slices.ContainsFunc(o.holds, func(h hold) bool { return h.until <= now })
	switch {
	case kept && (lapsed || o.mayRenewEarly(now)):
		db.renew(now, o)
	case lapsed:
		db.removeLapsedEntries(now, o)
		db.dropBase(o)
		db.note(ViewChanged | HeaderChanged)
		delete(db.byAddr, o.Addr)
		db.trace(event.LSARemoved, o, 0, "it has run out, or was forgotten early")
	case !partlyLapsed:
		db.keepUntil(o, o.expires)
		for _, h := range o.holds {
			db.keepUntil(o, h.until)
		}
	case kept && !o.Legacy:
		// Not every TC repeats the MIDs and HNAs, but its header vouches for them.
		db.show(o, o.Latest, o.expires)
	default:
		db.removeLapsedEntries(now, o)
		db.keepUntil(o, o.expires)
	}
}

// mayRenewEarly reports whether o is at rest, and past half its validity. Renewing it then
// lets one pass serve all routers.
func (o *Origin) mayRenewEarly(now mono.Time) bool {
	halfValidity := min(o.Base.Validity, packet.MaxValidity) / 2
	atRest := o.Latest == o.Base && !o.Legacy && slices.Equal(o.Entries, o.Base.Entries)
	return atRest && o.expires.Sub(now) < halfValidity
}

// renew shows the network-wide version for another validity. A scoped one is never renewed.
func (db *Database) renew(now mono.Time, o *Origin) {
	if o.Latest != o.Base || o.Legacy {
		db.note(HeaderChanged)
	}
	o.Latest = o.Base
	o.Legacy = false
	validity := min(max(o.Base.Validity, minRenewal), packet.MaxValidity)
	db.show(o, o.Base, now.Add(validity))
}

func (db *Database) removeLapsedEntries(now mono.Time, o *Origin) {
	next := db.merged[:0]
	for i, e := range o.Entries {
		if o.holds[i].until > now {
			next = append(next, heldEntry{e, o.holds[i]})
		}
	}
	db.store(o, next)
}

// shed makes room in a full database: it forgets the originators that have been unreachable
// at two sheddings in a row, however long their validity.
func (db *Database) shed(now mono.Time) {
	db.full = false
	db.shedAt = now.Add(shedInterval)
	for _, o := range db.origins {
		if o.sheddable && !o.Reachable {
			db.Forget(now, o.Addr)
		}
		o.sheddable = !o.Reachable
	}
}

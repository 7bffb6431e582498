package topology

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// duplicateHold is DUP_HOLD_TIME of RFC 3626 §18.3, and the three hold times of
// RFC 7181 §20.4.
const duplicateHold = 30 * time.Second

// MaxDuplicates is the most messages remembered per hold time.
const MaxDuplicates = 1 << 17

// Signature identifies a message. It covers the body too, so that a restarted
// router that reuses a number is not taken for its former self.
type Signature packet.Hash

// Sign returns a message's signature.
func Sign(m *packet.Message) Signature {
	return Signature(packet.NewHash.AddAddr(m.Originator).Add([]byte{m.Raw[0], uint8(m.Seq >> 8), uint8(m.Seq)}).Add(m.Body))
}

// Sighting is what is remembered of a message.
type Sighting struct {
	// RelayedTTL is the highest TTL of a copy that was relayed, or 0.
	RelayedTTL uint8
}

// Duplicates remembers every message by itself. A window of recent numbers per
// originator would be smaller, but lets messages whose numbers lie far apart
// circulate for ever. The zero value is ready.
type Duplicates struct {
	// Messages move from recent to older, and are then forgotten: each is held
	// for between one and two hold times.
	recent, older map[Signature]Sighting
	turn          mono.Time
}

// Find returns what is remembered of a message.
func (d *Duplicates) Find(now mono.Time, s Signature) (Sighting, bool) {
	d.Age(now)
	sighting, ok := d.recent[s]
	if !ok {
		sighting, ok = d.older[s]
	}
	return sighting, ok
}

// Note remembers a message, and reports whether there was room.
func (d *Duplicates) Note(s Signature, sighting Sighting) bool {
	if _, known := d.recent[s]; !known && len(d.recent) >= MaxDuplicates {
		return false
	}
	if d.recent == nil {
		d.recent = map[Signature]Sighting{}
	}
	d.recent[s] = sighting
	return true
}

// Age forgets old messages.
func (d *Duplicates) Age(now mono.Time) {
	if now < d.turn {
		return
	}
	d.older = d.recent
	d.recent = nil
	if now >= d.turn.Add(duplicateHold) {
		d.older = nil
	}
	d.turn = now.Add(duplicateHold)
}

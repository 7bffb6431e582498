package flood

import (
	"encoding/binary"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// duplicateHold is DUP_HOLD_TIME of RFC 3626 §18.3, and the three hold times of
// RFC 7181 §20.4.
const duplicateHold = 30 * time.Second

// MaxDuplicates is the most messages remembered per hold time.
const MaxDuplicates = 1 << 17

// duplicateKey identifies a message. It covers the body too, so that a restarted
// router that reuses a number is not taken for its former self.
type duplicateKey packet.Hash

func keyOf(m *packet.Message) duplicateKey {
	wireType := m.Raw[:1]
	var seq [2]byte
	binary.BigEndian.PutUint16(seq[:], m.Seq)
	return duplicateKey(packet.NewHash.AddAddr(m.Originator).Add(wireType).Add(seq[:]).Add(m.Body))
}

// duplicateTuple is what is remembered of a message.
type duplicateTuple struct {
	// forwardedTTL is the highest TTL of a copy that was forwarded, or 0.
	forwardedTTL uint8
}

// duplicateSet remembers every message by itself. A window of recent numbers per
// originator would be smaller, but lets messages whose numbers lie far apart
// circulate for ever. The zero value is ready.
type duplicateSet struct {
	// Messages move from recent to older, and are then forgotten: each is held
	// for between one and two hold times.
	recent, older map[duplicateKey]duplicateTuple
	rotateAt      mono.Time
}

func (d *duplicateSet) find(now mono.Time, key duplicateKey) (duplicateTuple, bool) {
	d.expire(now)
	tuple, ok := d.recent[key]
	if !ok {
		tuple, ok = d.older[key]
	}
	return tuple, ok
}

// store remembers a message, and reports whether there was room.
func (d *duplicateSet) store(key duplicateKey, tuple duplicateTuple) bool {
	if _, known := d.recent[key]; !known && len(d.recent) >= MaxDuplicates {
		return false
	}
	if d.recent == nil {
		d.recent = map[duplicateKey]duplicateTuple{}
	}
	d.recent[key] = tuple
	return true
}

func (d *duplicateSet) expire(now mono.Time) {
	if now < d.rotateAt {
		return
	}
	d.older = d.recent
	d.recent = nil
	if now >= d.rotateAt.Add(duplicateHold) {
		d.older = nil
	}
	d.rotateAt = now.Add(duplicateHold)
}

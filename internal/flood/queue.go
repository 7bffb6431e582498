package flood

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// maxQueued is the most bytes that wait on one interface.
	maxQueued = 1 << 20
	// maxQueuedOfOthers leaves a quarter of that to our own flooded messages. A TC that
	// lost a fragment to others' messages would take our links off every map.
	maxQueuedOfOthers = maxQueued - maxQueued/4
	// maxWait is well within the time for which others remember a duplicate. What has
	// waited longer is left to synchronisation, or to the next periodic TC.
	maxWait = 15 * time.Second
	// In a storm, each frame costs the channel and every neighbour's processor. So after a burst of a
	// few, those with less than worthAPacket bytes are spaced, and gather what comes meanwhile.
	worthAPacket     = 1000
	smallPacketGap   = 30 * time.Millisecond
	smallPacketBurst = 3 * smallPacketGap
	// replaceDepth bounds the search for the TCs that a new one replaces.
	replaceDepth = 16
)

// Urgency is the order in which messages leave when the budget is short. HELLOs and probes go before all.
type Urgency uint8

// The urgencies, the highest first.
const (
	Topology  Urgency = iota // a link or a network has come or gone
	Asking                   // a summary
	Answering                // LSAs for synchronisation
	Routine                  // a changed cost, or a repeat
	urgencyCount
)

// Version places a TC among those of its originator. The zero value is for any other message.
type Version struct {
	// Number is that in the LSA header, or else the ANSN of a TC that is complete.
	Number uint32
	// TTL is packet.MaxTTL for a version that is meant for every router.
	TTL uint8
}

// VersionOf returns that of a flooded message with its extension.
func VersionOf(m *packet.Message, ext *packet.Extension) Version {
	switch {
	case m.Type != packet.TypeTC:
	case ext.HasLSAHeader && ext.LSAHeader.Flags&packet.NetworkWide != 0 && m.Hops >= packet.MaxTTL-m.TTL:
		return Version{Number: ext.LSAHeader.Version, TTL: packet.MaxTTL}
	case ext.HasLSAHeader:
		return Version{Number: ext.LSAHeader.Version, TTL: m.TTL}
	case m.Cover.Extent == packet.Everything || m.Cover == packet.Cover{Extent: packet.LinksWithin}:
		return Version{Number: uint32(m.ANSN), TTL: m.TTL}
	}
	return Version{}
}

// replaces reports whether all who would get the old TC get a later one instead.
func (v Version) replaces(old Version) bool {
	return old.TTL != 0 && v.Number >= old.Number && v.TTL >= old.TTL
}

// unit is a run of messages that must travel in one packet.
type unit struct {
	data     []byte
	version  Version
	queuedAt mono.Time
	// room is the most bytes of messages in the packet that it shares.
	room int
	// repeats is set for a copy of the unit before it, which is of no use in the same packet.
	repeats bool
}

// batchKey is the originator of flooded messages. Messages for the neighbours have only an urgency.
type batchKey struct {
	originator netip.Addr
	urgency    Urgency
}

// batch holds the units that keep their order: a TC vouches for the HNAs before it. So all
// go at the urgency of the most urgent.
type batch struct {
	key     batchKey
	urgency Urgency
	units   []unit
}

// queue holds what waits to leave one interface.
type queue struct {
	// urgent holds HELLOs and probes.
	urgent [][]byte
	// lanes hold all other units. Within a lane the batches take turns, a packet each.
	lanes   [urgencyCount][]*batch
	batches map[batchKey]*batch
	bytes   int       // in the batches
	due     mono.Time // the earliest time asked for by a waiting unit

	budget       budget
	smallPackets mono.TokenBucket
	packetSeq    uint16
}

// deadline returns when waiting units next leave.
func (q *queue) deadline() mono.Time {
	next := q.first()
	if next == nil {
		return mono.Never
	}
	at := max(q.due, q.budget.readyFor(next.urgency))
	if q.bytes < worthAPacket {
		at = max(at, q.smallPackets.Ready(smallPacketBurst))
	}
	return at
}

// first returns the batch whose turn it is, or nil.
func (q *queue) first() *batch {
	for _, lane := range q.lanes {
		if len(lane) > 0 {
			return lane[0]
		}
	}
	return nil
}

// add makes a unit leave by the given time, or earlier along with another, if the budget allows.
// originator is invalid for a message that is not flooded.
func (q *queue) add(u unit, originator netip.Addr, urgency Urgency, due mono.Time) {
	if q.bytes == 0 || due < q.due {
		q.due = due
	}
	b := q.batchFor(originator, urgency)
	if q.budget.short() {
		q.replace(b, u.version)
	}
	b.units = append(b.units, u)
	q.bytes += len(u.data)
}

func (q *queue) batchFor(originator netip.Addr, urgency Urgency) *batch {
	key := batchKey{originator: originator}
	if !originator.IsValid() {
		key.urgency = urgency
	}
	b := q.batches[key]
	switch {
	case b == nil:
		b = &batch{key: key}
		q.batches[key] = b
	case urgency < b.urgency:
		q.lanes[b.urgency] = slices.DeleteFunc(q.lanes[b.urgency], func(other *batch) bool { return other == b })
	default:
		return b
	}
	b.urgency = urgency
	q.lanes[urgency] = append(q.lanes[urgency], b)
	return b
}

// replace removes the TCs that a new one makes needless.
func (q *queue) replace(b *batch, newer Version) {
	for i := len(b.units) - 1; i >= max(len(b.units)-replaceDepth, 0); i-- {
		if newer.replaces(b.units[i].version) {
			q.bytes -= len(b.units[i].data)
			b.units = slices.Delete(b.units, i, i+1)
		}
	}
}

// expire removes the units whose turn has come too late, and returns how many.
func (q *queue) expire(now mono.Time) (count int) {
	for b := q.first(); b != nil && now.Sub(b.units[0].queuedAt) > maxWait; b = q.first() {
		q.pop(b)
		count++
	}
	return count
}

// pop removes the first unit of the batch whose turn it is.
func (q *queue) pop(b *batch) {
	q.bytes -= len(b.units[0].data)
	b.units[0] = unit{} // for the garbage collector
	b.units = b.units[1:]
	if len(b.units) == 0 {
		q.lanes[b.urgency][0] = nil
		q.lanes[b.urgency] = q.lanes[b.urgency][1:]
		delete(q.batches, b.key)
	}
}

// ready reports whether a packet is to leave now.
func (q *queue) ready(now mono.Time) bool { return len(q.urgent) > 0 || q.deadline() <= now }

// nextBody removes the units for one packet (RFC 3626 §3.5, RFC 7181 §13.2). overhead is what
// the packet takes on the channel beyond them.
func (q *queue) nextBody(now mono.Time, room, overhead int) (body []byte) {
	if len(q.urgent) == 0 {
		body = q.fill(now, body, room)
		q.budget.spend(now, overhead)
		if len(body) < worthAPacket {
			q.smallPackets.Spend(now, smallPacketGap)
		}
		return body
	}
	for len(q.urgent) > 0 && (len(body) == 0 || len(body)+len(q.urgent[0]) <= room) {
		body = append(body, q.urgent[0]...)
		q.urgent[0] = nil
		q.urgent = q.urgent[1:]
	}
	q.due = min(q.due, now) // a packet goes anyway, so what waits may share it
	if len(q.urgent) == 0 {
		body = q.fill(now, body, min(room, roomBesideHello))
	}
	return body
}

// fill moves units into body while they fit, and the budget lasts. A forwarded message that is
// too long for any packet goes by itself, and IP fragments it.
func (q *queue) fill(now mono.Time, body []byte, room int) []byte {
	var last *batch
	for b := q.first(); b != nil && q.budget.readyFor(b.urgency) <= now; b = q.first() {
		next := b.units[0]
		room = min(room, next.room)
		if next.repeats && last == b || len(body) > 0 && len(body)+len(next.data) > room {
			break
		}
		body = append(body, next.data...)
		q.budget.spend(now, len(next.data))
		q.pop(b)
		last = b
	}
	if last != nil && len(last.units) > 0 {
		lane := &q.lanes[last.urgency]
		*lane = append((*lane)[1:], last)
	}
	return body
}

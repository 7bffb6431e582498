package flood

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// maxQueued is the most bytes that wait on one interface.
	maxQueued = 1 << 20
	// maxQueuedOfOthers leaves a quarter of that to our own flooded messages. A TC that
	// lost a fragment to others' messages would take our links off every map.
	maxQueuedOfOthers = maxQueued - maxQueued/4
	// Sending is paced, because olsrd's socket overflows at 200 full packets a
	// second: 120 kB a second, after a burst of a quarter of that.
	byteTime  = time.Second / 120_000
	burstTime = time.Second / 4
)

// queue holds the units that wait to leave one interface. A unit is a run of messages that
// must travel in one packet.
type queue struct {
	// urgent holds HELLOs and probes, and waiting all else.
	urgent, waiting [][]byte
	bytes           int       // of waiting
	due             mono.Time // the earliest time asked for by a waiting unit
	pace            mono.TokenBucket
	packetSeq       uint16
}

// deadline returns when waiting units next leave.
func (q *queue) deadline() mono.Time {
	if len(q.waiting) == 0 {
		return mono.Never
	}
	return max(q.due, q.pace.Ready(burstTime))
}

// add makes a unit leave by the given time, or earlier along with another. It reports
// false if the queue would then hold more than limit bytes.
func (q *queue) add(unit []byte, due mono.Time, limit int) bool {
	if q.bytes+len(unit) > limit {
		return false
	}
	if len(q.waiting) == 0 || due < q.due {
		q.due = due
	}
	q.waiting = append(q.waiting, unit)
	q.bytes += len(unit)
	return true
}

// ready reports whether a packet is to leave now.
func (q *queue) ready(now mono.Time) bool { return len(q.urgent) > 0 || q.deadline() <= now }

// nextBody removes the units for one packet (RFC 3626 §3.5, RFC 7181 §13.2).
func (q *queue) nextBody(now mono.Time, room int) []byte {
	if len(q.urgent) > 0 {
		q.due = min(q.due, now) // a packet goes anyway, so what waits may share it
	}
	var body []byte
	body, q.urgent = fill(body, q.urgent, room)
	if len(q.urgent) == 0 && q.deadline() <= now {
		urgentBytes := len(body)
		body, q.waiting = fill(body, q.waiting, room)
		q.bytes -= len(body) - urgentBytes
	}
	return body
}

// fill moves units into body while they fit. A forwarded message that is too long
// for any packet goes by itself, and IP fragments it.
func fill(body []byte, units [][]byte, room int) (filled []byte, left [][]byte) {
	for len(units) > 0 && (len(body) == 0 || len(body)+len(units[0]) <= room) {
		body = append(body, units[0]...)
		units[0] = nil // for the garbage collector
		units = units[1:]
	}
	return body, units
}

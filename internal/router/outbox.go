package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// MaxQueued is the most bytes that wait on one interface.
	MaxQueued = 1 << 20
	// ownReserve is the part of that which only our own flooded messages may fill. A TC
	// that lost a fragment to others' messages would take our links off every map.
	ownReserve = MaxQueued / 4
	// Sending is paced, because olsrd's socket overflows at 200 full packets a
	// second: 120 kB a second, after a burst of a quarter of that.
	byteTime  = time.Second / 120_000
	burstTime = time.Second / 4
	// floodMTU is the packet size to which flooded messages are split, so that
	// no tunnel further on is too narrow for them.
	floodMTU = 1280
)

// outbox holds the messages that wait to leave one interface.
type outbox struct {
	// first holds HELLOs and probes, which never wait behind the others.
	first, units [][]byte
	bytes        int
	due          mono.Time // the earliest time asked for by a waiting unit
	pace         mono.TokenBucket
}

func (q *outbox) deadline() mono.Time {
	if len(q.units) == 0 {
		return mono.Never
	}
	return max(q.due, q.pace.Ready(burstTime))
}

// datagramSize returns the most UDP payload that is sent with an MTU.
func (r *Router) datagramSize(mtu int) int { return min(max(mtu, 576), 1500) - r.cfg.Family.Headers() }

// room returns the most message bytes in a packet, and the most in one of our
// messages before it is signed.
func (r *Router) room(mtu int) (all, one int) {
	perPacket, perMessage := r.authOverhead()
	all = r.datagramSize(mtu) - r.codec.FrameOverhead() - perPacket
	return all, all - perMessage
}

// messageRoom returns the most bytes in a message of ours on p.
func (r *Router) messageRoom(p *port) int {
	_, room := r.room(p.mtu)
	return room
}

// floodRoom returns the most bytes in a message that others will relay.
func (r *Router) floodRoom() int {
	_, room := r.room(floodMTU)
	for _, p := range r.ports {
		room = min(room, r.messageRoom(p))
	}
	return room
}

// enqueue makes a unit leave p by the given time, or earlier along with another. It
// is dropped unless it leaves so many bytes of the queue spare.
func (r *Router) enqueue(p *port, unit []byte, due mono.Time, spare int) {
	q := &p.queue
	if q.bytes+len(unit)+spare > MaxQueued {
		r.stats.Dropped[QueueFull]++
		r.notice(Notice{Kind: LimitReached, Detail: "send queue"})
		return
	}
	if len(q.units) == 0 || due < q.due {
		q.due = due
	}
	q.units = append(q.units, unit)
	q.bytes = q.bytes + len(unit)
}

// originate sends our own units on every interface.
func (r *Router) originate(units [][]byte, due mono.Time) (size int) {
	for _, unit := range units {
		unit = r.sign(netip.Addr{}, unit)
		r.count(unit)
		r.noteOwn(unit)
		for _, p := range r.ports {
			r.enqueue(p, unit, due, 0)
		}
		size += len(unit)
	}
	return size
}

func (r *Router) count(unit []byte) {
	r.stats.Originated[r.codec.TypeOf(unit)].add(len(unit))
}

// sendFirst sends a unit on p now, ahead of the queue.
func (r *Router) sendFirst(p *port, unit []byte) {
	unit = r.sign(p.Addrs[0], unit)
	r.count(unit)
	p.queue.first = append(p.queue.first, unit)
}

// extensionUnit encodes a message for the neighbours only.
func (r *Router) extensionUnit(ext *packet.Extension) []byte {
	return r.codec.Extension(r.header(1, time.Second), ext.Encode())
}

// flush packs what is due into packets (RFC 3626 §3.5, RFC 7181 §13.2).
func (r *Router) flush() {
	for _, p := range r.ports {
		q := &p.queue
		if len(q.first) > 0 {
			q.due = min(q.due, r.now)
		}
		for len(q.first) > 0 || q.deadline() <= r.now {
			room, _ := r.room(p.mtu)
			body := take(nil, &q.first, room)
			if len(q.first) == 0 && q.deadline() <= r.now {
				before := len(body)
				body = take(body, &q.units, room)
				q.bytes -= len(body) - before
			}
			p.seq++
			data := r.seal(p, r.codec.Frame(r.header(1, time.Second), p.seq, body))
			q.pace.Spend(r.now, time.Duration(len(data))*byteTime)
			r.stats.Sent.add(len(data))
			r.out.Packets = append(r.out.Packets, Datagram{p.Index, data})
		}
	}
}

// take moves units into body while they fit. A relayed message that is too long
// for any packet goes by itself, and IP fragments it.
func take(body []byte, units *[][]byte, room int) []byte {
	for len(*units) > 0 && (len(body) == 0 || len(body)+len((*units)[0]) <= room) {
		body = append(body, (*units)[0]...)
		(*units)[0] = nil
		*units = (*units)[1:]
	}
	return body
}

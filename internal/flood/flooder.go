package flood

import (
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// Every IPv4 host takes a packet of minMTU. maxMTU is Ethernet's, and the most that olsrd reads.
	minMTU = 576
	maxMTU = 1500
	// floodMTU is the packet size to which flooded messages are split, so that
	// no tunnel further on is too narrow for them.
	floodMTU = 1280
	// extensionValidity fills a field that nobody reads in an extension which travels alone.
	extensionValidity = time.Second
)

// Format is a wire format in one address family.
type Format struct {
	// Codec is the flooder's own, as it decodes what it sends while the router may be in the middle of a packet.
	Codec packet.Codec
	// AddrLen is the bytes in an address, and Headers those in the IP and UDP headers.
	AddrLen, Headers int
}

// Stats counts what has been sent. A message counts once, on however many interfaces it leaves.
type Stats struct {
	Sent                  event.Volume // packets, without their UDP and IP headers
	Originated, Forwarded [packet.TypeCount]event.Volume
	Duplicates            uint64
}

// Flooder owns the duplicate set, the send queues and the sequence numbers of packets and messages.
type Flooder struct {
	format    Format
	codec     packet.Codec
	self      *local.Base
	neighbors *neighbor.Table
	auth      *auth.Authenticator
	log       *event.Log

	messageSeq uint16
	duplicates duplicateSet
	queues     map[*local.Interface]*queue
	stats      Stats
}

// New returns a flooder without interfaces. messageSeq is the number last used.
func New(
	format Format, messageSeq uint16,
	self *local.Base, neighbors *neighbor.Table, authenticator *auth.Authenticator, log *event.Log,
) *Flooder {
	return &Flooder{
		format:     format,
		codec:      format.Codec,
		self:       self,
		neighbors:  neighbors,
		auth:       authenticator,
		log:        log,
		messageSeq: messageSeq,
		queues:     map[*local.Interface]*queue{},
	}
}

// AddInterface gives an interface a queue. packetSeq is the number before that of its first packet.
func (f *Flooder) AddInterface(iface *local.Interface, packetSeq uint16) {
	f.queues[iface] = &queue{packetSeq: packetSeq}
}

// RemoveInterface discards what waits on an interface.
func (f *Flooder) RemoveInterface(iface *local.Interface) { delete(f.queues, iface) }

// MessageSeq returns the message number last used.
func (f *Flooder) MessageSeq() uint16 { return f.messageSeq }

// Stats returns the counts.
func (f *Flooder) Stats() Stats { return f.stats }

// Expire forgets old duplicates. It needs no deadline: they only take memory.
func (f *Flooder) Expire(now mono.Time) { f.duplicates.expire(now) }

// DeadlineOn returns when the next of the messages that wait on an interface leaves.
func (f *Flooder) DeadlineOn(iface *local.Interface) mono.Time { return f.queues[iface].deadline() }

// Deadline returns when HasPacket next holds for any interface.
func (f *Flooder) Deadline() mono.Time {
	next := mono.Never
	for _, iface := range f.self.Interfaces() {
		next = min(next, f.DeadlineOn(iface))
	}
	return next
}

// HasPacket reports whether one is to leave an interface now.
func (f *Flooder) HasPacket(now mono.Time, iface *local.Interface) bool {
	return f.queues[iface].ready(now)
}

// NextPacket takes that packet out of the queue, and seals it.
func (f *Flooder) NextPacket(now mono.Time, iface *local.Interface) []byte {
	q := f.queues[iface]
	body := q.nextBody(now, f.packetRoom(iface.MTU))
	q.packetSeq++
	data := f.codec.Frame(f.header(1, extensionValidity), q.packetSeq, body)
	if f.log.Tracing() {
		f.tracePacket(iface, data)
	}
	data = f.auth.Seal(now, iface, f.header(1, packet.Instant), data, f.datagramSize(iface.MTU))
	q.pace.Spend(now, time.Duration(len(data))*byteTime)
	f.stats.Sent.Add(len(data))
	return data
}

func (f *Flooder) tracePacket(iface *local.Interface, data []byte) {
	sent, err := f.codec.Decode(data)
	if err == nil {
		f.log.Trace(event.Event{Kind: event.PacketSent, Interface: iface.Name, Detail: sent.Describe(f.format.AddrLen)})
	}
}

func (f *Flooder) header(ttl uint8, validity time.Duration) packet.Header {
	return packet.Header{Originator: f.self.Originator(), TTL: ttl, Validity: validity, Seq: &f.messageSeq}
}

func (f *Flooder) enqueue(iface *local.Interface, unit []byte, due mono.Time, limit int) {
	added := f.queues[iface].add(unit, due, limit)
	if !added {
		f.log.Drop(event.QueueFull, 1)
		f.log.Notice(event.Event{Kind: event.LimitReached, Reason: event.Reason(event.SendQueue)})
	}
}

// datagramSize returns the most UDP payload that is sent with an MTU.
func (f *Flooder) datagramSize(mtu int) int { return min(max(mtu, minMTU), maxMTU) - f.format.Headers }

// packetRoom returns the most bytes of messages in a packet.
func (f *Flooder) packetRoom(mtu int) int {
	perPacket, _ := f.auth.Overhead()
	return f.datagramSize(mtu) - f.codec.FrameOverhead() - perPacket
}

// messageRoom returns the most bytes in one of our messages before it is signed.
func (f *Flooder) messageRoom(mtu int) int {
	_, perMessage := f.auth.Overhead()
	return f.packetRoom(mtu) - perMessage
}

// floodRoom returns the most bytes in a message that others will forward.
func (f *Flooder) floodRoom() int {
	mtu := floodMTU
	for _, iface := range f.self.Interfaces() {
		mtu = min(mtu, iface.MTU)
	}
	return f.messageRoom(mtu)
}

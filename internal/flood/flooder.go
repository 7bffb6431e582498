package flood

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// MinMTU is the packet size that every IPv4 host takes.
	MinMTU = 576
	// FloodMTU is the one to which flooded messages are split and gathered, so that
	// no tunnel further on is too narrow for them.
	FloodMTU = 1280
	// maxMTU is Ethernet's, and the most that olsrd reads.
	maxMTU = 1500
	// frameOverhead is about what a link adds to an IP packet, in bytes or in their time.
	frameOverhead = 40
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
	f.queues[iface] = &queue{packetSeq: packetSeq, batches: map[batchKey]*batch{}, budget: newBudget()}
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
func (f *Flooder) DeadlineOn(iface *local.Interface) mono.Time {
	q := f.queues[iface]
	if len(q.urgent) > 0 && q.first() != nil { // it shares the packet of a probe or an answer
		return 0
	}
	return q.deadline()
}

// Deadline returns when HasPacket next holds for any interface.
func (f *Flooder) Deadline() mono.Time {
	next := mono.Never
	for _, iface := range f.self.Interfaces() {
		next = min(next, f.DeadlineOn(iface))
	}
	return next
}

// FollowDelay sets each interface's budget from the delay of its channel, in a mesh of so many routers.
func (f *Flooder) FollowDelay(now mono.Time, routers int) {
	for _, iface := range f.self.Interfaces() {
		f.queues[iface].budget.setRate(now, f.neighbors.Budget(now, iface, routers))
	}
}

// HasPacket reports whether one is to leave an interface now.
func (f *Flooder) HasPacket(now mono.Time, iface *local.Interface) bool {
	q := f.queues[iface]
	f.log.Drop(event.QueueFull, q.expire(now))
	return q.ready(now)
}

// NextPacket takes that packet out of the queue, and seals it.
func (f *Flooder) NextPacket(now mono.Time, iface *local.Interface) []byte {
	q := f.queues[iface]
	room := f.packetRoom(iface, maxMTU)
	body := q.nextBody(now, room, frameOverhead+f.mtu(iface, maxMTU)-room)
	q.packetSeq++
	data := f.codec.Frame(f.header(1, extensionValidity), q.packetSeq, body)
	if f.log.Tracing() {
		f.tracePacket(iface, data)
	}
	data = f.auth.Seal(now, iface, f.header(1, packet.Instant), data, f.mtu(iface, maxMTU)-f.format.Headers)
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

// Order tells how a message is queued.
type Order struct {
	// Due is when it is to leave at the latest, if the budget allows.
	Due     mono.Time
	Urgency Urgency
	Version Version
}

// enqueue adds a unit, unless the queue would then hold more than limit bytes.
func (f *Flooder) enqueue(iface *local.Interface, u unit, originator netip.Addr, order Order, limit int) {
	q := f.queues[iface]
	if q.bytes+len(u.data) > limit {
		f.log.Drop(event.QueueFull, 1)
		f.log.Notice(event.Event{Kind: event.LimitReached, Reason: event.Reason(event.SendQueue)})
		return
	}
	u.version = order.Version
	q.add(u, originator, order.Urgency, order.Due)
}

// floodedUnit returns one that is gathered with others into packets which all links of the interface carry.
func (f *Flooder) floodedUnit(now mono.Time, iface *local.Interface, data []byte) unit {
	size := FloodMTU
	if f.neighbors.NarrowOn(iface) {
		size = MinMTU
	}
	return unit{data: data, queuedAt: now, room: f.packetRoom(iface, size)}
}

// mtu returns the size of the largest IP packet on an interface, but no more than most.
func (f *Flooder) mtu(iface *local.Interface, most int) int { return min(max(iface.MTU, MinMTU), most) }

// packetRoom returns the most bytes of messages in an IP packet of at most the given size.
func (f *Flooder) packetRoom(iface *local.Interface, size int) int {
	perPacket, _ := f.auth.Overhead()
	return f.mtu(iface, size) - f.format.Headers - f.codec.FrameOverhead() - perPacket
}

// messageRoom returns the most bytes in one of our messages before it is signed.
func (f *Flooder) messageRoom(iface *local.Interface, size int) int {
	_, perMessage := f.auth.Overhead()
	return f.packetRoom(iface, size) - perMessage
}

// floodRoom returns the most bytes in a message that others will forward.
func (f *Flooder) floodRoom() int {
	narrowest := &local.Interface{MTU: FloodMTU}
	for _, iface := range f.self.Interfaces() {
		narrowest.MTU = min(narrowest.MTU, iface.MTU)
	}
	return f.messageRoom(narrowest, FloodMTU)
}

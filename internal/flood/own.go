package flood

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// leastRoom keeps the headers of a message from outweighing its content.
const leastRoom = 160

// FloodAdvert sends this router's TCs, MIDs and HNAs on every interface.
// It returns how many units they made, and their bytes.
func (f *Flooder) FloodAdvert(
	now mono.Time, order Order, advert *packet.Advert, ttl uint8, validity time.Duration,
) (units, bytes int) {
	parts := f.codec.Advert(f.header(ttl, validity), advert, f.floodRoom())
	last := len(parts) - 1
	for _, part := range parts[:last] {
		bytes += f.originate(now, part, Order{Due: order.Due, Urgency: order.Urgency})
	}
	return len(parts), bytes + f.originate(now, parts[last], order)
}

// FloodExtension sends an extension on every interface now.
func (f *Flooder) FloodExtension(now mono.Time, ext *packet.Extension, ttl uint8) {
	f.originate(now, f.encodeExtension(ext, ttl), Order{Due: now, Urgency: Routine})
}

// SendHello sends a HELLO now, ahead of the queue. ext may be nil. It returns into how many parts it was split.
func (f *Flooder) SendHello(now mono.Time, iface *local.Interface, hello *packet.Hello, ext *packet.Extension) int {
	var encoded []byte
	if ext != nil {
		encoded = ext.Encode()
	}
	parts := f.codec.Hello(f.header(1, iface.HelloValidity), hello, encoded, f.messageRoom(iface, maxMTU))
	for _, unit := range parts {
		f.sendUrgent(now, iface, unit)
	}
	return len(parts)
}

// SendShortHello sends the extension that stands for a HELLO. Like those of Send, it gets no ICV of its own.
func (f *Flooder) SendShortHello(iface *local.Interface, ext *packet.Extension) {
	unit := f.encodeExtension(ext, 1)
	f.stats.Originated[packet.TypeHello].Add(len(unit))
	q := f.queues[iface]
	q.urgent = append(q.urgent, unit)
}

// SendUrgent sends an extension to the neighbours on an interface now, ahead of the queue.
func (f *Flooder) SendUrgent(now mono.Time, iface *local.Interface, ext *packet.Extension) {
	f.sendUrgent(now, iface, f.encodeExtension(ext, 1))
}

// Send queues an extension for the neighbours on an interface, to go in an IP packet of at most packetSize
// bytes, and returns its own size. Only our routers read it, and they check the packet's seal, so it
// gets no ICV of its own.
func (f *Flooder) Send(
	now mono.Time, iface *local.Interface, ext *packet.Extension, urgency Urgency, packetSize int,
) (bytes int) {
	u := unit{data: f.encodeExtension(ext, 1), queuedAt: now, room: f.packetRoom(iface, packetSize)}
	f.stats.Originated[packet.TypeExtension].Add(len(u.data))
	f.enqueue(iface, u, netip.Addr{}, Order{Due: now, Urgency: urgency}, maxQueuedOfOthers)
	return len(u.data)
}

// Room returns the most bytes in a message that Send gets into packetSize. While the budget is short,
// that is what it pays for in a second, so that nothing urgent waits behind a large packet.
func (f *Flooder) Room(iface *local.Interface, packetSize int) int {
	return max(min(f.packetRoom(iface, packetSize), int(f.queues[iface].budget.rate)), leastRoom)
}

// Backlogged reports whether a message from Send waits for a budget that the channel's delay has cut.
func (f *Flooder) Backlogged(iface *local.Interface, urgency Urgency) bool {
	q := f.queues[iface]
	return q.budget.short() && q.batches[batchKey{urgency: urgency}] != nil
}

// Originated reports whether a message is the echo of one that this router has flooded, and
// not that of another router with the same address.
func (f *Flooder) Originated(now mono.Time, m *packet.Message) bool {
	_, known := f.duplicates.find(now, keyOf(m))
	return known
}

func (f *Flooder) encodeExtension(ext *packet.Extension, ttl uint8) []byte {
	return f.codec.Extension(f.header(ttl, extensionValidity), ext.Encode())
}

func (f *Flooder) signAndCount(now mono.Time, source netip.Addr, unit []byte) []byte {
	messageType := f.codec.TypeOf(unit)
	unit = f.auth.SignMessage(now, messageType, source, unit)
	f.stats.Originated[messageType].Add(len(unit))
	return unit
}

func (f *Flooder) sendUrgent(now mono.Time, iface *local.Interface, unit []byte) {
	q := f.queues[iface]
	q.urgent = append(q.urgent, f.signAndCount(now, iface.Source(), unit))
}

func (f *Flooder) originate(now mono.Time, unit []byte, order Order) (bytes int) {
	unit = f.signAndCount(now, netip.Addr{}, unit)
	f.rememberOwn(unit)
	for _, iface := range f.self.Interfaces() {
		first := f.floodedUnit(now, iface, unit)
		f.enqueue(iface, first, f.self.Originator(), order, maxQueued)
		if order.Version.TTL != 0 && f.worthRepeating(iface) {
			second := first
			second.repeats = true
			f.enqueue(iface, second, f.self.Originator(), Order{Due: order.Due, Urgency: order.Urgency}, maxQueued)
		}
	}
	return len(unit)
}

// worthRepeating reports whether more than one neighbour is likely to miss a broadcast. In such a crowd
// few routers forward, and a second copy of a TC costs far less than the synchronisation that it spares.
func (f *Flooder) worthRepeating(iface *local.Interface) bool {
	misses := 0.0
	for l := range f.neighbors.Links {
		if l.Iface == iface && l.Ours && l.Status == packet.Symmetric {
			misses += 1 - l.Delivery()
		}
	}
	return misses > 1 && !f.queues[iface].budget.short()
}

// rememberOwn puts the messages of a unit into the duplicate set, as they will come back.
func (f *Flooder) rememberOwn(unit []byte) {
	uncounted := packet.Header{Originator: f.self.Originator(), Seq: new(uint16)}
	sent, err := f.codec.Decode(f.codec.Frame(uncounted, 0, unit))
	if err != nil {
		return
	}
	for i := range sent.Messages {
		f.duplicates.store(keyOf(&sent.Messages[i]), duplicateTuple{})
	}
}

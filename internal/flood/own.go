package flood

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// FloodAdvert sends this router's TCs, MIDs and HNAs on every interface, by the given time.
// It returns how many units they made, and their bytes.
func (f *Flooder) FloodAdvert(
	now, due mono.Time, advert *packet.Advert, ttl uint8, validity time.Duration,
) (units, bytes int) {
	for _, unit := range f.codec.Advert(f.header(ttl, validity), advert, f.floodRoom()) {
		units++
		bytes += f.originate(now, due, unit)
	}
	return units, bytes
}

// FloodExtension sends an extension on every interface now.
func (f *Flooder) FloodExtension(now mono.Time, ext *packet.Extension, ttl uint8) {
	f.originate(now, now, f.encodeExtension(ext, ttl))
}

// SendHello sends a HELLO now, ahead of the queue. ext may be nil.
func (f *Flooder) SendHello(now mono.Time, iface *local.Interface, hello *packet.Hello, ext *packet.Extension) {
	var encoded []byte
	if ext != nil {
		encoded = ext.Encode()
	}
	for _, unit := range f.codec.Hello(f.header(1, iface.HelloValidity), hello, encoded, f.messageRoom(iface.MTU)) {
		f.sendUrgent(now, iface, unit)
	}
}

// SendUrgent sends an extension to the neighbours on an interface now, ahead of the queue.
func (f *Flooder) SendUrgent(now mono.Time, iface *local.Interface, ext *packet.Extension) {
	f.sendUrgent(now, iface, f.encodeExtension(ext, 1))
}

// Send queues an extension for the neighbours on an interface, and returns its size. Only our routers
// read it, and they check the packet's seal, so it gets no ICV of its own.
func (f *Flooder) Send(now mono.Time, iface *local.Interface, ext *packet.Extension) (bytes int) {
	unit := f.encodeExtension(ext, 1)
	f.stats.Originated[packet.TypeExtension].Add(len(unit))
	f.enqueue(iface, unit, now, maxQueuedOfOthers)
	return len(unit)
}

// Room returns the most bytes in a message for the neighbours on an interface.
func (f *Flooder) Room(iface *local.Interface) int { return f.messageRoom(iface.MTU) }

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

func (f *Flooder) originate(now, due mono.Time, unit []byte) (bytes int) {
	unit = f.signAndCount(now, netip.Addr{}, unit)
	f.rememberOwn(unit)
	for _, iface := range f.self.Interfaces() {
		f.enqueue(iface, unit, due, maxQueued)
	}
	return len(unit)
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

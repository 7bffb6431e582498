package neighbor

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// A HELLO that would repeat the last is cut short: only its extension goes, with the serial
// number of the full HELLO for which it stands. A neighbour that has missed that one asks for it.

const (
	// fullRepeats is how often new content goes in full, so that one loss needs no request.
	fullRepeats = 2
	// maxShortRun bounds the life of any misunderstanding, and lets a listener see the links.
	maxShortRun = 32
	// maxResends bounds the size of a HELLO.
	maxResends = 6
)

// abridger decides which of an interface's HELLOs are cut short.
type abridger struct {
	// These are the content of the HELLO with the serial number.
	originator netip.Addr
	hello      packet.Hello
	validity   time.Duration

	serial uint16
	// fullLeft counts the HELLOs that have to go in full, and shortRun the short ones since the last that did.
	fullLeft, shortRun int
}

// fullHello is what is remembered of a neighbour's last full HELLO. The zero value is none.
type fullHello struct {
	serial   uint16
	validity time.Duration
	// until is when all that it has said runs out.
	until mono.Time
	// wanted is set once a short HELLO has stood for another.
	wanted bool
}

// Abridge adds what the table has to say to the extension of the next HELLO on an interface.
// It reports whether the HELLO itself is to be left out.
func (t *Table) Abridge(now mono.Time, iface *local.Interface, hello *packet.Hello, ext *packet.Extension) bool {
	c := t.channel(iface)
	a := &c.abridger
	if !hello.Equal(&a.hello) || iface.HelloValidity != a.validity || t.self.Originator() != a.originator {
		*a = abridger{
			originator: t.self.Originator(),
			hello:      *hello,
			validity:   iface.HelloValidity,
			serial:     a.serial + 1,
			fullLeft:   fullRepeats,
		}
	}
	short := a.fullLeft == 0 && a.shortRun < maxShortRun && t.allReadShortHellos(now, iface)
	ext.Hello.Flags |= packet.ReadsShort | t.beaconFlags(now, iface)
	if short {
		a.shortRun++
		ext.Hello.Flags |= packet.Short
	} else {
		a.shortRun = 0
		a.fullLeft = max(a.fullLeft-1, 0)
	}
	ext.HasStamp = true
	ext.Stamp = packet.Stamp{Serial: a.serial, Time: t.ticks(now), Delay: c.delay.Heard(now)}
	ext.Reflections = t.reflections(now, iface)
	for l := range t.Links {
		if l.Iface == iface && l.lastFull.wanted && len(ext.Resend) < maxResends {
			ext.Resend = append(ext.Resend, l.Neighbor.Originator)
		}
	}
	return short
}

// allReadShortHellos also asks that every link be symmetric. A short HELLO thus tells even a
// neighbour which has missed the full one that its link still holds.
func (t *Table) allReadShortHellos(now mono.Time, iface *local.Interface) bool {
	for l := range t.Links {
		reads := l.Status == packet.Symmetric && l.Extension.Flags&packet.ReadsShort != 0
		if l.Iface == iface && !reads && !l.longLost(now) {
			return false
		}
	}
	return t.channel(iface).links > 0
}

// SendInFull keeps the next HELLO on an interface from being cut short.
func (t *Table) SendInFull(iface *local.Interface) {
	a := &t.channel(iface).abridger
	a.fullLeft = max(a.fullLeft, 1)
}

// HeardStranger takes a short HELLO from a router to which there is no link. Only a full HELLO
// of ours can start one. It reports whether that has to be triggered.
func (t *Table) HeardStranger(iface *local.Interface) (trigger bool) {
	a := &t.channel(iface).abridger
	trigger = a.shortRun > 0 && a.fullLeft == 0
	a.fullLeft = max(a.fullLeft, fullRepeats)
	return trigger
}

// ShortHello processes one, and reports whether it is the first to stand for a HELLO that we
// lack. Our own next HELLO then asks for that. Heard must follow for the packet.
func (t *Table) ShortHello(now mono.Time, l *Link, ext *packet.Extension) (ask bool) {
	t.noteExtension(now, l, ext)
	last := &l.lastFull
	understood := last.until > now && last.serial == ext.Stamp.Serial
	if understood {
		l.renew(now.Add(last.validity))
		t.endFault(now, l, Silent)
	} else {
		ask = !last.wanted
		last.wanted = true
		if l.Status == packet.Symmetric {
			l.holdSymmetric(now.Add(last.validity))
		}
	}
	l.expectHello(now, l.liveness.interval)
	t.update(now, l, OneWay)
	return ask
}

// renew does what the last full HELLO would if it came again.
func (l *Link) renew(until mono.Time) {
	before := l.lastFull.until
	l.lastFull.until = until
	l.lastFull.wanted = false
	if l.symmetricUntil >= before {
		l.holdSymmetric(until)
	}
	l.holdHeard(until)
	if l.selects.until == before {
		l.selects.until = until
	}
	for i := range l.TwoHops {
		if l.TwoHops[i].until == before {
			l.TwoHops[i].until = until
		}
	}
	l.findTwoHopExpiry()
}

// HelloMissed is why a HELLO is triggered after HearResend.
const HelloMissed event.Reason = "a neighbour has missed our last full HELLO"

// HearResend reports whether an extension asks for our HELLO, which then goes in full.
func (t *Table) HearResend(l *Link, ext *packet.Extension) (asked bool) {
	asked = slices.Contains(ext.Resend, t.self.Originator())
	if asked {
		t.SendInFull(l.Iface)
	}
	return asked
}

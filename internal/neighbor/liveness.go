package neighbor

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// grace is how late one of our routers' HELLOs may be before it counts as lost.
	grace         = 100 * time.Millisecond
	probeInterval = 100 * time.Millisecond
)

// Heard records that a packet came over l, after its messages were processed.
func (t *Table) Heard(now mono.Time, l *Link, p *packet.Packet, hadHello bool) {
	if p.HasSeq {
		if gap := int(p.Seq-l.lastSeq) - 1; l.hasSeq && gap < 256 {
			for range gap - l.missed {
				l.rate(now, false)
			}
		}
		l.lastSeq = p.Seq
		l.hasSeq = true
		l.Meter.Heard(p.Seq)
	} else if hadHello {
		l.Meter.HeardUnnumbered()
	}
	l.rate(now, true)
	if l.probeAt != mono.Never && l.probed > 0 {
		l.Meter.Answered(l.probed)
	}
	l.missed = 0
	l.probeAt = mono.Never
	t.update(now, l, PoorQuality)
}

// expectHello sets when the next HELLO is overdue. Stock routers hold a HELLO
// back to fill the packet, so they get longer.
func (l *Link) expectHello(now mono.Time, interval time.Duration) {
	l.interval = max(interval, grace)
	l.excused = false
	if l.Ours {
		l.overdue = now.Add(l.interval + grace)
	} else {
		l.overdue = now.Add(l.interval * 3 / 2)
	}
}

// Doubt probes a neighbour at once, because something says that it may be gone.
func (t *Table) Suspect(now mono.Time, n *Neighbor) {
	for _, l := range n.Links {
		l.startProbing(now)
	}
}

// startProbing leaves stock neighbours alone: they never answer.
func (l *Link) startProbing(now mono.Time) {
	if l.Ours && l.Extension.Flags&packet.Pausing == 0 && l.Status == packet.Symmetric && l.probeAt == mono.Never {
		_, l.probes = l.Meter.DetectionMultipliers()
		l.probeAt = now
		l.probed = 0
	}
}

// Advance runs the timers and calls probe for each link that is due one.
func (t *Table) Advance(now mono.Time, probe func(*Link)) {
	var expired []*Link
	for l := range t.Links {
		if l.deadline() > now {
			continue
		}
		if l.expires <= now {
			expired = append(expired, l)
			continue
		}
		t.expire(now, l)
		t.watch(now, l, probe)
	}
	for _, l := range expired {
		t.remove(now, l, Expired)
	}
}

func (t *Table) expire(now mono.Time, l *Link) {
	if l.twoHopExpiry <= now {
		before := len(l.TwoHops)
		l.TwoHops = slices.DeleteFunc(l.TwoHops, func(h TwoHop) bool { return h.until <= now })
		t.twoHops -= before - len(l.TwoHops)
		l.findTwoHopExpiry()
		t.changes |= TwoHopChanged
	}
	if (l.floodSelector || l.routeSelector) && l.selectorUntil <= now {
		l.floodSelector = false
		l.routeSelector = false
		t.changes |= SelectorChanged
	}
	if l.lostUntil <= now {
		l.lostUntil = 0
	}
	if l.heardUntil <= now && l.overdue != mono.Never {
		l.overdue = mono.Never
		l.Meter.Interrupt()
	}
	t.update(now, l, Expired)
}

func (t *Table) watch(now mono.Time, l *Link, probe func(*Link)) {
	if l.overdue <= now && !l.excused && t.Slack > 0 {
		l.overdue = now.Add(t.Slack)
		l.excused = true
	}
	if l.overdue <= now {
		l.overdue = now.Add(l.interval)
		if l.Extension.Flags&packet.Pausing == 0 {
			l.missed++
			l.Meter.Overdue()
			l.rate(now, false)
			t.update(now, l, PoorQuality)
		}
		if patience, _ := l.Meter.DetectionMultipliers(); l.missed >= patience {
			l.startProbing(now)
		}
	}
	switch {
	case l.probeAt > now:
	case l.probes == 0:
		t.fail(now, l, Unanswered)
	default:
		l.probes = l.probes - 1
		l.probed = l.probed + 1
		l.probeAt = now.Add(probeInterval + t.Slack/4)
		probe(l)
	}
}

// Deadline returns when Advance next has work.
func (t *Table) Deadline() mono.Time {
	next := mono.Never
	for l := range t.Links {
		next = min(next, l.deadline())
	}
	return next
}

func (l *Link) deadline() mono.Time {
	next := min(l.expires, l.overdue, l.probeAt, l.twoHopExpiry)
	if l.Status == packet.Symmetric {
		next = min(next, l.symmetricUntil)
	}
	if l.Status == packet.Heard {
		next = min(next, l.heardUntil)
	}
	if l.floodSelector || l.routeSelector {
		next = min(next, l.selectorUntil)
	}
	if l.lostUntil != 0 {
		next = min(next, l.lostUntil)
	}
	return next
}

func (l *Link) findTwoHopExpiry() {
	l.twoHopExpiry = mono.Never
	for i := range l.TwoHops {
		l.twoHopExpiry = min(l.twoHopExpiry, l.TwoHops[i].until)
	}
}

package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Advance runs the links' timers, and returns the links that are due a probe. lag is the host's.
func (t *Table) Advance(now mono.Time, lag time.Duration) (probe []*Link) {
	var expired []*Link
	for l := range t.Links {
		switch {
		case l.deadline() > now:
		case l.expires <= now:
			expired = append(expired, l)
		default:
			t.forgive(now, l)
			t.advanceChecks(now, l)
			t.expireParts(now, l)
			t.checkHello(now, l, lag)
			l.checkWatch(now)
			due := t.checkProbes(now, l, lag)
			retry := t.advanceProvisional(now, l)
			if due || retry {
				probe = append(probe, l)
			}
		}
	}
	for _, l := range expired {
		t.remove(now, l, Expired)
	}
	if t.costs.NextStep() <= now {
		t.ageLinks(now)
	}
	return probe
}

// expireParts ends what has run out of a link that is itself still held.
func (t *Table) expireParts(now mono.Time, l *Link) {
	if l.twoHopExpiry <= now {
		t.removeTwoHops(l, func(h TwoHop) bool { return h.until <= now })
		l.findTwoHopExpiry()
		t.changes |= TwoHopChanged
	}
	if l.selects.any() && l.selects.until <= now {
		l.selects = selection{}
		t.changes |= SelectorChanged
	}
	if l.hysteresis.lostUntil <= now {
		l.hysteresis.lostUntil = 0
	}
	if l.heardUntil <= now && l.liveness.overdueAt != mono.Never {
		l.liveness.overdueAt = mono.Never
		l.meter.Interrupt()
	}
	if l.Status == packet.Symmetric && l.symmetricUntil <= now && !l.has(Silent) && !l.paused() {
		t.noteFailure(now, l)
	}
	t.update(now, l, Expired)
}

// ageLinks adds one step of LLD to every link. An unstable one loses it again in update.
func (t *Table) ageLinks(now mono.Time) {
	t.costs.Step(now)
	for l := range t.Links {
		l.age++
		t.update(now, l, PoorQuality)
	}
}

// Deadline returns when Advance next has work.
func (t *Table) Deadline() mono.Time {
	next := min(t.costs.NextStep(), t.reviewAt)
	for l := range t.Links {
		next = min(next, l.deadline())
	}
	return next
}

func (l *Link) deadline() mono.Time {
	next := min(l.expires, l.liveness.overdueAt, l.liveness.probeAt, l.twoHopExpiry)
	next = min(next, l.checkDeadline(), l.flaps.deadline(), l.watch.deadline(), l.provisional.deadline())
	if l.Status == packet.Symmetric {
		next = min(next, l.symmetricUntil)
	}
	if l.Status == packet.Heard {
		next = min(next, l.heardUntil)
	}
	if l.selects.any() {
		next = min(next, l.selects.until)
	}
	if l.hysteresis.lostUntil != 0 {
		next = min(next, l.hysteresis.lostUntil)
	}
	return next
}

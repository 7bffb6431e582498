package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Fault is something that we have found wrong with a link whose validity has not ended.
// The link is then withdrawn if there is another path. Otherwise it stays as a last resort, at the
// highest cost, since a verdict can be false and an outage can end.
type Fault uint8

// The faults. Each hides those before it.
const (
	NoFault   Fault = iota
	Flapping        // it keeps failing, and the metric has no cost with which to say so
	Narrow          // full-size packets do not arrive
	NoUnicast       // only broadcasts arrive
	Silent          // nothing arrives
	faultCount
)

// String returns a label value of a metric, which is therefore fixed.
func (f Fault) String() string {
	return [...]string{"none", "flapping", "narrow", "no_unicast", "silent"}[f]
}

// Standing returns how a link with the fault is advertised if it is kept.
func (f Fault) Standing() metric.Standing {
	switch f {
	case NoFault:
		return metric.Sound
	case Flapping, Narrow:
		return metric.Impaired
	}
	return metric.Dead
}

// Detour tells what else there is besides a faulty link.
type Detour uint8

// The detours.
const (
	NoDetour Detour = iota
	// ContestedDetour is one that others may be about to withdraw. When a router falls silent, all
	// its neighbours find out together, and each has a detour through another. So one of them waits.
	ContestedDetour
	SoundDetour
	// DrawsTraffic means that even at the highest cost, the link would take traffic from paths that work.
	DrawsTraffic
)

const (
	// contestTime lets the other neighbours' withdrawals arrive.
	contestTime = 100 * time.Millisecond
	// A last resort stays for a random time from minLastResort to twice that. Otherwise two links
	// that are each other's detour could go and come back in step for ever.
	minLastResort = time.Second
)

// remedy is what is done about a link's fault.
type remedy uint8

const (
	inUse remedy = iota // there is no fault, or no decision yet
	withdrawn
	lastResort
)

// faults are those of one link.
type faults struct {
	// reasons has the evidence for each fault that is present, and None for the others.
	reasons [faultCount]event.Reason
	remedy  remedy
	// withdrawAt is from when a detour withdraws the link, or 0 if that has not been set.
	withdrawAt mono.Time
}

// Fault returns the link's worst.
func (l *Link) Fault() Fault {
	worst := faultCount - 1
	for worst > NoFault && !l.has(worst) {
		worst--
	}
	return worst
}

func (l *Link) has(f Fault) bool { return l.faults.reasons[f] != event.None }

// LastResort reports whether the link is used in spite of a fault.
func (l *Link) LastResort() bool { return l.faults.remedy == lastResort }

// beginFault records a verdict. ReviewFaults acts on it.
func (t *Table) beginFault(now mono.Time, l *Link, f Fault, reason event.Reason) {
	if l.has(f) {
		return
	}
	l.faults.reasons[f] = reason
	t.reviewAt = now
	if f == Narrow || f == NoUnicast {
		t.log.Notice(event.Event{Kind: event.LinkFaulty, Reason: reason, Interface: l.Iface.Name, Addr: l.Addr})
	}
	if f != Flapping && (f != Silent || !l.provisional.open()) {
		t.noteFailure(now, l)
	}
}

// endFault takes a verdict back. update has to follow.
func (t *Table) endFault(now mono.Time, l *Link, f Fault) {
	if !l.has(f) {
		return
	}
	l.faults.reasons[f] = event.None
	if l.Fault() != NoFault {
		t.reviewAt = now // a lesser fault needs a better detour
		return
	}
	if l.LastResort() && l.Status == packet.Symmetric {
		t.changes |= StatusChanged | LinkRestored
		t.log.Notice(event.Event{Kind: event.LinkRecovered, Interface: l.Iface.Name, Addr: l.Addr})
	}
	l.faults = faults{}
}

// MapChanged tells that detours may have come or gone.
func (t *Table) MapChanged(now mono.Time) {
	for l := range t.Links {
		if l.Fault() != NoFault {
			t.reviewAt = now
		}
	}
}

// ReviewDue reports whether ReviewFaults has work.
func (t *Table) ReviewDue(now mono.Time) bool { return t.reviewAt <= now }

// ReviewFaults decides for each faulty link whether it is withdrawn or kept. sparesTCs is set
// if a lost link may need no TC, while a last resort always does.
func (t *Table) ReviewFaults(now mono.Time, detourOf func(*Link) Detour, sparesTCs bool) {
	t.reviewAt = mono.Never
	for l := range t.Links {
		if l.Fault() != NoFault && l.heardUntil > now && !l.longLost(now) {
			t.reviewFault(now, l, detourOf(l), sparesTCs)
		}
	}
}

func (t *Table) reviewFault(now mono.Time, l *Link, detour Detour, sparesTCs bool) {
	f := &l.faults
	reason := f.reasons[l.Fault()]
	// When a router falls silent, its neighbours find out together. In motion, frames fail on one link at a time.
	contested := detour == ContestedDetour && reason == Unanswered && !l.radioHasSeenItBreak(now)
	// Traffic cannot wait for the contest. The highest cost moves it at once, if the metric has one.
	keptMeanwhile := contested && f.remedy == inUse && l.Busy(now) && !t.model.Plain() && !sparesTCs
	if contested && f.withdrawAt == 0 {
		f.withdrawAt = now.Add(contestTime + 2*l.channel.delay.Queueing(now))
	}
	switch {
	case detour == NoDetour && f.remedy != lastResort, keptMeanwhile:
		f.remedy = lastResort
		f.withdrawAt = now.Add(minLastResort + mono.Jitter(t.random, minLastResort) + 2*l.channel.delay.Queueing(now))
		t.changes |= StatusChanged | LinkLost
		if keptMeanwhile {
			t.reviewAt = min(t.reviewAt, f.withdrawAt)
			break
		}
		t.log.Notice(event.Event{Kind: event.LinkKept, Reason: reason, Interface: l.Iface.Name, Addr: l.Addr})
	case detour == NoDetour:
	case detour == DrawsTraffic, detour == SoundDetour && f.remedy == inUse, f.withdrawAt <= now:
		f.remedy = withdrawn
	case f.remedy != withdrawn:
		t.reviewAt = min(t.reviewAt, f.withdrawAt)
	}
	t.update(now, l, reason)
}

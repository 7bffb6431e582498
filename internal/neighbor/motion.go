package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// A router whose links keep breaking asks its neighbours for beacons. A beacon is any packet, or
// else an empty one. All who hear a router's beacons may rely on them, whoever has asked.

const (
	// beaconInterval is the longest silence of a router that sends beacons. It is part of the wire format.
	beaconInterval = 160 * time.Millisecond
	// Two links that break within motionMemory show motion, which then lasts for as long after each break.
	motionMemory = 90 * time.Second
	// Beacons are dear, and so are asked for only if the last two breaks were within beaconMemory, and for that long.
	beaconMemory = 30 * time.Second
	// Links that break within sameCause have met one outage.
	sameCause = 300 * time.Millisecond
	// In motion, HELLOs are frequent and lost links many. So one is listed as lost only for so long.
	lostInMotion = 3 * time.Second
)

// motion is what the breaks of an interface's links show. The zero value is calm.
type motion struct {
	brokeAt, until, wantsBeaconsUntil mono.Time
	// beaconAt is when the next beacon is due, and 0 unless the last HELLO has promised them.
	beaconAt mono.Time
}

func (m *motion) lasts(now mono.Time) bool { return m.until > now }

// noteBreak takes the first failure of a link. One that flaps is no sign of motion.
func (m *motion) noteBreak(now mono.Time) {
	since := now.Sub(m.brokeAt)
	if m.brokeAt != 0 && since > sameCause && since < motionMemory {
		m.until = now.Add(motionMemory)
		if since < beaconMemory {
			m.wantsBeaconsUntil = now.Add(beaconMemory)
		}
	}
	m.brokeAt = now
}

// noteSent puts the next beacon off.
func (m *motion) noteSent(now mono.Time) {
	if m.beaconAt != 0 {
		m.beaconAt = now.Add(beaconInterval)
	}
}

func (m *motion) deadline() mono.Time {
	if m.beaconAt == 0 {
		return mono.Never
	}
	return m.beaconAt
}

// Moving reports whether the links of any interface keep breaking.
func (t *Table) Moving(now mono.Time) bool {
	for _, iface := range t.self.Interfaces() {
		if t.channel(iface).motion.lasts(now) {
			return true
		}
	}
	return false
}

// beaconFlags decides what the next HELLO on an interface asks for and promises.
func (t *Table) beaconFlags(now mono.Time, iface *local.Interface) (flags packet.HelloFlags) {
	c := t.channel(iface)
	c.motion.beaconAt = 0
	if c.delay.Congestion(now) > 0 {
		return 0
	}
	// A radio that counts failures finds a broken link with its first frame, and for nothing.
	if c.motion.wantsBeaconsUntil > now && !c.countsFailures {
		flags |= packet.WantsBeacons
	}
	asked := t.AnyLink(func(l *Link) bool {
		return l.Iface == iface && l.Status == packet.Symmetric && l.Extension.Flags&packet.WantsBeacons != 0
	})
	if asked {
		flags |= packet.SendsBeacons
		c.motion.beaconAt = now.Add(beaconInterval)
	}
	return flags
}

// StopBeacons is for a HELLO that goes without an extension, and so promises none.
func (t *Table) StopBeacons(iface *local.Interface) { t.channel(iface).motion.beaconAt = 0 }

// BeaconDue reports whether an interface has to send a packet now. Sent has to follow.
func (t *Table) BeaconDue(now mono.Time, iface *local.Interface) bool {
	return t.channel(iface).motion.deadline() <= now
}

// BeaconDeadline returns when BeaconDue next holds for any interface.
func (t *Table) BeaconDeadline() mono.Time {
	next := mono.Never
	for _, iface := range t.self.Interfaces() {
		next = min(next, t.channel(iface).motion.deadline())
	}
	return next
}

// expectBeacon sets when the next is overdue, after a packet has come.
func (l *Link) expectBeacon(now mono.Time) {
	l.watch.beaconBy = mono.Never
	if l.Extension.Flags&packet.SendsBeacons != 0 {
		silence := time.Duration(l.meter.SuspiciousBeacons()) * beaconInterval
		l.watch.beaconBy = now.Add(silence + watchedAnswerTime + l.slack(now))
	}
}

// lostHold returns for how long HELLOs on an interface list a link as lost.
func (t *Table) lostHold(now mono.Time, iface *local.Interface) time.Duration {
	// Other routers keep a two-hop neighbour until they hear that it is lost.
	needsTelling := func(l *Link) bool { return l.Iface == iface && !l.stamped }
	if t.channel(iface).motion.lasts(now) && !t.AnyLink(needsTelling) {
		return min(lostInMotion, iface.HelloValidity)
	}
	return iface.HelloValidity
}

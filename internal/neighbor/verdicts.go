package neighbor

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
)

// This file draws the conclusions from the checks that checks.go starts.

func (t *Table) checkAnswered(now mono.Time, l *Link, size echoKind, took time.Duration) {
	c := &l.checks
	s := &c.streaks[size]
	s.misses = 0
	s.answers++
	s.awaited = false
	s.sentAt = max(s.sentAt, now.Add(-took)) // a poll does for a check
	c.resolution = Resolved
	fault := NoUnicast
	if size == fullSize {
		fault = Narrow
		c.fullSizeDoubted = false
		c.fullSizeWait = smallCheckWait/2 + 2*l.beyondRoundTrip(took)
		airtime := l.beyondRoundTrip(took) * time.Duration(l.channel.links+1)
		pace := &l.channel.checks
		pace.fullAt = max(pace.fullAt, now.Add(min(airtimeShare*airtime, maxIdleCheck)))
	}
	if s.answers >= provingAnswers {
		t.endFault(now, l, fault)
	}
}

func (t *Table) judgeCheck(now mono.Time, l *Link) {
	c := &l.checks
	needed := max(l.Tries(), minMisses)
	switch {
	case c.streaks[small].awaited && !l.expectsAnswers():
		c.fullSizeDoubted = false
	case c.streaks[small].awaited:
		misses := c.streaks[small].miss()
		// Silence is for the probes to judge. This verdict needs HELLOs that go on coming.
		switch {
		case misses < needed || l.liveness.missed > 0:
		case l.Iface.NoARP: // a tunnel carries all packets alike, so it is a firewall that drops these
			t.forgetEchoes(now, l)
		default:
			t.beginFault(now, l, NoUnicast, UnicastLost)
		}
	case c.size == small || !c.streaks[fullSize].awaited:
	case l.timing.queueing.At(now) >= fullQueue:
		// This tells nothing, and neither would a repeat.
		c.fullSizeDoubted = false
		c.streaks[fullSize].misses = 0
	default:
		misses := c.streaks[fullSize].miss()
		if misses >= needed {
			t.beginFault(now, l, Narrow, FullSizeLost)
		}
	}
}

func (s *streak) miss() (misses int) {
	s.answers = 0
	s.misses++
	return s.misses
}

// expectsAnswers reports whether a missing echo tells against the link, and not of a firewall.
func (l *Link) expectsAnswers() bool {
	return l.echoes.answered || l.checks.resolution == Unresolved || l.has(NoUnicast)
}

// SetResolution takes what the kernel has made of a neighbour's address.
func (t *Table) SetResolution(now mono.Time, iface int, addr netip.Addr, resolution Resolution) {
	l := t.Link(iface, addr)
	if l == nil {
		return
	}
	c := &l.checks
	unicastPassed := c.resolution == Probing && resolution == Resolved
	c.resolution = resolution
	switch {
	case resolution == Unresolved && l.Fault() == NoFault:
		c.nextAt = now
	case unicastPassed && c.streaks[small].misses >= minMisses:
		// Unicast frames pass both ways, so it is a firewall that drops the echoes.
		t.forgetEchoes(now, l)
		t.update(now, l, PoorQuality)
	}
}

// forgetEchoes takes back all that they have shown, since the far end no longer answers them. update has to follow.
func (t *Table) forgetEchoes(now mono.Time, l *Link) {
	l.echoes.answered = false
	l.checks.forgetMisses()
	t.endFault(now, l, NoUnicast)
	t.endFault(now, l, Narrow)
}

// NarrowOn reports whether a link of an interface is known to drop large packets.
func (t *Table) NarrowOn(iface *local.Interface) bool {
	return t.AnyLink(func(l *Link) bool { return l.Iface == iface && l.has(Narrow) })
}

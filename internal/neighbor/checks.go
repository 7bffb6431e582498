package neighbor

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// HELLOs are small broadcasts, and prove nothing about users' traffic. So while an interface
// carries any, its links are checked in turn. A check is a small echo, and now and then a full-size
// one behind it. One that fails is repeated until the link is cleared or found faulty.

const (
	// A link of a busy interface is checked at most so often.
	smallCheckInterval = 5 * time.Second
	fullCheckInterval  = 15 * time.Second
	// An interface starts routine checks at most so often, and others every repeatSpacing.
	smallCheckSpacing = time.Second
	fullCheckSpacing  = 5 * time.Second
	repeatSpacing     = 100 * time.Millisecond
	// All routers in range together spend one part in airtimeShare on full-size checks.
	airtimeShare = 100
	// An answer may have to wait for ARP, which asks once a second, and a large one for a slow channel.
	smallCheckWait = time.Second
	fullCheckWait  = 2 * time.Second

	// A verdict needs at least minMisses in a row, and is taken back after provingAnswers.
	minMisses      = 6
	provingAnswers = 3
	// A faulty link carries no traffic that would prompt a check, so it is checked at growing intervals.
	minRecheck = 2 * time.Second
	maxRecheck = time.Minute
	// So is an idle link to a neighbour that sends no stamps, for its round trip. The first check
	// leaves it the time to find a route back.
	minIdleCheck = 5 * time.Second
	maxIdleCheck = 10 * time.Minute
	// fullQueue is the delay from which a queue may be dropping large packets alone.
	fullQueue = 100 * time.Millisecond
	// A check that is repeated waits so many times the delay.
	queueingPauses = 10
)

// Why a link is faulty.
const (
	UnicastLost  event.Reason = "broadcasts arrive, but unicast packets do not"
	FullSizeLost event.Reason = "small packets arrive, but full-size ones do not"
)

// checkPace spaces the checks of one interface.
type checkPace struct {
	anyAt, smallAt, fullAt mono.Time
}

// checks are those of one link.
type checks struct {
	// The check that is under way is judged at judgeAt, which is otherwise Never.
	judgeAt mono.Time
	size    echoSize
	// nextAt is when one is due that no traffic prompts, or Never. pause is the wait before it.
	nextAt mono.Time
	pause  time.Duration
	// streaks are for small and for full-size echoes.
	streaks    [fullSize + 1]streak
	resolution Resolution
	// fullSizeWait follows the time of the last full-size answer, and is 0 before the first.
	fullSizeWait time.Duration
	// fullSizeDoubted is set until a full-size echo has been answered.
	fullSizeDoubted bool
}

// streak counts how the latest checks of one size have ended. One of the counts is 0.
type streak struct {
	misses, answers int
	// sentAt is when the last went, and awaited is set until an answer has come.
	sentAt  mono.Time
	awaited bool
}

func (c *checks) forgetMisses() {
	c.streaks[small].misses = 0
	c.streaks[fullSize].misses = 0
}

func newChecks(now mono.Time) checks {
	return checks{judgeAt: mono.Never, nextAt: now.Add(minIdleCheck), pause: minIdleCheck}
}

func (l *Link) checkDeadline() mono.Time {
	if l.checks.judgeAt != mono.Never || l.checks.nextAt == mono.Never {
		return l.checks.judgeAt
	}
	return max(l.checks.nextAt, l.channel.checks.anyAt)
}

// DataSent tells that an interface carries users' traffic, and starts the check that is most due.
func (t *Table) DataSent(now mono.Time, iface int) {
	if !t.settings.Echoes {
		return
	}
	for _, size := range [...]echoSize{fullSize, small} {
		var oldest *Link
		for l := range t.Links {
			due := l.Iface.Index == iface && l.routineCheckDue(now, size)
			if due && (oldest == nil || l.checks.streaks[size].sentAt < oldest.checks.streaks[size].sentAt) {
				oldest = l
			}
		}
		if oldest != nil {
			t.startCheck(now, oldest, size)
			return
		}
	}
}

func (l *Link) routineCheckDue(now mono.Time, size echoSize) bool {
	if l.Status != packet.Symmetric || l.Fault() != NoFault || l.checks.judgeAt != mono.Never {
		return false
	}
	pace := &l.channel.checks
	last := l.checks.streaks[size].sentAt
	if size == small {
		return now >= max(pace.smallAt, last.Add(smallCheckInterval))
	}
	return l.echoes.answered && now >= max(pace.fullAt, last.Add(fullCheckInterval))
}

// DoubtFullSize has a link checked at full size, because large packets seem not to arrive.
func (t *Table) DoubtFullSize(now mono.Time, l *Link) {
	if l.Fault() == NoFault && now.Sub(l.checks.streaks[fullSize].sentAt) >= fullCheckInterval {
		l.checks.fullSizeDoubted = true
		l.checks.nextAt = now
	}
}

func (t *Table) startCheck(now mono.Time, l *Link, size echoSize) {
	c := &l.checks
	pace := &l.channel.checks
	queueing := l.channel.delay.Queueing(now) * time.Duration(l.channel.links)
	pace.anyAt = now.Add(repeatSpacing + queueing)
	pace.smallAt = now.Add(smallCheckSpacing + queueing)
	wait := smallCheckWait
	if size == fullSize {
		pace.fullAt = max(pace.fullAt, now.Add(fullCheckSpacing+queueing))
		wait = cmp.Or(c.fullSizeWait, fullCheckWait)
	}
	c.size = size
	c.judgeAt = now.Add(wait + l.patience(now))
	for sent := small; sent <= size; sent++ {
		c.streaks[sent].sentAt = now
		c.streaks[sent].awaited = true
		t.sendEcho(now, l, sent)
	}
}

func (t *Table) checkAnswered(now mono.Time, l *Link, size echoSize, took time.Duration) {
	c := &l.checks
	s := &c.streaks[size]
	s.misses = 0
	s.answers++
	s.awaited = false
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

// advanceChecks judges the check whose time is up, or starts one that is due. update has to follow.
func (t *Table) advanceChecks(now mono.Time, l *Link) {
	c := &l.checks
	switch {
	case l.checkDeadline() > now:
	case c.judgeAt != mono.Never:
		c.judgeAt = mono.Never
		t.judgeCheck(now, l)
		l.planCheck(now)
	case !t.settings.Echoes:
		c.nextAt = mono.Never
	case !l.needsCheck(now):
		l.planRest(now)
	case l.has(Narrow) || c.fullSizeDoubted || c.streaks[fullSize].misses > 0:
		t.startCheck(now, l, l.largestThatTells())
	default:
		t.startCheck(now, l, small)
	}
}

// needsCheck reports whether one would tell anything. A link that has been withdrawn is only heard.
func (l *Link) needsCheck(now mono.Time) bool {
	switch {
	case l.heardUntil <= now || l.has(Silent):
		return false
	case l.has(NoUnicast) || l.has(Narrow):
		return true
	}
	return l.Status == packet.Symmetric && (l.suspected() || !l.stamped)
}

// largestThatTells spares the full-size echo while not even small ones pass.
func (l *Link) largestThatTells() echoSize {
	if l.checks.streaks[small].misses > 1 {
		return small
	}
	return fullSize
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
	case c.size == fullSize && c.streaks[fullSize].awaited && l.timing.queueing.At(now) < fullQueue:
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

// inDoubt reports whether the link has a fault that checks can end, or may have one.
func (l *Link) inDoubt() bool { return l.has(NoUnicast) || l.has(Narrow) || l.suspected() }

func (l *Link) suspected() bool {
	c := &l.checks
	missed := c.streaks[small].misses > 0 || c.streaks[fullSize].misses > 0
	return c.resolution == Unresolved || l.echoes.answered && missed || c.fullSizeDoubted
}

// planCheck sets when the next check follows one that has been judged.
func (l *Link) planCheck(now mono.Time) {
	c := &l.checks
	faulty := l.has(NoUnicast) || l.has(Narrow)
	failing := l.has(NoUnicast) && c.streaks[small].misses > 0 || l.has(Narrow) && c.streaks[fullSize].answers == 0
	switch {
	case failing:
		c.pause = min(max(2*c.pause, minRecheck), maxRecheck)
	case faulty || l.suspected():
		// On a full queue nothing is learned, and each check adds to it.
		c.pause = queueingPauses * l.timing.queueing.At(now)
	default:
		l.planRest(now)
		return
	}
	c.nextAt = now.Add(c.pause)
}

// planRest is for a link that needs no check for now.
func (l *Link) planRest(now mono.Time) {
	c := &l.checks
	switch {
	case l.inDoubt():
		c.nextAt = now.Add(minRecheck)
	case l.stamped:
		c.nextAt = mono.Never
	default:
		c.pause = min(max(2*c.pause, minIdleCheck), maxIdleCheck)
		c.nextAt = now.Add(c.pause)
	}
}

// NarrowOn reports whether a link of an interface is known to drop large packets.
func (t *Table) NarrowOn(iface *local.Interface) bool {
	return t.AnyLink(func(l *Link) bool { return l.Iface == iface && l.has(Narrow) })
}

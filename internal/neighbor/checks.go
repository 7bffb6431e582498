package neighbor

import (
	"cmp"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// HELLOs are small broadcasts, and prove nothing about users' traffic. So a link that
// carries any is checked. A check is a small echo, and now and then a full-size
// one behind it. One that fails is repeated until the link is cleared or found faulty.

const (
	// A busy link is checked at most so often.
	smallCheckInterval = 5 * time.Second
	fullCheckInterval  = 15 * time.Second
	// A full-size check is nearly needless while a link carries only a few small frames, or the far end makes its own.
	needlessCheckInterval = 2 * time.Minute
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
	size    echoKind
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

// checkInUse starts the check that is due on a busy link. large tells whether it carries large frames.
func (t *Table) checkInUse(now mono.Time, l *Link, large bool) {
	if !t.settings.Echoes || l.Status != packet.Symmetric || l.Fault() != NoFault || l.checks.judgeAt != mono.Never {
		return
	}
	// Each busy link waits for as long as all need for a turn, so that none takes another's.
	turns := time.Duration(l.channel.busyLinks)
	pace := &l.channel.checks
	streaks := &l.checks.streaks
	fullAt := pace.fullAt
	if last := streaks[fullSize].sentAt; last != 0 {
		interval := max(fullCheckInterval, turns*fullCheckSpacing)
		if !large && l.watch.gap >= maxPollInterval || l.farEndPolls(now) {
			interval = max(interval, needlessCheckInterval)
		}
		fullAt = max(fullAt, last.Add(interval))
	}
	smallAt := max(pace.smallAt, streaks[small].sentAt.Add(max(smallCheckInterval, turns*smallCheckSpacing)))
	if l.liveness.suspicion == pollDue && l.Watch(now) == ByPolls { // an answered poll counts as a check
		smallAt = max(pace.smallAt, streaks[small].sentAt.Add(maxPollInterval))
	}
	switch {
	case l.echoes.answered && now >= fullAt:
		t.startCheck(now, l, fullSize)
	case now >= smallAt:
		t.startCheck(now, l, small)
	}
}

// DoubtFullSize has a link checked at full size, because large packets seem not to arrive.
func (t *Table) DoubtFullSize(now mono.Time, l *Link) {
	if l.Fault() == NoFault && now.Sub(l.checks.streaks[fullSize].sentAt) >= fullCheckInterval {
		l.checks.fullSizeDoubted = true
		l.checks.nextAt = now
	}
}

func (t *Table) startCheck(now mono.Time, l *Link, size echoKind) {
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
func (l *Link) largestThatTells() echoKind {
	if l.checks.streaks[small].misses > 1 {
		return small
	}
	return fullSize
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

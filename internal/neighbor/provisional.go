package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// A verdict of the fast probes rests on a tenth of a second, which a fade, a full queue or a stalled
// neighbour can explain too. So it moves the traffic, but counts as a failure only if the silence lasts.
// If it does not, the link returns at once, and the next verdict waits for longer than this silence took.

const (
	// provisionalTime is about how long a silence has to be for HELLOs to notice it.
	provisionalTime = time.Second
	// Meanwhile the link is asked again, after firstRetry and then at doubling pauses.
	firstRetry = 60 * time.Millisecond
)

// provisional is a verdict that may yet be taken back. The zero value is none.
type provisional struct {
	// The probing began at since, and the failure counts from until.
	since, until mono.Time
	retryAt      mono.Time
	pause        time.Duration
}

func (p *provisional) open() bool { return p.until != 0 }

func (p *provisional) deadline() mono.Time {
	if !p.open() {
		return mono.Never
	}
	return min(p.until, p.retryAt)
}

// openProvisional goes before a verdict.
func (l *Link) openProvisional(now mono.Time) {
	l.provisional = provisional{
		since:   l.liveness.probingSince,
		until:   now.Add(provisionalTime + l.slack(now)),
		retryAt: now.Add(firstRetry),
		pause:   firstRetry,
	}
	// Among routers that move, the link is nearly always gone, and asking would double what a break costs.
	if l.channel.motion.lasts(now) {
		l.provisional.retryAt = mono.Never
	}
}

// advanceProvisional counts a failure that has lasted. Otherwise it reports whether a probe is due.
func (t *Table) advanceProvisional(now mono.Time, l *Link) (due bool) {
	p := &l.provisional
	switch {
	case p.deadline() > now:
		return false
	case p.until <= now:
		*p = provisional{}
		t.noteFailure(now, l)
		t.update(now, l, PoorQuality)
		return false
	}
	p.pause *= 2
	p.retryAt = now.Add(p.pause)
	t.askKernel(now, l)
	return l.Ours
}

// overturn takes a provisional verdict back, as the link has shown life. update has to follow.
func (t *Table) overturn(now mono.Time, l *Link) {
	if l.provisional.open() {
		l.watch.answerTimes.Add(now, now.Sub(l.provisional.since))
		l.provisional = provisional{}
		t.endFault(now, l, Silent)
	}
}

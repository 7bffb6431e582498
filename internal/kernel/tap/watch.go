package tap

import (
	"errors"
	"math/rand/v2"
	"os"
	"runtime"
	"time"

	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// sampleFrames are enough to describe a flow.
	sampleFrames = 5

	// A flow's sample comes sooner in one period than in the next, by up to a quarter of a period.
	// longestPeriod leaves room for that. The jitter keeps periods out of step with regular bursts.
	longestPeriod = neighbor.TrafficPeriod * 3 / 4
	periodJitter  = longestPeriod / 8

	// The kernel copies each outgoing frame for the tap, even one that the filter drops. So beside
	// a flow with less than heavyGap between its frames, the tap pauses after shortListen.
	heavyGap    = time.Millisecond
	shortListen = longestPeriod / 5

	// Past any of these limits, the tap pauses for the rest of the period. maxMutes keeps the
	// filter within the 10 kB that a socket may have on a 32-bit kernel.
	maxMutes  = 32
	maxFlows  = 1024
	maxFrames = 8192
)

// Watch reads a Conn until it is closed. It reports each flow once in a period: as soon as a few
// frames have gone, or else at the end. The first large frame after that gives another report.
// While nothing flows, it has no timer.
func Watch(conn Conn, report func(Sample)) {
	for {
		first, err := conn.Receive(time.Time{})
		if err != nil {
			return
		}
		p := newPeriod(conn, report, nil)
		p.take(first)
		for {
			if err := p.run(); err != nil {
				return
			}
			if len(p.tallies) == 0 {
				break
			}
			p = newPeriod(conn, report, p.lastFrames())
		}
	}
}

// period is one round of sampling. It starts and ends with a Conn that mutes nothing.
type period struct {
	conn   Conn
	report func(Sample)

	begun, end time.Time
	// listenUntil is end, unless the tap is to pause before then.
	listenUntil time.Time

	// before is the lastFrames of the period before.
	before  map[Flow]time.Time
	tallies map[Flow]*tally
	frames  int
	muted   bool
}

func newPeriod(conn Conn, report func(Sample), before map[Flow]time.Time) *period {
	now := time.Now()
	end := now.Add(longestPeriod - rand.N(periodJitter))
	return &period{
		conn:        conn,
		report:      report,
		begun:       now,
		end:         end,
		listenUntil: end,
		before:      before,
		tallies:     map[Flow]*tally{},
	}
}

// run returns at the period's end, or with an error once the Conn is closed.
func (p *period) run() error {
	if err := p.receiveUntil(&p.listenUntil, p.take); err != nil {
		return err
	}
	for flow, t := range p.tallies {
		if !t.full() {
			p.describe(flow, t.slowGap(p.listenUntil.Sub(p.begun)))
		}
	}
	if p.pauses() {
		p.conn.Pause()
		// What was on its way must not be left for the next period.
		if err := p.receiveUntil(&p.end, func(Frame) {}); err != nil {
			return err
		}
	}
	if p.muted || p.pauses() {
		return p.unmute()
	}
	return nil
}

// unmute keeps trying while the kernel is short of memory, or the tap would stay deaf for good.
func (p *period) unmute() error {
	for p.conn.Listen(nil) != nil {
		retry := time.Now().Add(longestPeriod)
		if err := p.receiveUntil(&retry, func(Frame) {}); err != nil {
			return err
		}
	}
	return nil
}

// receiveUntil hands frames to take, which may move the deadline.
func (p *period) receiveUntil(deadline *time.Time, take func(Frame)) error {
	for time.Now().Before(*deadline) {
		frame, err := p.conn.Receive(*deadline)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		if err != nil {
			return err
		}
		take(frame)
		runtime.Gosched() // with one processor, a backlog would keep the event loop from running
	}
	return nil
}

func (p *period) pauses() bool { return p.listenUntil.Before(p.end) }

func (p *period) pauseBy(when time.Time) {
	if when.Before(p.listenUntil) {
		p.listenUntil = when
	}
}

func (p *period) take(f Frame) {
	t := p.tallies[f.Flow]
	if t == nil {
		previous, known := p.before[f.Flow]
		t = &tally{isNew: !known, previous: previous}
		p.tallies[f.Flow] = t
	}
	p.frames++
	if p.frames >= maxFrames || len(p.tallies) >= maxFlows {
		p.pauseBy(time.Now())
	}
	switch {
	case !t.full():
		t.add(f)
		if !t.full() {
			return
		}
	case f.Large && !t.large:
		t.large = true
	default: // it was on its way when the flow was muted
		return
	}
	p.muteFull()
	gap := t.fastGap(p.begun)
	if gap < heavyGap && !t.isNew { // a new one may be a mere burst
		p.pauseBy(p.begun.Add(shortListen))
	}
	p.describe(f.Flow, gap)
}

func (p *period) describe(flow Flow, gap time.Duration) {
	t := p.tallies[flow]
	p.report(Sample{Flow: flow, Gap: gap, Large: t.large, New: t.isNew})
}

func (p *period) muteFull() {
	var mutes []Mute
	for flow, t := range p.tallies {
		if t.full() {
			mutes = append(mutes, Mute{Flow: flow, ExceptLarge: !t.large})
		}
	}
	p.muted = true
	if len(mutes) > maxMutes || p.conn.Listen(mutes) != nil {
		p.pauseBy(time.Now())
	}
}

// lastFrames returns the period's flows, each with the time of its last frame, or with zero if
// the tap may have missed that.
func (p *period) lastFrames() map[Flow]time.Time {
	last := make(map[Flow]time.Time, len(p.tallies))
	for flow, t := range p.tallies {
		last[flow] = t.last
		if t.full() || p.pauses() {
			last[flow] = time.Time{}
		}
	}
	return last
}

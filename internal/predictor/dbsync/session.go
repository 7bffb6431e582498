package dbsync

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// settle is how long a difference must last to be more than a flood under way.
	settle = 150 * time.Millisecond
	// While our own digest moves, a flood may be passing that will end the difference. So a summary
	// waits until it has stood still for calm, but no longer than maxCalmWait.
	calm        = 2 * settle
	maxCalmWait = time.Second
	// A flood waits in the queue at each hop. So those three times grow by multiples of the channel's delay.
	settleDelays   = 3
	calmDelays     = 4
	calmWaitDelays = 16
	// Exchanges with one neighbour that bring no agreement come ever more slowly.
	minPause = 500 * time.Millisecond
	maxPause = 16 * time.Second
)

// conditions are those of a link at one moment.
type conditions struct {
	// queueing is the delay of its channel, and answerTime how long an answer takes.
	queueing, answerTime time.Duration
	// tries is how many questions in a row its loss may leave unanswered.
	tries int
	// crowd counts the links of its interface.
	crowd int
}

// sessionState tells how far an exchange has come.
type sessionState uint8

const (
	idle    sessionState = iota
	differs              // a summary is on its way out
	asked                // it has gone, and goes again unless the answer comes
)

// session is the synchronisation with one neighbour. The zero value is ready.
type session struct {
	assembler
	answerer

	state sessionState
	// digest is the neighbour's last. It has differed since differsSince, and the summary is due at summaryAt.
	digest                  uint32
	differsSince, summaryAt mono.Time
	// jitter keeps the routers that wait for the same thing from asking at the same moment.
	jitter time.Duration
	// unanswered counts the summaries since the last answer.
	unanswered int
	// pause follows each exchange, and ends at pauseUntil.
	pause      time.Duration
	pauseUntil mono.Time
}

// agree ends a difference.
func (s *session) agree() {
	s.state = idle
	s.pause = 0
	s.unanswered = 0
	s.exchange = 0
}

// differ takes a HELLO whose digest shows that the neighbour has something which we lack.
func (s *session) differ(now mono.Time, c conditions, jitter time.Duration) {
	if s.state == idle {
		s.state = differs
		s.differsSince = now
		s.jitter = jitter
		s.summaryAt = max(now.Add(settle+settleDelays*c.queueing), s.pauseUntil).Add(jitter)
	}
}

func (s *session) deadline() mono.Time {
	if s.state == idle {
		return mono.Never
	}
	return s.summaryAt
}

// postpone puts the summary off.
func (s *session) postpone(until mono.Time) { s.summaryAt = max(s.summaryAt, until) }

// expire is called at the deadline while the digests differ, and reports whether to send
// the summary now. Our digest last changed at changedAt.
func (s *session) expire(now, changedAt mono.Time, c conditions) (send bool) {
	calmAt := changedAt.Add(calm + calmDelays*c.queueing + s.jitter)
	if now < calmAt && now.Sub(s.differsSince) < maxCalmWait+calmWaitDelays*c.queueing {
		s.summaryAt = calmAt
		return false
	}
	s.unanswered++
	wait := max(minPause, c.answerTime)
	if s.unanswered < c.tries {
		// The link's loss explains a missing answer, so that is no reason to slow down.
		s.state = asked
		s.summaryAt = now.Add(wait)
		return true
	}
	s.backOff(now, wait)
	return true
}

func (s *session) backOff(now mono.Time, least time.Duration) {
	s.state = idle
	s.pause = max(min(2*s.pause, maxPause), least)
	s.pauseUntil = now.Add(s.pause)
}

// heardAnswer records that the last message of an answer has come. The next HELLO tells whether it has helped.
func (s *session) heardAnswer(now mono.Time) {
	s.unanswered = 0
	if s.state != idle {
		s.backOff(now, minPause)
	}
}

// learned records that an exchange brought news, so that asking was not in vain.
func (s *session) learned(now mono.Time) {
	s.pause = 0
	s.pauseUntil = min(s.pauseUntil, now.Add(minPause))
}

// heardPiece records that a part of a large LSA has come. On a lossy link, the rest takes many answers.
func (s *session) heardPiece(now mono.Time) {
	s.unanswered = min(s.unanswered, 1)
	s.learned(now)
}

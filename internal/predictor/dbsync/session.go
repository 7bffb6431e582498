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
	// Exchanges with one neighbour that bring no agreement come ever more slowly.
	minPause = 500 * time.Millisecond
	maxPause = 16 * time.Second
	// One neighbour's summaries are answered no faster than it should send them, and at answerByteTime.
	answerPause    = minPause / 2
	answerByteTime = time.Second / 20_000
)

// sessionState tells whether a summary is on its way out.
type sessionState uint8

const (
	idle sessionState = iota
	differs
)

// session is the synchronisation with one neighbour. The zero value is ready.
type session struct {
	assembler

	state sessionState
	// digest is the neighbour's last. It has differed since differsSince, and the summary is due at summaryAt.
	digest                  uint32
	differsSince, summaryAt mono.Time
	// pause follows each summary, and ends at pauseUntil.
	pause      time.Duration
	pauseUntil mono.Time
	// answerAt is when the neighbour's next summary may be answered.
	answerAt mono.Time
}

// compare takes the digest in the neighbour's HELLO.
func (s *session) compare(now mono.Time, theirs, ours uint32) {
	s.digest = theirs
	switch {
	case theirs == ours:
		s.state = idle
		s.pause = 0
	case s.state == idle:
		s.state = differs
		s.differsSince = now
		s.summaryAt = max(now.Add(settle), s.pauseUntil)
	}
}

func (s *session) deadline() mono.Time {
	if s.state == idle {
		return mono.Never
	}
	return s.summaryAt
}

// postpone puts the summary off for a pause.
func (s *session) postpone(now mono.Time) { s.summaryAt = max(s.summaryAt, now.Add(minPause)) }

// expire is called at the deadline, and reports whether to send the summary now.
// Our digest is ours, and last changed at changedAt.
func (s *session) expire(now mono.Time, ours uint32, changedAt mono.Time) (send bool) {
	if s.digest == ours {
		s.state = idle
		return false
	}
	if calmAt := changedAt.Add(calm); now < calmAt && now.Sub(s.differsSince) < maxCalmWait {
		s.summaryAt = calmAt
		return false
	}
	s.state = idle
	s.pause = min(max(2*s.pause, minPause), maxPause)
	s.pauseUntil = now.Add(s.pause)
	return true
}

// learned records that an exchange brought news, so that asking was not in vain.
func (s *session) learned(now mono.Time) {
	s.pause = min(s.pause, minPause)
	s.pauseUntil = min(s.pauseUntil, now.Add(minPause))
}

// answered records an answer of so many bytes.
func (s *session) answered(now mono.Time, bytes int) {
	s.answerAt = now.Add(answerPause + time.Duration(bytes)*answerByteTime)
}

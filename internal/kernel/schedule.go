package kernel

import "time"

const (
	// resyncGap keeps a storm of events from becoming a storm of dumps.
	resyncGap = 100 * time.Millisecond
	// A failed write is tried again after firstRetry, and then ever more slowly.
	firstRetry = 250 * time.Millisecond
	// resyncInterval is the longest back-off. It is also the backstop against changes that no
	// event reports.
	resyncInterval = 2 * time.Minute
)

// resyncSchedule decides when the kernel's routes are next read and compared with the desired
// ones. Nothing but a resync moves that time later, so a failing route delays no other repair.
type resyncSchedule struct {
	last, next time.Time
	backoff    time.Duration
}

func newResyncSchedule(now time.Time) resyncSchedule {
	return resyncSchedule{next: now.Add(resyncInterval), backoff: firstRetry}
}

func (s *resyncSchedule) due(now time.Time) bool { return !now.Before(s.next) }

func (s *resyncSchedule) done(now time.Time) {
	s.last = now
	s.next = now.Add(resyncInterval)
}

// soon asks for a resync as early as resyncGap allows.
func (s *resyncSchedule) soon() { s.noLaterThan(s.last.Add(resyncGap)) }

// retry asks for a resync after the back-off.
func (s *resyncSchedule) retry(now time.Time) { s.noLaterThan(now.Add(s.backoff)) }

func (s *resyncSchedule) lengthenBackoff() { s.backoff = min(2*s.backoff, resyncInterval) }

func (s *resyncSchedule) resetBackoff() { s.backoff = firstRetry }

func (s *resyncSchedule) noLaterThan(at time.Time) {
	if at.Before(s.next) {
		s.next = at
	}
}

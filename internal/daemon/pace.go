package daemon

import (
	"time"

	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// busyPoll is short beside a HELLO interval, so that a radio's failures tell first.
	busyPoll = 250 * time.Millisecond
	// idlePoll is enough while no frames are sent that could fail. A station that leaves causes an
	// event, and does not wait for a poll.
	idlePoll = time.Second
	// busyHold bridges the pauses in a flow, and lets a new neighbour's address be resolved.
	busyHold = 4 * time.Second
	// ownFrames are those that an idle link may carry between two polls: our packet to port 9, the
	// answer to the neighbour's, and an ARP request and reply.
	ownFrames = 4

	// A driver rests for so many times as long as it took to answer, since it can do little else
	// meanwhile. maxRest keeps one hang from ending the readings for long.
	restFactor = 4
	maxRest    = time.Minute
)

// pollPace decides when a wiphy is read: as often as its traffic needs, and its driver bears.
type pollPace struct {
	busyUntil, restUntil time.Time
	// overdue is set while a reading waits for the rest to end.
	overdue bool
}

// wait returns the time until the poller's next turn. Turns go on during a long rest, for the
// sake of the unicast packets.
func (p *pollPace) wait(now time.Time) time.Duration {
	switch {
	case p.overdue:
		return min(p.restUntil.Sub(now), idlePoll)
	case now.Before(p.busyUntil):
		return busyPoll
	}
	return idlePoll
}

// begin reports whether the driver may be asked now.
func (p *pollPace) begin(now time.Time) bool {
	p.overdue = now.Before(p.restUntil)
	return !p.overdue
}

// end notes how long the driver has taken.
func (p *pollPace) end(begun, now time.Time) {
	p.restUntil = now.Add(min(restFactor*now.Sub(begun), maxRest))
}

func (p *pollPace) hurry(now time.Time) { p.busyUntil = now.Add(busyHold) }

// observe hurries if two reports of a neighbour's station show traffic or trouble.
func (p *pollPace) observe(now time.Time, s, old neighbor.Station) {
	if s.Sent-old.Sent > ownFrames || s.LostFramesSince(old) {
		p.hurry(now)
	}
}

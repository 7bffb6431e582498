package daemon

import (
	"time"

	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// trafficPoll is the pace while users' traffic flows, whose lost frames are the first sign of a
	// dead link. Only the tap can start it, since a radio's counters include our own echoes.
	trafficPoll = 50 * time.Millisecond
	// trafficHold outlasts the time between two reports of a flow.
	trafficHold = neighbor.TrafficPeriod * 5 / 4
	// busyPoll is the pace when the counters show frames or trouble, and the tap no traffic. It is
	// short beside a HELLO interval, so that a radio's failures tell first.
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
	trafficUntil, busyUntil, restUntil time.Time
	// overdue is set while a reading waits for the rest to end.
	overdue bool
}

// wait returns the time until the poller's next turn. Turns go on during a long rest, for the
// sake of the unicast packets.
func (p *pollPace) wait(now time.Time) time.Duration {
	switch {
	case p.overdue:
		return min(p.restUntil.Sub(now), idlePoll)
	case p.carriesTraffic(now):
		return trafficPoll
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

func (p *pollPace) carriesTraffic(now time.Time) bool { return now.Before(p.trafficUntil) }

// noteTraffic reports whether the traffic has just begun.
func (p *pollPace) noteTraffic(now time.Time) (begun bool) {
	begun = !p.carriesTraffic(now)
	p.trafficUntil = now.Add(trafficHold)
	return begun
}

func (p *pollPace) hurry(now time.Time) { p.busyUntil = now.Add(busyHold) }

// observe hurries if two reports of a neighbour's station show traffic or trouble.
func (p *pollPace) observe(now time.Time, s, old neighbor.Station) {
	if s.Sent-old.Sent > ownFrames || s.LostFramesSince(old) {
		p.hurry(now)
	}
}

package neighbor

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// HELLOs find a silent link in a second or two. That is too slow where there is something to lose, so two
// kinds of link are watched closely: a busy one is polled, and one among routers that move
// expects beacons (motion.go). Either way, a short silence starts the probes of liveness.go.

const (
	// A busy link is polled after so long without a sign of life. That costs about 1 kB a second.
	minPollInterval = 130 * time.Millisecond
	// A long round trip may be the time that a slow channel takes for a poll. So polls are so many apart.
	pollRoundTrips = 8
	// Beyond fullSpeedLinks busy links on an interface, all are polled less often.
	fullSpeedLinks = 4
	// From maxPollInterval on, polls would find nothing sooner than HELLOs do.
	maxPollInterval = time.Second
	// busyHold lets a report of traffic come late.
	busyHold = TrafficPeriod + TrafficPeriod/2
	// A radio that is read less often than this is no substitute for polls.
	maxStationAge = 200 * time.Millisecond
)

// Why a watched link is probed.
const (
	pollDue       event.Reason = "it is busy, and has shown no life"
	beaconOverdue event.Reason = "its beacon is overdue"
)

// watch is the close watch on one link.
type watch struct {
	// The link is busy until busyUntil, with a frame every gap.
	busyUntil mono.Time
	gap       time.Duration
	// pollAt and beaconBy are when silence starts the probes, or Never.
	pollAt, beaconBy mono.Time
	// answerTimes are those of polls. They outlast a queue, so that one false alarm prevents the next.
	answerTimes delay.LongPeak
	// requestedAt is when the far end last sent an echo request, and polledAt when one followed another as polls do.
	requestedAt, polledAt mono.Time
	stationAt             mono.Time
}

func (w *watch) deadline() mono.Time { return min(w.pollAt, w.beaconBy) }

// Busy reports whether the link has lately carried users' traffic.
func (l *Link) Busy(now mono.Time) bool { return l.watch.busyUntil > now }

// Watch is how a link would be found silent.
type Watch uint8

// The ways.
const (
	ByHellos Watch = iota
	ByBeacons
	ByPolls
	ByRadio
)

// String returns a value of a JSON field, which is therefore fixed.
func (w Watch) String() string { return [...]string{"hellos", "beacons", "polls", "radio"}[w] }

// Watch returns the fastest way that applies to the link now.
func (l *Link) Watch(now mono.Time) Watch {
	switch {
	case l.Status != packet.Symmetric || l.Fault() != NoFault || !l.wouldAnswer():
	case l.Busy(now) && l.radioWatches(now):
		return ByRadio
	case l.nextPoll(now) != mono.Never:
		return ByPolls
	case l.Extension.Flags&packet.SendsBeacons != 0:
		return ByBeacons
	}
	return ByHellos
}

// DataSent takes a report of users' traffic. It has the link watched, and checked.
func (t *Table) DataSent(now mono.Time, traffic Traffic) {
	for l := range t.Links {
		switch {
		case l.Iface.Index != traffic.Iface:
		case l.Addr == traffic.To:
			t.noteTraffic(now, l, traffic.Gap, traffic.Large)
		case !traffic.To.IsValid(): // each link is taken to have its share
			t.noteTraffic(now, l, traffic.Gap*time.Duration(l.channel.links), traffic.Large)
		}
	}
}

func (t *Table) noteTraffic(now mono.Time, l *Link, gap time.Duration, large bool) {
	l.watch.busyUntil = now.Add(busyHold)
	l.watch.gap = gap
	l.channel.busyLinks = 0
	for other := range t.Links {
		if other.channel == l.channel && other.Busy(now) {
			l.channel.busyLinks++
		}
	}
	if !l.Ours && !l.echoes.answered && !l.echoes.resolves {
		t.sendEcho(now, l, resolution) // to learn whether a firewall leaves any way of polling it
	}
	t.checkInUse(now, l, large)
	l.watch.pollAt = min(l.watch.pollAt, l.nextPoll(now))
}

// nextPoll returns when a link that shows life now is polled, or Never.
func (l *Link) nextPoll(now mono.Time) mono.Time {
	if !l.Busy(now) {
		return mono.Never
	}
	roundTrip, _ := l.RoundTrip()
	// There is no point in polling more often than frames could be lost.
	interval := max(minPollInterval, l.watch.gap, pollRoundTrips*roundTrip)
	busyLinks := time.Duration(l.channel.busyLinks)
	interval = max(interval, interval*busyLinks/fullSpeedLinks)
	interval += pollRoundTrips * l.channel.delay.Congestion(now)
	if interval >= maxPollInterval {
		return mono.Never
	}
	return now.Add(interval)
}

// rewatch starts the silence anew after a sign of life.
func (l *Link) rewatch(now mono.Time) { l.watch.pollAt = l.nextPoll(now) }

// leavePollingToFarEnd is for a poll that has come from there. One end's polls tell both,
// so this end waits a little longer than the other does.
func (l *Link) leavePollingToFarEnd(now mono.Time) {
	if since := now.Sub(l.watch.requestedAt); since >= minPollInterval/2 && since < maxPollInterval {
		l.watch.polledAt = now
	}
	l.watch.requestedAt = now
	if l.watch.pollAt != mono.Never {
		l.watch.pollAt = l.watch.pollAt.Add(l.briefPatience(now, watchedAnswerTime))
	}
}

func (l *Link) farEndPolls(now mono.Time) bool {
	return l.watch.polledAt != 0 && now.Sub(l.watch.polledAt) < 2*minPollInterval
}

// radioWatches reports whether the radio would tell of a failure sooner than a poll.
func (l *Link) radioWatches(now mono.Time) bool {
	return l.Station != nil && l.channel.countsFailures && now.Sub(l.watch.stationAt) <= maxStationAge
}

// checkWatch starts the probes if a watched link has been silent for too long.
func (l *Link) checkWatch(now mono.Time) {
	w := &l.watch
	if w.beaconBy <= now {
		w.beaconBy = mono.Never
		l.startProbing(now, beaconOverdue)
	}
	switch {
	case w.pollAt > now:
	case !l.Busy(now) || l.Status != packet.Symmetric || l.Fault() != NoFault:
		w.pollAt = mono.Never
	case l.radioWatches(now):
		l.rewatch(now)
	default:
		w.pollAt = mono.Never
		l.startProbing(now, pollDue)
	}
}

// LostElsewhere takes the news that another router has lost its link to a router. That may be the
// end of that one, which our routes would run into. Among routers that move, it means nothing.
func (t *Table) LostElsewhere(now mono.Time, originator netip.Addr) {
	n := t.Neighbor(originator)
	if n == nil {
		return
	}
	for _, l := range n.Links {
		calm := !l.channel.motion.lasts(now) && l.channel.delay.Congestion(now) == 0
		if calm && l.watch.beaconBy == mono.Never {
			l.startProbing(now, lostElsewhere)
		}
	}
}

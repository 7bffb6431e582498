package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// answerTime is what a neighbour's daemon and a busy radio may add to the round trip.
	answerTime = 100 * time.Millisecond
	// A link that is watched gets less.
	// The least is for routers that move, where a failed frame or a missing beacon nearly always means the end.
	watchedAnswerTime = 25 * time.Millisecond
	movingAnswerTime  = 8 * time.Millisecond
	// One flood is taken to fill a channel for floodRoundTrips, but no more than maxFloodTime.
	// On a fast channel, the time that is allowed anyway covers that.
	floodRoundTrips = 8
	maxFloodTime    = time.Second
	// A new neighbour's stamps are returned at once, and then ever less often.
	minReflectionInterval = time.Second
	reflectionGrowth      = 4
	maxReflectionInterval = time.Minute
	// maxReflections bounds the size of a HELLO. The other neighbours' turn comes with the next.
	maxReflections = 2
	// A serial number that moves further than this shows a restart, and so a new clock.
	maxSerialStep = 32
	// bytesPerEcho keeps the echoes that measure a channel to a few percent of what is sent.
	bytesPerEcho = 3000
	// backlogTime is how long the host takes to read what has come during a stall.
	backlogTime = 100 * time.Millisecond
)

// timing is what is known of the time that packets take over a link.
type timing struct {
	oneWay    delay.OneWay
	serial    uint16 // in the last stamp
	roundTrip delay.RoundTrip
	// queueing is the worst that single packets have lately met, in either direction.
	queueing     delay.Peak
	lastQueueing time.Duration
	// firstAt is when the link was first heard.
	firstAt            mono.Time
	reflectAt          mono.Time
	reflectionInterval time.Duration
}

// RoundTrip returns the link's round-trip time, or false if it is unknown.
func (l *Link) RoundTrip() (time.Duration, bool) { return l.timing.roundTrip.Median() }

// AnswerTime returns how long an answer over the link takes as things stand.
func (l *Link) AnswerTime(now mono.Time) time.Duration {
	roundTrip, _ := l.RoundTrip()
	return answerTime + roundTrip + 2*l.channel.delay.Queueing(now)
}

// patience returns how long one may take before its absence tells against the link.
func (l *Link) patience(now mono.Time) time.Duration {
	roundTrip, _ := l.RoundTrip()
	return answerTime + roundTrip + l.slack(now)
}

// briefPatience is patience for a link that is watched.
func (l *Link) briefPatience(now mono.Time, allowance time.Duration) time.Duration {
	roundTrip, known := l.RoundTrip()
	if !known {
		return l.patience(now)
	}
	return allowance + 2*roundTrip + l.slack(now)
}

// AckTime returns how long an acknowledgement over the link may take.
func (l *Link) AckTime(now mono.Time) time.Duration { return l.briefPatience(now, movingAnswerTime) }

// slack returns by how much a packet may be later than usual. A long round trip may be the time that
// a slow channel takes for two frames, and then a single flood holds others up for many times that.
func (l *Link) slack(now mono.Time) time.Duration {
	roundTrip, _ := l.RoundTrip()
	queueing := max(l.timing.queueing.At(now), l.channel.delay.Congestion(now))
	flood := min(max(floodRoundTrips*roundTrip-answerTime, 0), maxFloodTime)
	return flood + 2*queueing
}

func (t *Table) ticks(now mono.Time) packet.Ticks { return t.clockStart.Add(now.Sub(0)) }

// HostStalled tells that the packets which come now have waited for this router, and not for the channel.
func (t *Table) HostStalled(now mono.Time) { t.backlogUntil = now.Add(backlogTime) }

// PacketWaited tells for how long the next packet has waited for this host's processor.
// That is not the channel's doing.
func (t *Table) PacketWaited(waited time.Duration) { t.waited = waited }

// noteStamp takes the delays that a HELLO shows.
func (t *Table) noteStamp(now mono.Time, l *Link, ext *packet.Extension) {
	if !ext.HasStamp {
		return
	}
	if step := int16(ext.Stamp.Serial - l.timing.serial); !l.stamped || step > maxSerialStep || step < -maxSerialStep {
		l.timing.oneWay = delay.OneWay{}
	}
	l.timing.serial = ext.Stamp.Serial
	l.stamped = true
	if now < t.backlogUntil {
		return
	}
	arrival := t.ticks(now.Add(-t.waited))
	l.noteQueueing(now, l.timing.oneWay.Add(now, arrival, ext.Stamp.Time))
	l.timing.queueing.Add(now, ext.Stamp.Delay)
	l.channel.delay.Tell(now, ext.Stamp.Delay)

	// Anything older is a reading of our clock from before a restart.
	oldest := min(now.Sub(l.timing.firstAt)+delay.Longest, 2*delay.Longest)
	for _, r := range ext.Reflections {
		roundTrip := arrival.Sub(r.Time)
		if r.Neighbor == t.self.Originator() && roundTrip >= 0 && roundTrip <= oldest {
			l.noteRoundTrip(roundTrip)
		}
	}
}

func (l *Link) noteRoundTrip(sample time.Duration) {
	l.timing.roundTrip.Add(sample)
	l.channel.delay.AddRoundTrip(sample)
}

// noteQueueing takes the time that one packet has queued. Only what two in a row have met is a
// standing queue. The rest is jitter, which calls for patience but not for a smaller budget.
func (l *Link) noteQueueing(now mono.Time, queued time.Duration) {
	l.timing.queueing.Add(now, queued)
	l.channel.delay.Hear(now, min(queued, l.timing.lastQueueing))
	l.timing.lastQueueing = queued
}

// noteEchoTime takes the round trip of an echo. It stands in for stamps where the far end sends none.
func (t *Table) noteEchoTime(now mono.Time, l *Link, sentAt mono.Time) {
	if !l.stamped {
		l.noteQueueing(now, l.timing.oneWay.Add(now, t.ticks(now), t.ticks(sentAt)))
	}
	l.noteRoundTrip(now.Sub(sentAt))
}

// Sent records the bytes that an interface has sent. Where no stamps show what they do
// to the channel, an echo follows them now and then.
func (t *Table) Sent(now mono.Time, iface *local.Interface, bytes int) {
	c := t.channel(iface)
	c.motion.noteSent(now)
	c.unmeasured += bytes
	if c.unmeasured < bytesPerEcho || now < c.checks.smallAt {
		return
	}
	c.unmeasured = 0
	var measurable *Link
	for l := range t.Links {
		switch {
		case l.Iface != iface || l.Status != packet.Symmetric:
		case l.stamped:
			return
		case measurable == nil && l.echoes.answered:
			measurable = l
		}
	}
	if measurable != nil {
		measurable.checks.nextAt = now
	}
}

// reflections returns the stamps that have been due the longest to go back over an interface.
func (t *Table) reflections(now mono.Time, iface *local.Interface) (due []packet.Reflection) {
	for range maxReflections {
		var next *Link
		for l := range t.Links {
			isDue := l.Iface == iface && l.stamped && l.Status >= packet.Heard && l.timing.reflectAt <= now
			if isDue && (next == nil || l.timing.reflectAt < next.timing.reflectAt) {
				next = l
			}
		}
		if next == nil {
			break
		}
		timing := &next.timing
		grown := reflectionGrowth * timing.reflectionInterval
		timing.reflectionInterval = min(max(grown, minReflectionInterval), maxReflectionInterval)
		timing.reflectAt = now.Add(timing.reflectionInterval)
		due = append(due, packet.Reflection{Neighbor: next.Neighbor.Originator, Time: timing.oneWay.Reflect(t.ticks(now))})
	}
	return due
}

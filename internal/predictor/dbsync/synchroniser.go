package dbsync

import (
	"maps"
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// showDelay is how long after a change of who is reachable the router shows
	// its digest, so that holes in those floods are found before the next HELLO.
	showDelay = 400 * time.Millisecond
	// On a host that lags, a flood may be waiting for the processor for so many times the lag.
	floodLagFactor = 4
	// All who hear one HELLO would ask at once. Each gets about askSlot in which to overhear another's answer instead.
	askSlot = 10 * time.Millisecond
	// quorum is more neighbours than are likely to have missed a flood together with us.
	quorum = 3
)

// Sender takes messages for the neighbours on an interface.
type Sender interface {
	// Send queues an extension for an IP packet of at most packetSize bytes, and returns its size.
	Send(now mono.Time, iface *local.Interface, ext *packet.Extension, urgency flood.Urgency, packetSize int) (bytes int)
	// Room returns the most bytes in a message for such a packet.
	Room(iface *local.Interface, packetSize int) int
	// Backlogged reports whether a message of that urgency waits for the channel.
	Backlogged(iface *local.Interface, urgency flood.Urgency) bool
}

// Sources are the components that the synchroniser works with. It changes the database, and
// may have a link checked.
type Sources struct {
	AddrLen   int
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Sender    Sender
}

// Stats counts the summaries sent, the LSAs that were news, and the bytes of summaries and LSAs sent.
type Stats struct{ Summaries, Learned, Bytes uint64 }

// Synchroniser owns the digest, and a session for each neighbour.
type Synchroniser struct {
	Sources
	random *rand.Rand
	log    *event.Log

	enabled  bool
	sessions map[*neighbor.Link]*session
	channels map[*local.Interface]*channel
	digest   digestHistory
	// reachabilityChanged waits for Advance to set showAt, which is Never if no extra HELLO is planned.
	reachabilityChanged bool
	showAt              mono.Time
	news                news
	stats               Stats
}

// New returns a synchroniser that is off.
func New(sources Sources, random *rand.Rand, log *event.Log) *Synchroniser {
	return &Synchroniser{
		Sources:  sources,
		random:   random,
		log:      log,
		sessions: map[*neighbor.Link]*session{},
		channels: map[*local.Interface]*channel{},
		showAt:   mono.Never,
	}
}

// SetEnabled turns synchronisation on or off. It goes with the predictor.
func (s *Synchroniser) SetEnabled(enabled bool) { s.enabled = enabled }

// AddInterface starts an interface that has sent nothing.
func (s *Synchroniser) AddInterface(iface *local.Interface) { s.channels[iface] = new(channel) }

// RemoveInterface forgets an interface.
func (s *Synchroniser) RemoveInterface(iface *local.Interface) { delete(s.channels, iface) }

// Stats returns the counts.
func (s *Synchroniser) Stats() Stats { return s.stats }

// VersionsChanged tells that the digest may have.
func (s *Synchroniser) VersionsChanged() { s.digest.stale = true }

// ReachabilityChanged tells that routers have come or gone.
func (s *Synchroniser) ReachabilityChanged() {
	s.digest.stale = true
	s.reachabilityChanged = true
}

// LinksChanged ends the sessions over links that are no longer symmetric.
func (s *Synchroniser) LinksChanged() {
	maps.DeleteFunc(s.sessions, func(l *neighbor.Link, _ *session) bool { return l.Status != packet.Symmetric })
}

// HasPeer reports whether there is a neighbour to synchronise with.
func (s *Synchroniser) HasPeer() bool { return s.enabled && s.Neighbors.AnyLink(synchronises) }

func synchronises(l *neighbor.Link) bool {
	return l.Status == packet.Symmetric && l.Extension.Flags&packet.Synchronises != 0
}

// HelloExtension returns what this router's HELLOs say of its database.
func (s *Synchroniser) HelloExtension(now mono.Time) packet.HelloExtension {
	if !s.enabled {
		return packet.HelloExtension{}
	}
	return packet.HelloExtension{Flags: packet.Synchronises, Digest: s.currentDigest(now)}
}

// HearHello compares the digest that has just come over l, and reports whether it is ours.
func (s *Synchroniser) HearHello(now mono.Time, l *neighbor.Link) (agrees bool) {
	if !s.enabled || !synchronises(l) {
		return false
	}
	session := s.session(l)
	repeated := session.digest == l.Extension.Digest
	session.digest = l.Extension.Digest
	switch {
	case session.digest == s.currentDigest(now):
		session.agree()
		return true
	case s.hasNothingForUs(now, l, session.digest):
	case !repeated && s.outvoted(now, l):
		// Most likely it has missed a flood, and will have asked for that by its next HELLO.
	default:
		link := s.conditions(now, l)
		session.differ(now, link, mono.Jitter(s.random, time.Duration(link.crowd-1)*(askSlot+link.queueing)))
	}
	return false
}

// outvoted reports whether several neighbours that hear the far end of l have nothing for us.
func (s *Synchroniser) outvoted(now mono.Time, l *neighbor.Link) bool {
	votes := 0
	for other, session := range s.sessions {
		if s.hasNothingForUs(now, other, session.digest) && other.Adjacent(l) {
			votes++
		}
	}
	return votes >= quorum
}

func (s *Synchroniser) session(l *neighbor.Link) *session {
	if s.sessions[l] == nil {
		s.sessions[l] = new(session)
	}
	return s.sessions[l]
}

func (s *Synchroniser) currentDigest(now mono.Time) uint32 { return s.digest.current(now, s.Database) }

func (s *Synchroniser) conditions(now mono.Time, l *neighbor.Link) conditions {
	return conditions{
		queueing:   s.Neighbors.DelayOn(now, l.Iface),
		answerTime: l.AnswerTime(now),
		tries:      l.Tries(),
		crowd:      l.Crowd(),
	}
}

// hasNothingForUs reports whether a neighbour with this digest has our database, or one that we
// have just left behind. If a flood does not bring it up to date, it will ask.
func (s *Synchroniser) hasNothingForUs(now mono.Time, l *neighbor.Link, digest uint32) bool {
	if digest == s.currentDigest(now) {
		return true
	}
	memory := l.Iface.HelloInterval + calmWaitDelays*s.Neighbors.DelayOn(now, l.Iface)
	return s.digest.wasOurs(digest, now.Add(-memory))
}

// Deadline returns when Advance next has work.
func (s *Synchroniser) Deadline() mono.Time {
	if !s.enabled {
		return mono.Never
	}
	next := min(s.showAt, s.news.deadline())
	for _, session := range s.sessions {
		next = min(next, session.deadline())
	}
	return next
}

// Advance sends what is due, and returns why HELLOs should go now, or None. lag is the host's, and
// newcomer is set while this router has only just started.
func (s *Synchroniser) Advance(now mono.Time, lag time.Duration, newcomer bool) (hello event.Reason) {
	if !s.enabled {
		return event.None
	}
	if s.reachabilityChanged {
		s.reachabilityChanged = false
		s.showAt = now.Add(showDelay)
	}
	if s.showAt <= now {
		s.showAt = mono.Never
		if s.HasPeer() {
			hello = "routers have come or gone, so digests are compared"
		}
	}
	if s.news.deadline() <= now {
		s.passOn(now, newcomer)
	}
	for l := range s.Neighbors.Links {
		if session := s.sessions[l]; session != nil && session.deadline() <= now {
			s.advanceSession(now, l, lag, newcomer)
		}
	}
	return hello
}

func (s *Synchroniser) advanceSession(now mono.Time, l *neighbor.Link, lag time.Duration, newcomer bool) {
	session := s.sessions[l]
	c := s.channels[l.Iface]
	switch {
	case s.hasNothingForUs(now, l, session.digest):
		session.state = idle
	case now.Sub(s.digest.changedAt) < floodLagFactor*lag, s.Sender.Backlogged(l.Iface, flood.Asking):
		session.postpone(now.Add(minPause))
	case now < c.askAt():
		session.postpone(c.askAt())
	case c.summaries.spent(now):
		s.log.Refuse(event.Synchronisation, 1)
		session.postpone(now.Add(minPause))
	default:
		link := s.conditions(now, l)
		send := session.expire(now, s.digest.changedAt, link)
		if send {
			s.sendSummary(now, l, newcomer, link)
		}
	}
}

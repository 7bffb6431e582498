package dbsync

import (
	"maps"
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/event"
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
)

// Sender takes messages for the neighbours on an interface.
type Sender interface {
	// Send queues an extension, and returns its size.
	Send(now mono.Time, iface *local.Interface, ext *packet.Extension) (bytes int)
	// Room returns the most bytes in a message.
	Room(iface *local.Interface) int
}

// Sources are the components that the synchroniser works with. It changes only the database.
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
	budgets  map[*local.Interface]*budgets
	digest   cachedDigest
	// reachabilityChanged waits for Advance to set showAt, which is Never if no extra HELLO is planned.
	reachabilityChanged bool
	showAt              mono.Time
	news                news
	stats               Stats
}

type cachedDigest struct {
	value     uint32
	stale     bool
	changedAt mono.Time
}

// New returns a synchroniser that is off.
func New(sources Sources, random *rand.Rand, log *event.Log) *Synchroniser {
	return &Synchroniser{
		Sources:  sources,
		random:   random,
		log:      log,
		sessions: map[*neighbor.Link]*session{},
		budgets:  map[*local.Interface]*budgets{},
		showAt:   mono.Never,
	}
}

// SetEnabled turns synchronisation on or off. It goes with the predictor.
func (s *Synchroniser) SetEnabled(enabled bool) { s.enabled = enabled }

// AddInterface gives an interface full budgets.
func (s *Synchroniser) AddInterface(iface *local.Interface) { s.budgets[iface] = new(budgets) }

// RemoveInterface forgets an interface.
func (s *Synchroniser) RemoveInterface(iface *local.Interface) { delete(s.budgets, iface) }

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

// HearHello compares the digest that has just come over l.
func (s *Synchroniser) HearHello(now mono.Time, l *neighbor.Link) {
	if s.enabled && synchronises(l) {
		s.session(l).compare(now, l.Extension.Digest, s.currentDigest(now))
	}
}

func (s *Synchroniser) session(l *neighbor.Link) *session {
	if s.sessions[l] == nil {
		s.sessions[l] = new(session)
	}
	return s.sessions[l]
}

// currentDigest computes the digest only when it is needed, so changedAt is when a change was first seen.
func (s *Synchroniser) currentDigest(now mono.Time) uint32 {
	d := &s.digest
	if d.stale {
		d.stale = false
		if value := digestOf(s.Database); value != d.value {
			d.value = value
			d.changedAt = now
		}
	}
	return d.value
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
	if now.Sub(s.digest.changedAt) < floodLagFactor*lag {
		session.postpone(now)
		return
	}
	if s.budgets[l.Iface].summaries.spent(now) {
		s.log.Refuse(event.Synchronisation, 1)
		session.postpone(now)
		return
	}
	ours := s.currentDigest(now)
	send := session.expire(now, ours, s.digest.changedAt)
	if send {
		s.sendSummary(now, l, newcomer)
	}
}

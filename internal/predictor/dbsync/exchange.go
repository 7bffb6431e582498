package dbsync

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// maxPartial is the most bytes of LSAs that wait for their last chunk.
	maxPartial = 512 << 10
	// A summary that draws no answer may be too large for the link, so it is halved, up to so many times.
	maxHalvings = 3
)

func (s *Synchroniser) sendSummary(now mono.Time, l *neighbor.Link, newcomer bool, link conditions) {
	target := l.Neighbor.Originator
	s.stats.Summaries++
	s.log.Trace(event.Event{Kind: event.SummarySent, Reason: "its digest differs", Interface: l.Iface.Name, Addr: target})
	buckets := summarise(s.Database, maxBuckets>>min(s.sessions[l].unanswered-1, maxHalvings))
	ext := packet.Extension{Summary: packet.Summary{Target: target, Newcomer: newcomer, Buckets: buckets}}
	c := s.channels[l.Iface]
	bytes := s.Sender.Send(now, l.Iface, &ext, flood.Asking, flood.MinMTU)
	c.summaries.spend(now, bytes)
	s.stats.Bytes += uint64(bytes)
	c.noteAsked(now, link)
	// One answer serves for all neighbours that have the same database.
	for other, session := range s.sessions {
		if other != l && other.Extension.Digest == l.Extension.Digest {
			session.postpone(now.Add(max(minPause, link.answerTime)))
		}
	}
}

// Answered tells that the far end of l has sent all that a router's summary has asked for. That
// serves us as well if the asker has our database.
func (s *Synchroniser) Answered(now mono.Time, l *neighbor.Link, asker netip.Addr) {
	session := s.session(l)
	if asker == s.Self.Originator() {
		if session.state != differs { // or a later HELLO has shown a new difference
			session.heardAnswer(now)
		}
		return
	}
	n := s.Neighbors.Neighbor(asker)
	if n != nil && n.Symmetric() && n.Best.Extension.Digest == s.currentDigest(now) && session.state == differs {
		session.heardAnswer(now)
	}
}

// Listens reports whether summaries and chunks that come over l are taken.
func (s *Synchroniser) Listens(l *neighbor.Link) bool {
	return s.enabled && l.Status == packet.Symmetric
}

// Receive takes the chunks of one message. An LSA under this router's own address is not
// installed, but handed to own.
func (s *Synchroniser) Receive(now mono.Time, l *neighbor.Link, chunks []packet.Chunk, own func(*packet.LSA)) {
	session := s.session(l)
	for _, chunk := range chunks {
		data := session.add(now, chunk)
		if data == nil && chunk.Of != 0 {
			session.heardPiece(now)
		}
		if data == nil {
			continue
		}
		switch lsa, err := packet.DecodeLSA(data, s.AddrLen); {
		case err != nil:
			s.log.Drop(event.Invalid, 1)
		case lsa.Originator == s.Self.Originator():
			own(lsa)
		case !s.Self.Owns(lsa.Originator):
			s.learn(now, l, lsa)
		}
	}
	if session.held() > 0 {
		s.trimPartial()
	}
}

func (s *Synchroniser) learn(now mono.Time, from *neighbor.Link, lsa *packet.LSA) {
	installed := s.Database.Install(now, lsa)
	if !installed {
		// The LSA of an unreachable router is in no digest. If it outranks the
		// one that the router has made since a restart, only this tells it so.
		o := s.Database.Origin(lsa.Originator)
		if o != nil && !o.Reachable && o.Base != nil && o.Base.Header.Supersedes(lsa.Header) {
			s.addNews(now, o.Base, nil)
		}
		return
	}
	s.stats.Learned++
	s.log.Trace(event.Event{Kind: event.LSALearned, Addr: lsa.Originator, Version: lsa.Header.Version})
	if lsa.Header.Flags&packet.NetworkWide != 0 {
		s.addNews(now, lsa, from)
	}
	s.session(from).learned(now)
}

// trimPartial gives up the unfinished LSAs of the neighbour that has most, if there are too many bytes of them.
func (s *Synchroniser) trimPartial() {
	total := 0
	largest := new(session)
	for l := range s.Neighbors.Links {
		session := s.sessions[l]
		if session == nil {
			continue
		}
		total += session.held()
		if session.held() > largest.held() {
			largest = session
		}
	}
	if total > maxPartial {
		largest.assembler = assembler{}
		s.log.Refuse(event.Synchronisation, 1)
	}
}

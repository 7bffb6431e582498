package dbsync

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// A newcomer's short summary draws the whole database, and nothing tells it from a
	// forged one. So all neighbours on an interface share 4 kB a second, after a burst of 256 kB.
	budgetByteTime = time.Second / 4000
	budgetBurst    = 64 * time.Second
	// maxPartial is the most bytes of LSAs that wait for their last chunk.
	maxPartial = 512 << 10
	// chunkMargin is the room in a message for its header, and for the element that ends an answer.
	chunkMargin = 2 * packet.ExtensionOverhead
)

// budgets are those of one interface. Summaries have their own, so that answering others
// never keeps this router from asking.
type budgets struct{ summaries, lsas budget }

type budget struct{ mono.TokenBucket }

func (b *budget) spent(now mono.Time) bool { return b.Ready(budgetBurst) > now }

func (s *Synchroniser) send(now mono.Time, iface *local.Interface, ext *packet.Extension, from *budget) (bytes int) {
	bytes = s.Sender.Send(now, iface, ext)
	from.Spend(now, time.Duration(bytes)*budgetByteTime)
	s.stats.Bytes += uint64(bytes)
	return bytes
}

func (s *Synchroniser) sendSummary(now mono.Time, l *neighbor.Link, newcomer bool) {
	target := l.Neighbor.Originator
	s.stats.Summaries++
	s.log.Trace(event.Event{Kind: event.SummarySent, Reason: "its digest differs", Interface: l.Iface.Name, Addr: target})
	ext := packet.Extension{Summary: packet.Summary{Target: target, Newcomer: newcomer, Buckets: summarise(s.Database)}}
	s.send(now, l.Iface, &ext, &s.budgets[l.Iface].summaries)
	// One answer serves for all neighbours that have the same database.
	for other, session := range s.sessions {
		if other != l && other.Extension.Digest == l.Extension.Digest {
			session.postpone(now)
		}
	}
}

// Listens reports whether summaries and chunks that come over l are taken.
func (s *Synchroniser) Listens(l *neighbor.Link) bool {
	return s.enabled && l.Status == packet.Symmetric
}

// Answer sends the LSAs in which a neighbour's summary differs, unless it asks too much.
func (s *Synchroniser) Answer(now mono.Time, l *neighbor.Link, summary packet.Summary) {
	if s.budgets[l.Iface].lsas.spent(now) {
		s.log.Refuse(event.Synchronisation, 1)
		return
	}
	session := s.session(l)
	if now < session.answerAt {
		s.log.Trace(event.Event{Kind: event.SummaryIgnored, Reason: "its last was answered just now", Addr: l.Addr})
		return
	}
	lsas := differing(now, s.Database, summary)
	session.answered(now, s.sendLSAs(now, l.Iface, lsas, l.Neighbor.Originator, "its summary differs in these"))
}

// sendLSAs queues LSAs, and returns their size. If asker is valid, the last message tells it that that is all.
func (s *Synchroniser) sendLSAs(
	now mono.Time, iface *local.Interface, lsas []*packet.LSA, asker netip.Addr, reason event.Reason,
) (bytes int) {
	groups := pack(lsas, s.Sender.Room(iface)-chunkMargin)
	if len(groups) == 0 && asker.IsValid() {
		groups = append(groups, nil)
	}
	if len(groups) > 0 && s.log.Tracing() {
		count := "count " + strconv.Itoa(len(lsas))
		s.log.Trace(event.Event{Kind: event.LSAsSent, Reason: reason, Interface: iface.Name, Addr: asker, Detail: count})
	}
	for i, chunks := range groups {
		ext := packet.Extension{Chunks: chunks}
		if i == len(groups)-1 {
			ext.Synced = asker
		}
		bytes += s.send(now, iface, &ext, &s.budgets[iface].lsas)
	}
	return bytes
}

// Receive takes the chunks of one message. An LSA under this router's own address is not
// installed, but handed to own.
func (s *Synchroniser) Receive(now mono.Time, l *neighbor.Link, chunks []packet.Chunk, own func(*packet.LSA)) {
	session := s.session(l)
	for _, chunk := range chunks {
		data := session.add(chunk)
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
	if len(session.partial) > 0 {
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

// trimPartial gives up the largest unfinished LSA if there are too many bytes of them.
func (s *Synchroniser) trimPartial() {
	total := 0
	largest := new(session)
	for l := range s.Neighbors.Links {
		session := s.sessions[l]
		if session == nil {
			continue
		}
		total += len(session.partial)
		if len(session.partial) > len(largest.partial) {
			largest = session
		}
	}
	if total > maxPartial {
		largest.assembler = assembler{}
		s.log.Refuse(event.Synchronisation, 1)
	}
}

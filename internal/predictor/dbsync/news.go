package dbsync

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// gatherDelay collects the LSAs of one answer before they are passed on. As much jitter is added.
const gatherDelay = 10 * time.Millisecond

// news are LSAs that wait to be passed on. That carries a healed partition's across the
// mesh in a moment, where digests alone would take a HELLO interval for each hop.
type news struct {
	lsas []newsItem
	due  mono.Time
}

type newsItem struct {
	lsa *packet.LSA
	// source is nil for one that comes from this router.
	source *neighbor.Link
	// askedFor is set if it came in answer to our summary.
	askedFor bool
}

func (n *news) deadline() mono.Time {
	if len(n.lsas) == 0 {
		return mono.Never
	}
	return n.due
}

// Introduce installs an LSA that this router has made in another's name, and passes it on.
func (s *Synchroniser) Introduce(now mono.Time, lsa *packet.LSA) {
	installed := s.Database.Install(now, lsa)
	if installed {
		s.addNews(now, lsa, nil)
	}
}

func (s *Synchroniser) addNews(now mono.Time, lsa *packet.LSA, from *neighbor.Link) {
	n := &s.news
	if len(n.lsas) == 0 {
		n.due = now.Add(gatherDelay + mono.Jitter(s.random, gatherDelay))
	}
	if len(n.lsas) < topology.MaxOrigins {
		askedFor := from != nil && s.session(from).state == asked
		n.lsas = append(n.lsas, newsItem{lsa: lsa, source: from, askedFor: askedFor})
	}
}

// passOn sends the news that still stands on each interface where a neighbour may lack it.
func (s *Synchroniser) passOn(now mono.Time, newcomer bool) {
	standing := slices.DeleteFunc(s.news.lsas, func(item newsItem) bool {
		o := s.Database.Origin(item.lsa.Originator)
		return o == nil || o.Base != item.lsa
	})
	s.news.lsas = nil
	for _, iface := range s.Self.Interfaces() {
		switch lsas := s.lackedOn(now, iface, standing, newcomer); {
		case len(lsas) == 0:
		case s.Sender.Backlogged(iface, flood.Answering):
			// The neighbours ask for what they still lack when the channel allows it.
		case s.channels[iface].lsas.spent(now):
			s.log.Refuse(event.Synchronisation, 1)
		default:
			s.sendLSAs(now, recipients{iface: iface, packetSize: s.packetSizeOn(now, iface)}, lsas, "they were news to us")
		}
	}
}

// packetSizeOn returns the least that any neighbour on an interface has needed.
func (s *Synchroniser) packetSizeOn(now mono.Time, iface *local.Interface) int {
	size := packetSizes[0]
	for l, session := range s.sessions {
		if l.Iface == iface {
			size = min(size, session.packetSize(now))
		}
	}
	return size
}

func (s *Synchroniser) lackedOn(now mono.Time, iface *local.Interface, items []newsItem, newcomer bool) []*packet.LSA {
	var lsas []*packet.LSA
	lacked := false
	for i, item := range items {
		if i == 0 || item.source != items[i-1].source || item.askedFor != items[i-1].askedFor {
			lacked = s.anyoneLacksNews(now, iface, item.source, newcomer && item.askedFor)
		}
		if lacked {
			lsas = append(lsas, item.lsa)
		}
	}
	return lsas
}

func (s *Synchroniser) anyoneLacksNews(
	now mono.Time, iface *local.Interface, source *neighbor.Link, catchingUp bool,
) bool {
	return s.Neighbors.AnyLink(func(l *neighbor.Link) bool {
		if l.Iface != iface || l == source || !synchronises(l) || l.Extension.Digest == s.currentDigest(now) {
			return false
		}
		if source == nil {
			return true
		}
		// One in range of the source has had the same broadcast. And all that a newcomer
		// asks for is news to it, but not to a neighbour that agrees with the one that has answered.
		agreesWithSource := l.Extension.Digest == source.Extension.Digest
		return !source.Adjacent(l) && (!catchingUp || !agreesWithSource)
	})
}

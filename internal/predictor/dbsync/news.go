package dbsync

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// gatherDelay collects the LSAs of one answer before they are passed on. As much jitter is added.
const gatherDelay = 20 * time.Millisecond

// news are LSAs that wait to be passed on. That carries a healed partition's across the
// mesh in a moment, where digests alone would take a HELLO interval for each hop.
type news struct {
	lsas   []*packet.LSA
	source *neighbor.Link // where all of them came from, or nil
	due    mono.Time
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
		n.source = from
		n.due = now.Add(gatherDelay + mono.Jitter(s.random, gatherDelay))
	} else if n.source != from {
		n.source = nil
	}
	if len(n.lsas) < topology.MaxOrigins {
		n.lsas = append(n.lsas, lsa)
	}
}

// passOn sends the news that still stands on each interface where a neighbour may lack it.
func (s *Synchroniser) passOn(now mono.Time, newcomer bool) {
	lsas := slices.DeleteFunc(s.news.lsas, func(lsa *packet.LSA) bool {
		o := s.Database.Origin(lsa.Originator)
		return o == nil || o.Base != lsa
	})
	s.news.lsas = nil
	for _, iface := range s.Self.Interfaces() {
		switch {
		case !s.anyoneLacksNews(now, iface, newcomer):
		case s.budgets[iface].lsas.spent(now):
			s.log.Refuse(event.Synchronisation, 1)
		default:
			s.sendLSAs(now, iface, lsas, netip.Addr{}, "they were news to us")
		}
	}
}

func (s *Synchroniser) anyoneLacksNews(now mono.Time, iface *local.Interface, newcomer bool) bool {
	source := s.news.source
	return s.Neighbors.AnyLink(func(l *neighbor.Link) bool {
		if l.Iface != iface || l == source || !synchronises(l) {
			return false
		}
		// All is news to a newcomer, but not to a neighbour that agrees with the one from which it came.
		agreesWithSource := source != nil && l.Extension.Digest == source.Extension.Digest
		return l.Extension.Digest != s.currentDigest(now) && (!newcomer || !agreesWithSource)
	})
}

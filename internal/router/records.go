package router

import (
	"slices"

	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

func (r *Router) learn(from *neighbor.Link, data []byte) bool {
	record, err := packet.DecodeLSA(data, r.cfg.Family.AddrLen())
	switch {
	case err != nil:
		r.stats.Dropped[Invalid]++
		return false
	case record.Originator == r.originator:
		r.contest(record)
		return false
	case r.owns(record.Originator):
		return false
	case !r.db.Install(r.now, record):
		// The record of an unreachable router is in no digest. If it outranks
		// the one that the router has made since a restart, only this tells it so.
		if o := r.db.Origin(record.Originator); o != nil && !o.Reachable && o.Base != nil && o.Base.Header.Supersedes(record.Header) {
			r.addNews(o.Base, nil)
		}
		return false
	}
	r.stats.Learned++
	if record.Header.Flags&packet.MeshWide != 0 {
		r.addNews(record, from)
	}
	return true
}

// endPrediction deals with a neighbour that was one of ours, and is now a stock router that
// sends no TC, as a leaf need not. Nobody else can tell, so this router replaces its
// record with an empty one that does not predict.
func (r *Router) endPrediction(l *neighbor.Link) {
	o := r.db.Origin(l.Neighbor.Originator)
	if !r.cfg.Predictor || r.model.Qualities() || l.Status != packet.Symmetric || r.now.Sub(l.ExtensionAt) < beaconDoubt ||
		o == nil || !o.Has(packet.Predicts) || r.now.Sub(o.HeardAt) < beaconDoubt || l.Neighbor.Ours() {
		return
	}
	stamp := packet.LSAHeader{Version: o.Latest.Header.Version + 1, Hash: packet.HashEntries(nil), Flags: packet.MeshWide}
	if record := (&packet.LSA{Originator: o.Addr, Header: stamp, Validity: r.cfg.TCValidity}); r.db.Install(r.now, record) {
		r.addNews(record, nil)
	}
}

func (r *Router) addNews(record *packet.LSA, from *neighbor.Link) {
	s := &r.sync
	if len(s.news) == 0 {
		s.source = from
		s.passAt = r.now.Add(passDelay + r.jitter(passDelay))
	} else if s.source != from {
		s.source = nil
	}
	if len(s.news) < topology.MaxOrigins {
		s.news = append(s.news, record)
	}
}

// passOn sends what was news to this router to the neighbours that may lack it
// too. That carries a healed partition's records across the mesh in a moment,
// where digests alone would take a HELLO interval for each hop.
func (r *Router) passOn() {
	s := &r.sync
	news := slices.DeleteFunc(s.news, func(record *packet.LSA) bool {
		o := r.db.Origin(record.Originator)
		return o == nil || o.Base != record
	})
	s.news = nil
	for _, p := range r.ports {
		for l := range r.neighbors.Links {
			if l.Iface == &p.Interface && l != s.source && synchronises(l) && l.Extension.Digest != r.digest() &&
				(s.source == nil || l.Extension.Digest != s.source.Extension.Digest || !r.startup.young(r.now)) {
				if r.maySync(&p.tells) {
					r.sendRecords(p, news, packet.Extension{})
				}
				break
			}
		}
	}
}

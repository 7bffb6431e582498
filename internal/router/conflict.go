package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// noteOwn remembers our flooded messages, to tell their echoes from the messages
// of another router with our address.
func (r *Router) noteOwn(unit []byte) {
	if r.advert.reader == nil {
		r.advert.reader = r.cfg.NewCodec() // r.codec may be in the middle of a packet
	}
	if sent, err := r.advert.reader.Decode(r.codec.Frame(packet.Header{Originator: r.originator, Seq: new(uint16)}, 0, unit)); err == nil {
		for i := range sent.Messages {
			r.duplicates.Note(topology.Sign(&sent.Messages[i]), topology.Sighting{})
		}
	}
}

// checkOwn looks at a flooded message with our address, which is dropped in any
// case (RFC 3626 §3.4, RFC 7181 §14.1). Just after a start it may be an echo from
// our former self.
func (r *Router) checkOwn(m *packet.Message) {
	_, ours := r.duplicates.Find(r.now, topology.Sign(m))
	if ours || !r.owns(m.Originator) || m.Type == packet.TypeUnknown || m.Type == packet.TypeExtension { // a relay may part a stamp from its TC
		return
	}
	if !r.startup.young(r.now) {
		r.conflict(m.Originator)
	}
}

func (r *Router) conflict(a netip.Addr) {
	r.stats.Conflicts++
	r.notice(Notice{Kind: AddressConflict, Addr: a})
}

// contestMemory outlasts the longest pause between the answers of two routers with one address.
const contestMemory = 2 * time.Minute

// contest handles a record that the mesh holds under our address. If it would
// outrank ours, ours gets a higher version. The first two are most likely from
// before a restart. After that another router has our address and does the same,
// so the answers come ever more slowly. The pace of one of the two is enough for
// that, so the other must count the rounds, and cannot go by its own pace.
func (r *Router) contest(record *packet.LSA) {
	own := r.db.Origin(r.originator)
	if record.Header.Flags&packet.MeshWide == 0 || own != nil && own.Base != nil && !record.Header.Supersedes(own.Base.Header) {
		return
	}
	r.db.Concede(record)
	r.counters.Version = max(r.counters.Version, record.Header.Version)
	a := &r.advert
	if r.now.Sub(a.contestedAt) > contestMemory {
		a.rounds = 0
	}
	if !a.contested {
		a.rounds++
	}
	a.contested = true
	a.contestedAt = r.now
	if a.rounds > 2 && !r.startup.young(r.now) {
		r.conflict(r.originator)
	}
}

package router

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/packet"
)

// Stats counts what a router has done since its start.
type Stats struct {
	Received, Sent event.Volume // packets, without their UDP and IP headers
	// Messages were received. Originated and Relayed ones count once, on however
	// many interfaces they leave.
	Messages, Originated, Relayed [packet.TypeCount]event.Volume
	Dropped                       [event.DropCount]uint64
	Duplicates, Conflicts, Probes uint64
	Computations                  uint64
	// AuthFailures counts by verdict, whether or not the mode refuses them.
	AuthFailures [auth.VerdictCount]uint64

	// Wide and Scoped count our new versions by how far they first went.
	Wide, Scoped                       uint64
	LoopsPrevented, Analyses, Solicits uint64

	// ByRule counts the versions sent under approximate distance routing by the
	// rule that called for them, and SilentChanges the link changes that needed none.
	ByRule        [adr.RuleCount]uint64
	SilentChanges uint64

	Suppressed, SavedBytes, Predictions uint64
	// Resyncs counts summaries sent, and Learned the LSAs that were news.
	Resyncs, Learned uint64
	// Updates counts those sent to next hops, and Repaired those received that were news.
	Updates, Repaired uint64
	// SyncBytes counts the bytes of summaries, LSAs, updates and acknowledgements sent.
	SyncBytes uint64
}

// ownCounts are those of the dispatch. The components keep all others.
type ownCounts struct {
	packets           event.Volume
	messages          [packet.TypeCount]event.Volume
	conflicts, probes uint64
}

// message counts a received one. A short HELLO counts as a HELLO.
func (c *ownCounts) message(m *packet.Message, ext *packet.Extension) {
	messageType := m.Type
	if ext.IsShortHello() {
		messageType = packet.TypeHello
	}
	c.messages[messageType].Add(len(m.Raw))
}

// conflict counts and reports that another router uses one of our addresses.
func (c *ownCounts) conflict(log *event.Log, a netip.Addr) {
	c.conflicts++
	log.Notice(event.Event{Kind: event.AddressConflict, Addr: a})
}

// Stats gathers the counts.
func (r *Router) Stats() Stats {
	flooded := r.flooder.Stats()
	versions := r.originator.Stats()
	scopes := r.scopes.Stats()
	rules := r.adr.Stats()
	saved := r.predictor.Stats()
	synced := r.sync.Stats()
	updates := r.updates.Stats()
	return Stats{
		Received:       r.counts.packets,
		Messages:       r.counts.messages,
		Conflicts:      r.counts.conflicts,
		Probes:         r.counts.probes,
		Dropped:        r.log.Drops(),
		AuthFailures:   r.auth.Failures(),
		Computations:   r.routes.Computations(),
		Sent:           flooded.Sent,
		Originated:     flooded.Originated,
		Relayed:        flooded.Forwarded,
		Duplicates:     flooded.Duplicates,
		Wide:           versions.Wide,
		Scoped:         versions.Scoped,
		LoopsPrevented: scopes.LoopsPrevented,
		Analyses:       scopes.Analyses,
		Solicits:       scopes.Solicits,
		ByRule:         rules.ByRule,
		SilentChanges:  rules.SilentChanges,
		Suppressed:     saved.Suppressed,
		SavedBytes:     saved.SavedBytes,
		Predictions:    saved.Predictions,
		Resyncs:        synced.Summaries,
		Learned:        synced.Learned,
		SyncBytes:      synced.Bytes + updates.Bytes,
		Updates:        updates.Sent,
		Repaired:       updates.Learned,
	}
}

// Computations returns how often the routes have been computed.
func (r *Router) Computations() uint64 { return r.routes.Computations() }

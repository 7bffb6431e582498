package predictor

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// owedTCs is for a newcomer that does not predict: olsrd uses a link only after the second TC
	// that lists it, and a third covers a loss.
	owedTCs = 3
	// Routers that do not predict get every third TC, and always three within the validity.
	intervalsPerRepeat = 3
	repeatsPerValidity = 3
	// The refresh is a backstop. It slows down as the mesh grows, so that each router
	// forwards about one in refreshPerRouter at most.
	minRefresh       = 30 * time.Minute
	refreshPerRouter = 20 * time.Second
	// replacementDelay is how long a neighbour must send neither our extension nor a TC to count as replaced.
	replacementDelay = 10 * time.Second
)

// Settings are those that the predictor needs.
type Settings struct {
	Enabled bool
	// Interval and Validity are those of TCs.
	Interval, Validity time.Duration
}

// Stats counts what prediction has saved.
type Stats struct {
	// Suppressed counts our TCs that were not sent, and Predictions those of others that were not needed.
	Suppressed, SavedBytes, Predictions uint64
}

// Predictor decides which periodic TCs are sent, and which LSAs outlive their validity.
type Predictor struct {
	settings Settings
	model    metric.Model
	log      *event.Log

	floodedAt mono.Time // when the last network-wide TC went
	owed      int
	stats     Stats
}

// New returns a predictor that is off.
func New(model metric.Model, log *event.Log) *Predictor { return &Predictor{model: model, log: log} }

// Configure takes the settings.
func (p *Predictor) Configure(settings Settings) { p.settings = settings }

// Stats returns the counts.
func (p *Predictor) Stats() Stats { return p.stats }

// Flags returns the flag of this router's LSA header that tells whether it predicts.
func (p *Predictor) Flags() packet.LSAFlags {
	if p.settings.Enabled {
		return packet.Predicts
	}
	return 0
}

// Everywhere reports whether all reachable routers predict, this one included. What does
// not change then need not be said again.
func (p *Predictor) Everywhere(mesh topology.Capabilities) bool {
	return p.settings.Enabled && mesh.AllPredict()
}

// Owe starts the TCs that a router which does not predict needs when it joins or restarts. It
// reports false if there is no call for them, as the predictor is off and all are sent anyway.
func (p *Predictor) Owe() bool {
	if p.settings.Enabled {
		p.owed = owedTCs
	}
	return p.settings.Enabled
}

// Owed returns how many such TCs are outstanding.
func (p *Predictor) Owed() int { return p.owed }

// Sent records a TC with a TTL.
func (p *Predictor) Sent(now mono.Time, ttl uint8) {
	if ttl == packet.MaxTTL {
		p.floodedAt = now
		p.owed = max(p.owed-1, 0)
	}
}

// Periodic is a periodic TC as it would go without the predictor.
type Periodic struct {
	TTL uint8
	// TellsMore is set if it takes a version with a limited scope to further routers.
	TellsMore bool
	Bytes     int
}

// Decision is what becomes of a periodic TC.
type Decision struct {
	Reason event.Reason
	// TTL is 0 if it is suppressed.
	TTL uint8
	// LinksOnly is set if the receivers still hold our MIDs and HNAs.
	LinksOnly bool
}

// Decide is the sender's half of the predictor.
func (p *Predictor) Decide(now mono.Time, tc Periodic, mesh topology.Capabilities) Decision {
	p.stats.Predictions += uint64(mesh.Predicted)
	if !p.settings.Enabled {
		return Decision{Reason: "it is periodic, and the predictor is off", TTL: tc.TTL}
	}
	if reason := p.repeatReason(now, mesh); reason != event.None {
		return Decision{Reason: reason, TTL: packet.MaxTTL}
	}
	if tc.TellsMore {
		return Decision{Reason: "the scope of our last change grows", TTL: tc.TTL, LinksOnly: tc.TTL != packet.MaxTTL}
	}
	p.stats.Suppressed++
	p.stats.SavedBytes += uint64(tc.Bytes)
	const reason = "it would repeat the last"
	p.log.Trace(event.Event{Kind: event.TCSuppressed, Reason: reason})
	return Decision{Reason: reason}
}

// repeatReason tells why an unchanged TC has to go network-wide, or None.
func (p *Predictor) repeatReason(now mono.Time, mesh topology.Capabilities) event.Reason {
	// The periodic TC that is nearest to the time is taken, though it may be a little early.
	silence := now.Sub(p.floodedAt) + p.settings.Interval/2
	repeat := min(intervalsPerRepeat*p.settings.Interval, p.settings.Validity/repeatsPerValidity)
	refresh := max(minRefresh, time.Duration(mesh.Routers)*refreshPerRouter)
	switch {
	case p.owed > 0:
		return "it is owed to a router that does not predict"
	case !mesh.AllPredict() && silence >= repeat:
		return "some router does not predict"
	case mesh.AllPredict() && silence >= refresh:
		return "the slow refresh is due"
	}
	return event.None
}

// Keeps is the receiver's half of the predictor. It implements topology.Keeper.
func (p *Predictor) Keeps(o *topology.Origin) bool {
	return p.settings.Enabled && o.Reachable && o.Base != nil && o.Base.Header.Flags&packet.Predicts != 0
}

// Replacement is for a neighbour that was one of ours, and is now a stock router that sends no
// TC, as a leaf need not. Nobody else can tell, and its LSA would be kept for ever. So this returns
// an empty one that does not predict, to be spread in its name, or nil for any other neighbour.
// o is what the database holds of the far end of l, and may be nil.
func (p *Predictor) Replacement(now mono.Time, l *neighbor.Link, o *topology.Origin) *packet.LSA {
	leavesMayBeSilent := !p.model.Qualities()
	if !p.settings.Enabled || !leavesMayBeSilent || o == nil || !o.Has(packet.Predicts) {
		return nil
	}
	isStock := l.Status == packet.Symmetric && !l.Neighbor.Ours()
	if !isStock || now.Sub(max(l.ExtensionAt, o.HeardAt)) < replacementDelay {
		return nil
	}
	version := o.Latest.Header.Version + 1
	header := packet.LSAHeader{Version: version, Hash: packet.HashEntries(nil), Flags: packet.NetworkWide}
	return &packet.LSA{Originator: o.Addr, Header: header, Validity: p.settings.Validity}
}

// State tells what keeps an originator's entries alive.
type State string

// The states.
const (
	Own         State = "own"         // it is this router
	Stock       State = "stock"       // it sends no LSA header, and its entries expire
	Repeated    State = "periodic"    // it, or this router, has the predictor off
	Predicted   State = "predicted"   // its last version stands while it is reachable
	Scoped      State = "scoped"      // its last version went only to the routers near it
	Unreachable State = "unreachable" // its entries are left to expire
)

// StateOf returns the state of another router.
func (p *Predictor) StateOf(o *topology.Origin) State {
	switch {
	case !o.Reachable:
		return Unreachable
	case !o.Ours():
		return Stock
	case o.Scoped():
		return Scoped
	case o.Has(packet.Predicts) && p.settings.Enabled:
		return Predicted
	}
	return Repeated
}

// Package router is one protocol instance: events and the time go in; packets,
// routes and a deadline come out. It does no I/O, reads no clock and starts no
// goroutine, so the daemon and the simulator run the very same code.
//
// The host calls Receive, SetInterfaces, Configure or Analysed as things happen,
// then Advance, and Advance again at Deadline.
package router

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Router is a protocol instance. One goroutine owns it.
type Router struct {
	lag   lag
	clock meshClock
	cfg   Config
	model metric.Model
	codec packet.Codec
	rand  *rand.Rand
	now   mono.Time
	wall  wallClock
	guard *auth.Guard // nil while authentication is off

	identity
	ports      []*port
	neighbors  *neighbor.Table
	db         *topology.Database
	duplicates topology.Duplicates
	counters   Counters

	relays  relayState
	advert  advertState
	scope   scopeState
	sync    syncState
	routing routingState
	startup startupState
	approx  approxState

	ext   packet.Extension // the extension being processed
	out   Output
	stats Stats
}

// Output is what a router wants done. Its slices are valid until the next call
// on the router; the packets' bytes and the table may be kept.
type Output struct {
	Packets []Datagram
	// Routes is the whole wanted table, if HasRoutes is set.
	Routes    route.Table
	HasRoutes bool
	// Job is to be run elsewhere and handed to Analysed. There is at most one
	// at a time.
	Job     *fisheye.Job
	Notices []Notice
}

// Datagram is a packet for all neighbours on an interface.
type Datagram struct {
	Iface int
	Data  []byte
}

// New returns a router without interfaces.
func New(now mono.Time, cfg Config, start Start, random *rand.Rand) *Router {
	r := &Router{model: cfg.Model(), codec: cfg.NewCodec(), rand: random, now: now, db: topology.NewDatabase(cfg.Model())}
	r.neighbors = neighbor.NewTable(r.model, r.owns)
	r.counters = start.Counters
	if !start.HasCounters {
		r.counters = Counters{Seq: uint16(random.Uint32()), ANSN: uint16(random.Uint32())}
	}
	r.startup = newStartup(start)
	r.sync.peers = map[*neighbor.Link]*predictor.Peer{}
	r.Configure(now, cfg)
	return r
}

// Configure changes the settings that are not fixed.
func (r *Router) Configure(now mono.Time, cfg Config) {
	r.now = now
	r.cfg = cfg
	if !cfg.Extensions {
		r.cfg.Predictor = false
		if cfg.Fisheye != fisheye.Fixed {
			r.cfg.Fisheye = fisheye.Off
		}
	}
	r.configureGuard()
	r.neighbors.Limits = cfg.Limits
	r.neighbors.Duration = cfg.LLD
	r.neighbors.Limits.Interval = cfg.TCInterval
	r.advert.cadence.Interval = cfg.TCInterval
	r.advert.cadence.Validity = cfg.TCValidity
	r.advert.tickAt = min(r.advert.tickAt, now.Add(cfg.TCInterval))
	r.scope.step %= len(cfg.Schedule)
	r.invalidateScopes()
	r.chooseIdentity()
	r.relays.stale = true
	r.advert.stale = true
	r.routing.stale = true
}

// Counters returns the numbers last used.
func (r *Router) Counters() Counters { return r.counters }

// Advance does all that is due and returns what has come of it and of the calls
// since the last Advance.
func (r *Router) Advance(now mono.Time) Output {
	r.now = now
	r.duplicates.Age(now)
	r.neighbors.Slack = 4 * r.lag.now(now)
	r.neighbors.Advance(now, r.sendProbe)
	r.advanceClock()
	r.db.Expire(now, r.cfg.Predictor)
	if r.originator.IsValid() {
		r.absorbNeighborChanges()
		r.advanceStartup()
		r.absorbDatabaseChanges()
		r.advanceAdvert()
		r.absorbDatabaseChanges()
		r.advanceRouting()
		r.advanceScope()
		r.advanceSync()
		r.advanceHellos()
		r.flush()
	} else if r.routing.published != nil {
		r.publish(nil)
	}
	r.refuse("neighbours", r.neighbors.Refused)
	r.refuse("topology", r.db.Refused)
	r.neighbors.Refused = 0
	r.db.Refused = 0
	out := r.out
	r.out = Output{Packets: out.Packets[:0], Notices: out.Notices[:0]}
	return out
}

// Deadline returns when Advance is next due.
func (r *Router) Deadline() mono.Time {
	next := min(r.neighbors.Deadline(), r.db.Deadline(), r.clockDeadline())
	if !r.originator.IsValid() {
		return next
	}
	for _, p := range r.ports {
		next = min(next, p.helloAt, p.queue.deadline())
	}
	return min(next, r.relays.deadline(), r.startupDeadline(), r.advertDeadline(), r.routing.deadline(),
		r.scopeDeadline(), r.syncDeadline())
}

func (r *Router) absorbNeighborChanges() {
	changes, transitions := r.neighbors.Take()
	for _, t := range transitions {
		n := Notice{Kind: LinkUp, Interface: t.Interface, Addr: t.Addr}
		if !t.Up {
			n.Kind = LinkDown
			n.Detail = string(t.Reason)
		}
		r.notice(n)
	}
	if changes&neighbor.StatusChanged != 0 {
		r.hurryHellos()
		r.forgetLostPeers()
	}
	if changes&(neighbor.CostChanged|neighbor.TwoHopChanged) != 0 {
		r.relays.stale = true
	}
	r.approx.changes += uint64(len(transitions))
	if changes&neighbor.CostChanged != 0 || changes&neighbor.TwoHopChanged != 0 && (r.routesOverTwoHops() || r.approx.active) {
		r.routing.stale = true
	}
	if changes&neighbor.CostChanged != 0 || changes&neighbor.SelectorChanged != 0 && !r.advertisesAll() {
		r.advert.stale = true
	}
	if slices.ContainsFunc(transitions, func(t neighbor.Transition) bool { return !t.Up }) {
		r.routing.note(r.originator, true)
	}
}

func (r *Router) absorbDatabaseChanges() {
	changes := r.db.Take()
	if changes.View || changes.Header && (r.cfg.Routing == ADR || r.cfg.WaypointHops > 0) { // there, stamps shape the routes
		r.routing.stale = true
	}
	r.routing.mainsStale = r.routing.mainsStale || changes.Aliases
	if changes.Links {
		r.routing.note(changes.By, changes.Worse)
	}
	if changes.Base {
		r.invalidateScopes()
	}
	if changes.Header {
		r.sync.stale = true
		r.scope.review = true
	}
	if changes.Shared.IsValid() {
		r.notice(Notice{Kind: AddressShared, Addr: changes.Shared})
	}
	if changes.Restarted {
		r.oweTCs()
	}
}

// jitter returns a random time up to most (RFC 3626 §3.5, RFC 5148 §5).
func (r *Router) jitter(most time.Duration) time.Duration {
	return time.Duration(r.rand.Int64N(int64(most) + 1))
}

func (r *Router) header(ttl uint8, validity time.Duration) packet.Header {
	return packet.Header{Originator: r.originator, TTL: ttl, Validity: validity, Seq: &r.counters.Seq}
}

// pacer spaces out a triggered action: at once after a calm, and ever more
// slowly while the triggers keep coming. The zero value is ready.
type pacer struct {
	next mono.Time
	gap  time.Duration
}

// spend records the action.
func (p *pacer) spend(now mono.Time, least, most time.Duration) {
	if now.Sub(p.next) > 2*p.gap {
		p.gap = 0
	}
	p.gap = min(max(2*p.gap, least), most)
	p.next = now.Add(p.gap)
}

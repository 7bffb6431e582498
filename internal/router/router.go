package router

import (
	"math/rand/v2"
	"net/netip"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/predictor/dbsync"
	"github.com/olsrd/olsrd/internal/retransmit"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

// Router is a protocol instance. One goroutine owns it.
type Router struct {
	cfg    Config
	random *rand.Rand
	now    mono.Time // of the host's last call
	lag    mono.Lag
	log    event.Log

	self       local.Base
	restart    restart
	auth       *auth.Authenticator
	neighbors  *neighbor.Table
	hellos     *neighbor.HelloTimers
	flooder    *flood.Flooder
	db         *topology.Database
	survey     topology.Survey
	originator *originate.Originator
	predictor  *predictor.Predictor
	sync       *dbsync.Synchroniser
	updates    *retransmit.List
	scopes     *fisheye.Controller
	spf        *routing.ShortestPaths
	adr        *adr.Strategy
	routes     *routing.Engine
	scheduler  *routing.Scheduler

	// codec and ext hold the packet and the extension that are being processed.
	codec  packet.Codec
	ext    packet.Extension
	counts ownCounts
	out    Output
}

// Output is what a router wants done. Its slices are valid until the next call
// on the router; the packets' bytes and the table may be kept.
type Output struct {
	Packets []Datagram
	// Echoes are to be sent by the host, which hands the replies to EchoAnswered.
	Echoes []neighbor.Echo
	// Routes is the whole wanted table, if HasRoutes is set.
	Routes    route.Table
	HasRoutes bool
	// Job is to be run elsewhere and handed to Analysed. There is at most one
	// at a time.
	Job *fisheye.Job
	// Events are the notices, and while tracing is on, every decision.
	Events []event.Event
}

// Datagram is a packet for all neighbours on an interface.
type Datagram struct {
	Iface int
	Data  []byte
}

// New returns a router without interfaces.
func New(now mono.Time, cfg Config, start Start, random *rand.Rand) *Router {
	counters := start.Counters
	if !start.HasCounters {
		counters = Counters{Seq: uint16(random.Uint32()), ANSN: uint16(random.Uint32())}
	}
	r := &Router{random: random, codec: cfg.NewCodec(), restart: newRestart(start.NextHops)}
	model := cfg.Model()
	addrLen := cfg.Family.AddrLen()
	self := &r.self
	log := &r.log

	r.neighbors = neighbor.NewTable(model, self, random, log)
	r.hellos = neighbor.NewHelloTimers(self, random, log)
	r.auth = auth.NewAuthenticator(model.V2, addrLen, r.neighbors, random, log)
	format := flood.Format{Codec: cfg.NewCodec(), AddrLen: addrLen, Headers: cfg.Family.Headers()}
	r.flooder = flood.New(format, counters.Seq, self, r.neighbors, r.auth, log)
	r.db = topology.NewDatabase(model, log)
	r.originator = originate.New(
		originate.Sources{Model: model, Self: self, Neighbors: r.neighbors, Database: r.db, Flooder: r.flooder},
		originate.Numbers{ANSN: counters.ANSN, Version: counters.Version}, random, log)
	r.predictor = predictor.New(model, log)
	r.sync = dbsync.New(
		dbsync.Sources{AddrLen: addrLen, Self: self, Neighbors: r.neighbors, Database: r.db, Sender: r.flooder},
		random, log)
	r.spf = routing.NewShortestPaths(model)
	r.adr = adr.NewStrategy(model, random, log)
	r.routes = routing.NewEngine(
		routing.Sources{Model: model, Self: self, Neighbors: r.neighbors, Database: r.db, Own: r.originator},
		r.spf, log)
	r.scheduler = routing.NewScheduler(log)
	r.updates = retransmit.New(retransmit.Sources{
		AddrLen: addrLen, Self: self, Neighbors: r.neighbors, Database: r.db, Flooder: r.flooder, Routes: r.routes,
	}, random, log)
	r.scopes = fisheye.NewController(
		fisheye.Sources{Model: model, Self: self, Neighbors: r.neighbors, Database: r.db, Routes: r.routes},
		random, log)

	if !start.HasCounters {
		r.originator.NumbersWereLost()
	}
	r.Configure(now, cfg)
	return r
}

// Configure changes the settings that are not fixed.
func (r *Router) Configure(now mono.Time, cfg Config) {
	r.now = now
	cfg = cfg.effective()
	r.auth.Configure(cfg.Auth)
	cfg.Auth.Keys = nil // snapshots copy the settings
	r.cfg = cfg

	r.neighbors.Configure(now, cfg.neighborSettings())
	r.originator.Configure(now, cfg.originatorSettings())
	r.predictor.Configure(predictor.Settings{Enabled: cfg.Predictor, Interval: cfg.TCInterval, Validity: cfg.TCValidity})
	r.sync.SetEnabled(cfg.Predictor)
	r.scopes.Configure(now, cfg.fisheyeSettings())
	r.adr.Configure(cfg.JumpThreshold, cfg.Distance)
	// This is the one place where a routing mode is told from the others.
	var strategy routing.Strategy
	switch cfg.Routing {
	case routing.ADR:
		strategy = r.adr
	default:
		strategy = r.spf
	}
	r.routes.Configure(strategy, cfg.routingSettings())
	r.scheduler.Invalidate(routing.Reconfigured)
	r.chooseAddrs()
}

// SetDormant gives the addresses of mesh interfaces that are down. The router
// keeps its originator address while it is among them, so that a lost carrier
// does not rename it. Call it before SetInterfaces.
func (r *Router) SetDormant(addrs []netip.Addr) { r.self.SetDormant(addrs) }

// SetInterfaces gives the mesh interfaces that are usable now.
func (r *Router) SetInterfaces(now mono.Time, interfaces []Interface) {
	r.now = now
	added, removed := r.self.SetInterfaces(interfaces)
	for _, iface := range removed {
		r.neighbors.RemoveInterface(now, iface)
		r.hellos.RemoveInterface(iface)
		r.flooder.RemoveInterface(iface)
		r.auth.RemoveInterface(iface)
		r.sync.RemoveInterface(iface)
		r.updates.RemoveInterface(iface)
		r.scheduler.Expedite()
	}
	for _, iface := range added {
		r.flooder.AddInterface(iface, uint16(r.random.Uint32()))
		r.hellos.AddInterface(now, iface)
		r.auth.AddInterface(iface)
		r.sync.AddInterface(iface)
	}
	r.hellos.FollowIntervals(now)
	r.chooseAddrs()
}

// chooseAddrs tells the components if the router's addresses have changed.
func (r *Router) chooseAddrs() {
	former := r.self.Originator()
	changed := r.self.ChooseAddrs(r.now, r.cfg.MainAddress)
	if !changed {
		return
	}
	if originator := r.self.Originator(); originator != former {
		r.log.Notice(event.Event{Kind: event.NewOriginator, Addr: originator})
	}
	r.originator.AddrsChanged(r.now, former)
	r.scheduler.Invalidate(routing.Reconfigured)
	r.neighbors.RemoveOwn(r.now)
	r.hellos.TriggerAll(r.now, "our addresses have changed")
}

// SetTracing has Output.Events hold every decision and packet, and not only the notices.
func (r *Router) SetTracing(on bool) { r.log.SetTracing(on) }

// SetWallClock gives the time for the timestamps of RFC 7183. Nothing else uses it.
func (r *Router) SetWallClock(now mono.Time, posix auth.POSIX) { r.auth.SetWallClock(now, posix) }

// LoopDetected tells the router that packets loop through it.
func (r *Router) LoopDetected(now mono.Time) {
	r.now = now
	r.act(r.scopes.LoopDetected(new(r.situation())))
}

// Analysed takes back the job from an Output, after it has been run.
func (r *Router) Analysed(now mono.Time, job *fisheye.Job) {
	r.now = now
	r.takeDatabaseChanges() // they may have outdated it
	r.act(r.scopes.Analysed(new(r.situation()), job))
}

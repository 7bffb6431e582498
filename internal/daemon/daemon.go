// Package daemon hosts the routers: it hands them packets, interfaces and the time, and carries
// out what they return. It decides when they run, which interfaces and addresses they get, and
// what a start, a reload and a stop do. It reaches the kernel only through host.
//
// One goroutine, the event loop, owns all routers. Whatever can be slow, such as kernel writes,
// scope analysis and status replies, runs elsewhere on snapshots, so a HELLO never waits for it.
package daemon

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// farewellTime lets the neighbours drop their links to this router before its routes go.
const farewellTime = 250 * time.Millisecond

// daemon wires the parts together. Each owns its state, and is handed what it needs of the others.
type daemon struct {
	// ctx ends when the daemon does.
	ctx   context.Context
	host  host
	start time.Time

	source config.Source
	cfg    *config.Config
	keys   keyReader

	log        *slog.Logger
	level      *slog.LevelVar
	logDropped func() uint64
	notices    *operatorLog
	service    *serviceManager

	events    *events
	alarm     alarm
	instances []*instance
	links     []kernel.Link
	chosen    chosenInterfaces
	mesh      meshInterfaces
	routes    *kernel.Routes
	sysctls   kernel.Sysctls
	state     *stateFile
	tunnel    *tunnel
	radios    *radios
	captures  *loopCaptures
	checks    *linkChecks
	taps      *trafficTaps

	// others are the routes of other owners that the follower has last found. shield and routed follow from them.
	follower *kernel.Follower
	others   kernel.Found
	shield   shield
	routed   []netip.Prefix

	// The routers drain on a command, before a stop, and in the families that the kernel does not forward.
	draining, stopping bool
	notForwarded       []kernel.Family

	counts status.Counts
	loops  map[router.Family]uint64
	// overflows counts lost netlink events, and unread the packets for which an inbox had no
	// room. Other goroutines add to both.
	overflows, unread atomic.Uint64
}

// Run runs the daemon until a signal stops it. An error at the start leaves the
// system as it was.
func Run(source config.Source, logTo io.Writer) error {
	queue := newLogQueue(logTo)
	defer queue.flush()
	level := new(slog.LevelVar)
	log := slog.New(slog.NewTextHandler(queue, &slog.HandlerOptions{Level: level}))
	handled := []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR2, syscall.SIGHUP}
	signals := make(chan os.Signal, len(handled))
	signal.Notify(signals, handled...)
	signal.Ignore(syscall.SIGPIPE) // a lost log is no reason to stop routing
	cfg, err := source.Load()
	if err != nil {
		return err
	}
	h, release, err := openHost()
	if err != nil {
		return err
	}
	defer release()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	d := newDaemon(ctx, h, source, cfg, log, level)
	d.logDropped = queue.dropped.Load
	return d.run(signals, d.serve)
}

func newDaemon(
	ctx context.Context, h host, source config.Source, cfg *config.Config, log *slog.Logger, level *slog.LevelVar,
) *daemon {
	notices := newOperatorLog(log)
	place := placement(cfg.Kernel)
	d := &daemon{
		ctx:     ctx,
		host:    h,
		start:   time.Now(),
		source:  source,
		cfg:     cfg,
		keys:    newKeyReader(config.DefaultKeyFile, notices),
		log:     log,
		level:   level,
		notices: notices,
		service: newServiceManager(),
		events:  newEvents(),
		checks:  newLinkChecks(h.checks, notices),
		alarm:   alarm{timer: h.timer},
		tunnel:  &tunnel{device: h.tunnel, place: place, enabled: cfg.Routing.WaypointHops > 0, families: families(cfg)},
		loops:   map[router.Family]uint64{},
	}
	d.chosen = chosenInterfaces{}
	d.follower = kernel.NewFollower(place.Protocol)
	d.logDropped = func() uint64 { return 0 }
	d.radios = newRadios(h.radio, notices, d)
	d.captures = &loopCaptures{open: h.capture, notices: notices, now: d.now, found: d.noteLoop}
	d.taps = &trafficTaps{host: h.traffic, notices: notices, found: d.noteTraffic}
	return d
}

func placement(k config.Kernel) kernel.Placement {
	return kernel.Placement{
		Protocol:      k.RouteProtocol,
		Table:         int(k.Table),
		DefaultTable:  int(cmp.Or(k.DefaultTable, k.Table)),
		UnderlayTable: int(k.WaypointTable),
	}
}

// families returns the address families that are routed.
func families(cfg *config.Config) []kernel.Family {
	if cfg.Family == config.Both {
		return []kernel.Family{kernel.IPv4, kernel.IPv6}
	}
	return []kernel.Family{kernelFamily(cfg.Family)}
}

func kernelFamily(f router.Family) kernel.Family {
	if f == router.IPv6 {
		return kernel.IPv6
	}
	return kernel.IPv4
}

func (d *daemon) now() mono.Time { return mono.Time(time.Since(d.start)) }

// run is the daemon's life. All that can be refused comes before the first change to the host.
// serve opens the status servers.
func (d *daemon) run(signals <-chan os.Signal, serve func() (closeAll func(), err error)) error {
	if err := d.open(); err != nil {
		return err
	}
	closeServers, err := serve()
	if err != nil {
		return err
	}
	defer closeServers()
	if err := d.openTunnel(); err != nil {
		return err
	}
	d.begin()
	keepRoutes := d.loop(signals)
	d.end(keepRoutes)
	return nil
}

// open checks the settings against the host, and changes nothing there.
func (d *daemon) open() error {
	if err := d.checkUsable(d.cfg); err != nil {
		return err
	}
	keys, err := d.keys.read(d.cfg.Auth)
	if err != nil {
		return err
	}
	d.setLogLevel()
	d.addInstances(keys)
	if err := d.openRoutes(); err != nil {
		return err
	}
	if err := d.checkPorts(); err != nil {
		return err
	}
	return d.startMonitor()
}

func (d *daemon) addInstances(keys []auth.Key) {
	for _, settings := range d.cfg.Instances() {
		settings.Auth.Keys = keys
		i := newInstance(d.cfg, settings)
		i.sockets = newSockets(i.endpoint, d.host.listen, func(index int, s *socket) {
			s.inbox = &inbox{instance: i, iface: index, dropped: &d.unread}
			go s.receive(d.ctx, d.events.ready)
		})
		d.instances = append(d.instances, i)
		d.loops[settings.Family] = 0
	}
}

func (d *daemon) openRoutes() error {
	var sources []kernel.Source
	for _, i := range d.instances {
		sources = append(sources, i.source, i.underlaySource())
	}
	place := placement(d.cfg.Kernel)
	fib, err := d.host.openFIB(place.Protocol)
	if err != nil {
		return err
	}
	d.routes, err = kernel.NewRoutes(fib, place, sources, d.log)
	if err != nil {
		return err
	}
	others, err := d.host.openFIB(place.Protocol)
	if err == nil {
		go d.follower.Run(d.ctx, others, d.log, d.takeOthers)
	}
	return err
}

// startMonitor subscribes to the kernel's changes. The callbacks run on the monitor's goroutine.
func (d *daemon) startMonitor() error {
	return d.host.monitor(kernel.Monitor{
		Protocol:   d.cfg.Kernel.RouteProtocol,
		OnLinks:    d.events.noteLinkChange,
		OnLinkGone: d.events.noteLinkGone,
		OnSetup:    d.events.noteSetupChange,
		Firewall:   d.tunnel.enabled,
		OnOverflow: func() {
			d.overflows.Add(1)
			d.routes.EventsLost()
		},
		OnRoute: func(e kernel.RouteEvent) {
			d.routes.Notice(e)
			d.follower.Notice(e)
		},
	}, d.ctx)
}

// begin starts to route.
func (d *daemon) begin() {
	d.log.Info("starting",
		"version", status.Version(), "protocol", d.cfg.Protocol, "family", d.cfg.Family, "auth", d.cfg.Auth.Mode)
	d.state = loadState(statePath(d.cfg.Control.Socket), d.log)
	d.sysctls = kernel.Sysctls{
		Root:      d.host.sysctlRoot,
		Overrides: d.state.Sysctls,
		Write:     d.cfg.Kernel.Sysctls,
		Log:       d.log,
	}
	var routers []neighbor.Reports
	for _, i := range d.instances {
		start := router.Start{NextHops: d.routes.Inherited(i.source)}
		start.Counters, start.HasCounters = d.state.counters(i.name())
		i.borrowed = d.state.Borrowed[i.name()]
		i.begin(d.now(), start)
		routers = append(routers, i.router.Links())
	}
	d.checks.start(d.ctx, families(d.cfg), routers)
	d.routes.Start()
	d.refreshInterfaces()
	d.service.ready()
}

// end stops routing. With keepRoutes the kernel has to go on forwarding, so the tunnel and the
// sysctls stay too.
func (d *daemon) end(keepRoutes bool) {
	d.service.stopping()
	d.log.Info("stopping", "keep_routes", keepRoutes)
	for _, i := range d.instances {
		d.send(i, i.router.Stop(d.now(), keepRoutes))
	}
	if !keepRoutes && d.routes.Stats.Installed.Load() > 0 {
		time.Sleep(farewellTime)
	}
	d.routes.Close(keepRoutes)
	if !keepRoutes {
		d.tunnel.remove()
		d.sysctls.Restore()
	}
	d.saveState()
	for _, i := range d.instances {
		i.sockets.keepOnly(nil)
	}
	d.captures.refresh(nil)
	d.taps.refresh(nil, nil)
	d.checks.close()
}

// saveState records numbers beyond those in use, so that it is seldom needed.
func (d *daemon) saveState() {
	for _, i := range d.instances {
		d.state.reserve(i.name(), i.router.Counters())
		d.state.Borrowed[i.name()] = i.borrowed
	}
	d.state.Placement = new(placement(d.cfg.Kernel))
	d.state.Sysctls = d.sysctls.Overrides
	d.state.save()
}

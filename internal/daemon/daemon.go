// Package daemon hosts the routers on a real kernel: sockets, the event loop,
// reload, signals and readiness. One goroutine owns all routers. Whatever can be
// slow, such as kernel writes, scope analysis and status replies, runs elsewhere
// on snapshots, so a HELLO never waits for it.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	// maxReady is how many sockets can have packets waiting without their readers waiting too.
	maxReady = 256
	// lateness is more than a healthy host ever adds to a timer.
	lateness = 50 * time.Millisecond
	// drain lets the neighbours route around this router before its routes go.
	drain = 250 * time.Millisecond
)

type daemon struct {
	source config.Source
	cfg    *config.Config
	log    *slog.Logger
	level  *slog.LevelVar
	// ctx ends when the daemon does.
	ctx         context.Context
	start       time.Time
	timerDue    mono.Time
	keysAtStart fileStamp

	instances []*instance
	links     *kernel.Links
	routes    *kernel.Routes
	place     kernel.Placement
	tunnel    tunnel
	radios    radios
	sysctls   kernel.Sysctls
	state     *stateFile
	notices   noticeLog
	service   serviceManager
	mesh      []meshInterface
	detectors map[int]*detector
	counts    status.Counts
	loops     map[router.Family]uint64
	// overflows counts lost netlink events, and unread the packets for which an inbox had no room.
	overflows, unread atomic.Uint64
	// backed are the conditional networks that are announced, and watched the routes on which they depend.
	backed  []netip.Prefix
	watched atomic.Pointer[[]netip.Prefix]

	alarm        *alarm
	ready        chan *inbox
	linksChanged chan struct{}
	retry        *time.Timer // of refreshInterfaces
	// calls are run on the event loop for other goroutines.
	calls chan func()
}

// Run runs the daemon until a signal stops it. An error at the start leaves the
// system as it was.
func Run(source config.Source, log *slog.Logger, level *slog.LevelVar) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGUSR2, unix.SIGHUP)
	signal.Ignore(unix.SIGPIPE) // a lost log is no reason to stop routing
	cfg, err := source.Load()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	d := &daemon{
		source: source, cfg: cfg, log: log, level: level, ctx: ctx, start: time.Now(), keysAtStart: stampOf(config.DefaultKeyFile),
		notices: noticeLog{log: log}, loops: map[router.Family]uint64{}, service: newServiceManager(), detectors: map[int]*detector{},
		ready: make(chan *inbox, maxReady), linksChanged: make(chan struct{}, 1), calls: make(chan func()),
	}
	d.alarm, err = newAlarm()
	if err != nil {
		return err
	}
	defer d.alarm.file.Close()
	closeServers, err := d.open()
	if err != nil {
		return err
	}
	defer closeServers()
	d.begin()
	d.end(d.loop(signals))
	return nil
}

func (d *daemon) now() mono.Time { return mono.Time(time.Since(d.start)) }

// usable checks what the settings alone do not show.
func usable(cfg *config.Config) error {
	const remedy = "run as root, or grant it with `setcap cap_net_admin,cap_net_raw,cap_net_bind_service=ep` on the program"
	switch {
	case len(cfg.Interfaces) == 0:
		return errors.New("no interface to mesh on; name one, as in `olsrd run wlan0`, or add an [[interface]] to the file")
	case !kernel.NetAdmin.Held():
		return errors.New("installing routes needs the capability CAP_NET_ADMIN; " + remedy)
	case cfg.Loops.Detect && !kernel.NetRaw.Held():
		return errors.New("loops.detect needs the capability CAP_NET_RAW; " + remedy + ", or set loops.detect = false")
	}
	return nil
}

// open takes everything that can be refused. If anything is, nothing has changed.
func (d *daemon) open() (closeServers func(), err error) {
	if err := usable(d.cfg); err != nil {
		return nil, err
	}
	keys, err := d.readKeys(d.cfg)
	if err != nil {
		return nil, err
	}
	d.setLogLevel()
	var sources []kernel.Source
	for _, cfg := range d.cfg.Instances() {
		cfg.Auth.Keys = keys
		d.loops[cfg.Family] = 0
		i := newInstance(d.cfg, cfg)
		d.instances = append(d.instances, i)
		sources = append(sources, i.source, i.plainSource())
	}
	k := d.cfg.Kernel
	place := kernel.Placement{Protocol: k.RouteProtocol, Table: int(k.Table), DefaultTable: int(k.DefaultTable), PlainTable: int(k.WaypointTable)}
	if place.DefaultTable == 0 {
		place.DefaultTable = place.Table
	}
	d.place = place
	d.routes, err = kernel.OpenRoutes(place, sources, d.log)
	if err != nil {
		return nil, err
	}
	d.links, err = kernel.OpenLinks()
	if err != nil {
		return nil, err
	}
	if err := d.claimPorts(); err != nil {
		return nil, err
	}
	monitor := kernel.Monitor{OnLinks: d.noteLinkChange, OnRoute: d.noteRouteChange, OnOverflow: d.noteOverflow}
	if err := monitor.Start(d.ctx, place.Protocol); err != nil {
		return nil, err
	}
	closeServers, err = d.serve()
	if err == nil && d.cfg.Routing.WaypointHops > 0 {
		err = d.openTunnel()
		if err != nil {
			closeServers()
		}
	}
	return closeServers, err
}

func (d *daemon) setLogLevel() {
	_ = d.level.UnmarshalText([]byte(d.cfg.Log.Level)) // the settings allow only valid names
}

func (d *daemon) noteLinkChange() { poke(d.linksChanged) }

func (d *daemon) noteRouteChange(e kernel.RouteEvent) {
	d.routes.Notice(e)
	if watched := d.watched.Load(); watched != nil && e.Protocol != d.place.Protocol && slices.Contains(*watched, e.Key.Prefix) {
		d.noteLinkChange()
	}
}

func (d *daemon) noteOverflow() { d.overflows.Add(1) }

// begin starts to route.
func (d *daemon) begin() {
	d.log.Info("starting", "version", status.Version(), "protocol", d.cfg.Protocol, "family", d.cfg.Family, "auth", d.cfg.Auth.Mode)
	d.state = loadState(d.cfg.Control.Socket+".state", d.log)
	d.sysctls = kernel.Sysctls{Overrides: d.state.Sysctls, Write: d.cfg.Kernel.Sysctls, Log: d.log}
	for _, i := range d.instances {
		i.begin(d.now(), d.state, d.routes.Inherited(i.source))
	}
	d.routes.Start()
	d.refreshInterfaces()
	d.service.notify("READY=1")
}

func (d *daemon) end(keepRoutes bool) {
	d.service.notify("STOPPING=1")
	d.log.Info("stopping", "keep_routes", keepRoutes)
	for _, i := range d.instances {
		d.send(i, i.router.Stop(d.now(), keepRoutes))
	}
	if !keepRoutes && d.routes.Stats.Installed.Load() > 0 {
		time.Sleep(drain)
	}
	d.routes.Close(keepRoutes)
	defer d.links.Close()
	if !keepRoutes { // otherwise the kernel has to go on forwarding
		if d.cfg.Routing.WaypointHops > 0 {
			d.links.RemoveTunnel(d.place)
		}
		d.sysctls.Restore()
	}
	d.saveState()
}

// reload reads the settings again. Bad ones change nothing.
func (d *daemon) reload() error {
	d.service.reloading()
	defer d.service.notify("READY=1")
	cfg, err := d.source.Load()
	if err == nil {
		err = usable(cfg)
	}
	if err == nil {
		if key, needed := d.cfg.NeedsRestart(cfg); needed {
			err = errors.New(key + " cannot change in a reload; stop the daemon with SIGUSR2, which keeps the routes, and start it again")
		}
	}
	var keys []auth.Key
	if err == nil {
		keys, err = d.readKeys(cfg)
	}
	if err != nil {
		d.counts.ReloadFailures++
		d.log.Error("reload refused; the old settings stay", "error", err)
		return err
	}
	d.cfg = cfg
	d.setLogLevel()
	for n, settings := range cfg.Instances() {
		settings.Auth.Keys = keys
		d.instances[n].settings = settings
	}
	d.refreshInterfaces()
	d.log.Info("reloaded the settings")
	return nil
}

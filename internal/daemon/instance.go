package daemon

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// instance is one router with its sockets.
type instance struct {
	endpoint
	source kernel.Source
	// settings are those of the file, and applied those that the router has.
	settings, applied router.Config

	router  *router.Router
	sockets map[int]*socket
	table   route.Table
	swept   bool
	timings status.Timings
}

func newInstance(cfg *config.Config, settings router.Config) *instance {
	i := &instance{
		endpoint: endpoint{settings.Protocol, settings.Family, cfg.Port(settings.Protocol)},
		source:   kernel.Source{IPv6: settings.Family == router.IPv6, Priority: cfg.Kernel.RouteMetric},
		settings: settings, applied: settings, sockets: map[int]*socket{},
	}
	// The kernel prefers OLSRv2. A packet that meets a router with an OLSRv2
	// route follows such routes to the end, so a mixed mesh cannot loop.
	if settings.Protocol == router.OLSRv1 {
		i.source.Priority++
	}
	return i
}

func (i *instance) name() string { return string(i.protocol) + "/" + string(i.family) }

func (i *instance) begin(now mono.Time, state *stateFile, nextHops []netip.Addr) {
	start := router.Start{NextHops: nextHops}
	start.Counters, start.HasCounters = state.counters(i.name())
	// Sessions and nonces must not repeat, and just after a boot only the kernel's generator promises that.
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // it never fails
	i.router = router.New(now, i.settings, start, rand.New(rand.NewChaCha8(seed)))
	i.router.SetWallClock(now, posix())
}

func posix() auth.POSIX { return auth.POSIX(time.Now().Unix()) }

// advance carries out what a router wants, and returns its deadline.
func (d *daemon) advance(i *instance) mono.Time {
	now := d.now()
	computations := i.router.Computations()
	i.router.SetWallClock(now, posix())
	out := i.router.Advance(now)
	if i.router.Computations() != computations {
		i.timings.Computation.Observe(d.now().Sub(now))
	}
	if d.state.outgrown(i.name(), i.router.Counters()) {
		d.saveState()
	}
	d.send(i, out.Packets)
	if out.HasRoutes {
		i.table = out.Routes
	}
	if caughtUp := i.router.CaughtUp(); out.HasRoutes || caughtUp != i.swept {
		i.swept = caughtUp
		d.install(i)
	}
	for _, n := range out.Notices {
		d.notices.write(now, i, n)
	}
	if slices.ContainsFunc(out.Notices, func(n router.Notice) bool { return n.Kind == router.LinkUp || n.Kind == router.LinkDown }) {
		for index, s := range i.sockets {
			s.inbox.reserveFor(i.router.LinksOn(index, packet.Symmetric))
		}
	}
	if out.Job != nil {
		go d.analyse(i, out.Job)
	}
	return i.router.Deadline()
}

func (d *daemon) send(i *instance, packets []router.Datagram) {
	for _, p := range packets {
		if s := i.sockets[p.Iface]; s != nil {
			if err := s.send(p.Data); err != nil {
				d.counts.SendErrors++
				d.notices.sendFailed(d.now(), i, d.nameOf(p.Iface), err)
			}
		}
	}
}

func (d *daemon) analyse(i *instance, job *fisheye.Job) {
	wakeRuntime()
	begun := time.Now()
	job.Run()
	took := time.Since(begun)
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		i.timings.Analysis.Observe(took)
		i.router.Analysed(d.now(), job)
	})
}

// saveState records numbers beyond those in use, so that it is seldom needed.
func (d *daemon) saveState() {
	for _, i := range d.instances {
		d.state.reserve(i.name(), i.router.Counters())
	}
	d.state.Sysctls = d.sysctls.Overrides
	d.state.save()
}

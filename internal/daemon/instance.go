package daemon

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// instance is one router, for one protocol in one family, with its sockets.
type instance struct {
	endpoint
	source kernel.Source
	// settings are those of the file, and applied those that the router has.
	settings, applied router.Config

	router  *router.Router
	sockets *sockets
	// table is the router's latest. Once it has caught up with the mesh, the table is complete.
	table    route.Table
	caughtUp bool
	// withheld tells why any of its routes is kept out of the kernel.
	withheld map[netip.Prefix]string
	// borrowed is the main address if the settings name none. If it is invalid too, the router chooses.
	borrowed netip.Addr
	// hosts are the router's addresses, and announced those and its networks.
	hosts, announced []netip.Prefix
	timings          status.Timings
	// missed is the last of the alarm's deadlines that the router knows to have been missed.
	missed mono.Time
}

func newInstance(cfg *config.Config, settings router.Config) *instance {
	source := kernel.Source{IPv6: settings.Family == router.IPv6, Priority: cfg.Kernel.RouteMetric}
	// The kernel prefers OLSRv2. A packet that meets a router with an OLSRv2
	// route follows such routes to the end, so a mixed mesh cannot loop.
	if settings.Protocol == router.OLSRv1 {
		source.Priority++
	}
	return &instance{
		endpoint: endpoint{protocol: settings.Protocol, family: settings.Family, port: cfg.Port(settings.Protocol)},
		source:   source,
		settings: settings,
		applied:  settings,
	}
}

func (i *instance) name() string { return string(i.protocol) + "/" + string(i.family) }

func (i *instance) underlaySource() kernel.Source {
	s := i.source
	s.Underlay = true
	return s
}

func (i *instance) begin(now mono.Time, start router.Start) {
	// Sessions and nonces must not repeat, and just after a boot only the kernel's generator promises that.
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // it never fails
	i.router = router.New(now, i.settings, start, rand.New(rand.NewChaCha8(seed)))
	i.router.SetWallClock(now, wallClock())
}

func wallClock() auth.POSIX { return auth.POSIX(time.Now().Unix()) }

// noteLateness tells the router of a missed deadline, once. It comes before all that has waited
// meanwhile, so that the router does not blame its links for the wait.
func (i *instance) noteLateness(now mono.Time, a *alarm) {
	late := a.overdue(now)
	if late > maxLateness && i.missed != a.due {
		i.missed = a.due
		i.router.Late(now, late)
	}
}

// advance runs the router, and times it by clock if it computes routes.
func (i *instance) advance(now mono.Time, clock func() mono.Time) router.Output {
	computations := i.router.Computations()
	i.router.SetWallClock(now, wallClock())
	out := i.router.Advance(now)
	if i.router.Computations() != computations {
		i.timings.Computation.Observe(clock().Sub(now))
	}
	return out
}

// takeRoutes reports whether the kernel's routes may have to change.
func (i *instance) takeRoutes(out router.Output) bool {
	wasCaughtUp := i.caughtUp
	i.caughtUp = i.router.CaughtUp()
	if out.HasRoutes {
		i.table = out.Routes
	}
	return out.HasRoutes || i.caughtUp != wasCaughtUp
}

// hostFacts is what the state of the host adds to a router's settings.
type hostFacts struct {
	// networks are the conditional ones whose routes exist.
	networks            []netip.Prefix
	hasTunnel, draining bool
}

func (i *instance) noteInterfaces(interfaces []router.Interface) {
	i.hosts = nil
	for _, in := range interfaces {
		for _, a := range in.Addrs {
			i.hosts = append(i.hosts, packet.Host(a))
		}
	}
}

// configure gives the router its settings if they have changed.
func (i *instance) configure(now mono.Time, facts hostFacts) {
	settings := i.settings
	if !settings.MainAddress.IsValid() {
		settings.MainAddress = i.borrowed
	}
	settings.Networks = slices.Concat(settings.Networks, facts.networks)
	settings.Draining = facts.draining
	i.announced = slices.Concat(i.hosts, slices.DeleteFunc(slices.Clone(settings.Networks), route.IsDefault))
	if !facts.hasTunnel {
		settings.WaypointHops = 0
	}
	if !reflect.DeepEqual(settings, i.applied) {
		i.applied = settings
		i.router.Configure(now, settings)
	}
}

// reserveForNeighbors keeps room in the inboxes for the symmetric neighbours of the moment.
func (i *instance) reserveForNeighbors() {
	for index, s := range i.sockets.byIndex {
		s.inbox.reserveFor(i.router.LinksOn(index, packet.Symmetric))
	}
}

package daemon

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
)

// maxLoggedWithheld keeps a mesh that announces many parts of an attached network from filling the log.
const maxLoggedWithheld = 8

// install hands a router's table to the kernel.
func (d *daemon) install(i *instance) {
	self := i.router.Originator()
	safe := d.shield.apply(i.table, self, i.source.Priority)
	d.logShielded(i, safe)
	i.withheld = safe.withheld
	var sources kernel.SourceAddrs
	if d.cfg.Kernel.SourceAddress == config.Auto {
		sources = sourceAddrs(self, i.announced, d.links)
	}
	main, underlay := d.tunnel.split(safe.table, self)
	d.routes.Want(i.underlaySource(), underlay, kernel.SourceAddrs{}, i.caughtUp)
	d.routes.Want(i.source, main, sources, i.caughtUp)
}

func (d *daemon) logShielded(i *instance, safe shielded) {
	logged := 0
	for prefix, reason := range safe.withheld {
		if i.withheld[prefix] == "" && logged < maxLoggedWithheld {
			logged++
			d.notices.warn(d.now(), "withheld "+prefix.String(), lastingFault,
				"a mesh route is not installed", "prefix", prefix, "reason", reason)
		}
	}
	for _, t := range safe.pinned {
		d.notices.warn(d.now(), "pinned "+t.FarEnd.String(), foreignMesh,
			"a mesh route covers the far end of a tunnel, which therefore gets a host route over the uplink",
			"interface", t.Name, "far_end", t.FarEnd)
	}
}

// uninstalled returns why any of a router's routes is not in the kernel.
func (d *daemon) uninstalled(i *instance) map[netip.Prefix]string {
	reasons := d.routes.Refusals(i.source)
	maps.Copy(reasons, i.withheld)
	return reasons
}

// sourceAddrs prefers the main address. But an answer from the Internet does not find a private one, so there
// it takes a public address within what the router announces. The kernel refuses a source that the host lacks.
func sourceAddrs(main netip.Addr, announced []netip.Prefix, links []kernel.Link) (sources kernel.SourceAddrs) {
	var public netip.Addr
	for _, l := range links {
		for _, a := range l.Addrs {
			isAnnounced := func(p netip.Prefix) bool { return p.Contains(a) }
			switch {
			case !packet.Routable(a):
			case a == main:
				sources = kernel.SourceAddrs{Private: main, Public: main}
			case !a.IsPrivate() && !public.IsValid() && slices.ContainsFunc(announced, isAnnounced):
				public = a
			}
		}
	}
	if main.IsPrivate() && public.IsValid() {
		sources.Public = public
	}
	return sources
}

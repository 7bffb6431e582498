package daemon

import (
	"slices"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// This file keeps what the daemon has set in the kernel beside its routes, and follows other owners' routes.

// audit restores the sysctls, and the tunnel's rules and filter.
func (d *daemon) audit() {
	if d.tunnel.undone() {
		d.refreshInterfaces()
		return
	}
	before := slices.Clone(d.notForwarded)
	d.refreshSysctls()
	if !slices.Equal(before, d.notForwarded) {
		d.configureAll()
	}
}

func (d *daemon) refreshTunnel() {
	undone := d.tunnel.undone()
	if undone {
		d.notices.warn(d.now(), "tunnel undone", urgentFault,
			"something has removed the filter or a rule of the waypoint tunnel, and it is restored")
	}
	err := d.tunnel.refresh(d.now(), d.links, d.mesh, undone)
	d.notices.condition("tunnel", err != nil, "no waypoints; trying again", "error", err)
	if err != nil {
		d.events.retryLinksLater()
	}
}

func (d *daemon) refreshSysctls() {
	host := kernel.Host{Links: d.links, Mesh: d.mesh.names()}
	if d.tunnel.exists() {
		host.Mesh = append(host.Mesh, kernel.TunnelName)
	}
	before := slices.Clone(d.sysctls.Overrides)
	d.sysctls.Prepare(families(d.cfg), host)
	if !slices.Equal(d.sysctls.Overrides, before) {
		d.saveState()
	}
	d.notForwarded = slices.DeleteFunc(families(d.cfg), func(f kernel.Family) bool {
		return d.sysctls.Forwards(f, host.Mesh)
	})
	d.notices.condition("forwarding", len(d.notForwarded) > 0,
		"the kernel does not forward, so this router drains until it does")
}

// followOthers asks for the routes that the conditional networks and the tunnels depend on.
func (d *daemon) followOthers() {
	queries := tunnelQueries(d.mesh, families(d.cfg))
	for _, c := range d.cfg.Announce.Conditional {
		queries = append(queries, conditionQuery(c))
	}
	d.follower.Follow(queries)
	d.reviewOthers()
}

// takeOthers is called away from the event loop.
func (d *daemon) takeOthers(found kernel.Found) {
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		d.others = found
		d.notices.condition("followed", found.Truncated,
			"other owners have too many routes to follow them all", "limit", kernel.MaxFollowed)
		d.reviewOthers()
		d.configureAll()
	})
}

func (d *daemon) reviewOthers() {
	d.shield = newShield(placement(d.cfg.Kernel), d.links, d.mesh, d.others)
	if d.others.Routes != nil { // or else there has been no reading yet
		d.routed = routedNetworks(d.cfg.Announce.Conditional, d.others, d.links, d.notices)
	}
}

func (d *daemon) configureAll() {
	for _, i := range d.instances {
		d.configure(i)
		d.install(i)
	}
}

func (d *daemon) configure(i *instance) {
	i.configure(d.now(), hostFacts{
		networks:  config.OfFamily(i.family, d.routed),
		hasTunnel: d.tunnel.exists(),
		draining:  d.draining || d.stopping || slices.Contains(d.notForwarded, kernelFamily(i.family)),
	})
}

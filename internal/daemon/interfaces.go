package daemon

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/router"
)

// checkPorts finds out whether the ports are free, before anything is changed.
func (d *daemon) checkPorts() error {
	links, err := d.host.links.List()
	if err != nil {
		return err
	}
	mesh := selectMesh(d.cfg, links)
	if len(mesh) == 0 {
		mesh = meshInterfaces{{}} // stands for all interfaces
	}
	for _, i := range d.instances {
		for _, m := range mesh {
			if err := i.sockets.checkPort(m.Link); err != nil {
				return err
			}
		}
	}
	return nil
}

// openTunnel finds out whether the kernel has the means for waypoints, if they are on. A tunnel
// from an earlier run goes on carrying traffic meanwhile.
func (d *daemon) openTunnel() error {
	if !d.tunnel.enabled {
		return nil
	}
	links, err := d.host.links.List()
	if err != nil {
		return err
	}
	_, err = d.tunnel.refresh(links, selectMesh(d.cfg, links))
	if err != nil {
		d.tunnel.remove()
	}
	return err
}

// refreshInterfaces brings every part in line with the settings and the host's interfaces. It
// is the one answer to a start, a reload and any change on the host.
func (d *daemon) refreshInterfaces() {
	links, err := d.host.links.List()
	if err != nil {
		d.log.Warn("cannot read the interfaces; trying again", "error", err)
		d.events.retryLinksLater()
		return
	}
	d.mesh = selectMesh(d.cfg, links)
	d.radios.refresh(d.ctx, d.mesh)
	if err := d.uplinks.refresh(d.cfg.Announce.Conditional, links); err != nil {
		d.events.retryLinksLater()
	}
	d.refreshTunnel(links)
	names := d.mesh.names()
	if d.tunnel.exists() {
		names = append(names, kernel.TunnelName)
	}
	d.refreshSysctls(names)
	for _, i := range d.instances {
		d.refreshInstance(i, links)
	}
	d.radios.applyAll()
	d.warnOfAbsent(names)
	d.refreshCaptures()
	d.refreshTaps()
	d.checks.watchOnly(d.mesh)
	d.routes.Recheck()
}

func (d *daemon) refreshTunnel(links []kernel.Link) {
	changed, err := d.tunnel.refresh(links, d.mesh)
	if changed {
		for _, i := range d.instances {
			d.install(i)
		}
	}
	d.notices.condition("tunnel", err != nil, "no waypoints; trying again", "error", err)
	if err != nil {
		d.events.retryLinksLater()
	}
}

func (d *daemon) refreshSysctls(interfaces []string) {
	before := len(d.sysctls.Overrides)
	d.sysctls.Prepare(families(d.cfg), interfaces)
	if len(d.sysctls.Overrides) != before {
		d.saveState()
	}
}

func (d *daemon) refreshCaptures() {
	if d.cfg.Loops.Detect {
		d.captures.refresh(d.mesh)
	} else {
		d.captures.refresh(nil)
	}
}

func (d *daemon) warnOfAbsent(present []string) {
	for _, i := range d.cfg.Interfaces {
		isPattern := strings.ContainsAny(i.Name, "*?[")
		absent := !isPattern && !slices.Contains(present, i.Name)
		d.notices.condition(i.Name, absent, "waiting for the interface to appear", "interface", i.Name)
	}
}

func (d *daemon) refreshInstance(i *instance, links []kernel.Link) {
	interfaces, dormant := d.openInterfaces(i)
	i.sockets.keepOnly(interfaces)
	i.configure(d.now(), hostFacts{
		mainAddress: i.borrowedAddress(interfaces, dormant, links),
		networks:    d.uplinks.announced,
		hasTunnel:   d.tunnel.exists(),
	})
	i.router.SetDormant(dormant)
	i.router.SetInterfaces(d.now(), interfaces)
	lacksAddress := len(interfaces) > 0 && !i.router.Originator().IsValid()
	d.notices.condition(i.name()+"/main", lacksAddress,
		"waiting for a routable address; add one to a mesh interface or to lo", "instance", i.name())
}

// openInterfaces returns the mesh interfaces that an instance can use, each with a socket, and
// the addresses of those that are down.
func (d *daemon) openInterfaces(i *instance) (interfaces []router.Interface, dormant []netip.Addr) {
	for _, m := range d.mesh {
		addrs := i.addrsOn(m.Link)
		subject := i.name() + "/" + m.Name
		d.notices.condition(subject+"/down", !m.Up,
			"waiting for the interface to come up", "interface", m.Name, "instance", i.name())
		d.notices.condition(subject+"/bare", m.Up && len(addrs) == 0,
			"waiting for an address", "interface", m.Name, "instance", i.name())
		if !m.Up || len(addrs) == 0 {
			dormant = append(dormant, addrs...)
			continue
		}
		err := i.sockets.ensure(m, addrs[0])
		d.notices.condition(subject+"/socket", err != nil,
			"cannot use the interface; trying again", "interface", m.Name, "error", err)
		if err != nil {
			d.events.retryLinksLater()
			continue
		}
		in := router.Interface{Index: m.Index, Name: m.Name, Addrs: addrs, MTU: m.MTU, NoARP: m.NoARP}
		mode, speed := m.medium(d.host.links, d.radios.mayBeUnder(m))
		m.settings.Apply(&in, mode, speed)
		interfaces = append(interfaces, in)
	}
	return interfaces, dormant
}

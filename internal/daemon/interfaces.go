package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/router"
)

// checkPorts finds out whether the ports are free, before anything is changed.
func (d *daemon) checkPorts() error {
	links, err := d.host.links.List()
	if err != nil {
		return err
	}
	mesh := d.chosen.selectMesh(d.cfg, links)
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
	return d.tunnel.refresh(d.now(), links, d.chosen.selectMesh(d.cfg, links), false)
}

// refreshInterfaces brings every part in line with the settings and the host's interfaces. It
// is the one answer to a start, a reload and any change on the host.
func (d *daemon) refreshInterfaces() {
	// An interface that is back under its index has lost our sockets and settings, so it is first taken for gone.
	if gone := d.events.takeGone(); slices.ContainsFunc(gone, d.mesh.includes) {
		d.applyLinks(slices.DeleteFunc(slices.Clone(d.links), func(l kernel.Link) bool {
			return slices.Contains(gone, l.Index)
		}))
	}
	links, err := d.host.links.List()
	if err != nil {
		d.log.Warn("cannot read the interfaces; trying again", "error", err)
		d.events.retryLinksLater()
		return
	}
	d.applyLinks(links)
}

func (d *daemon) applyLinks(links []kernel.Link) {
	before := d.mesh
	d.links = links
	d.mesh = d.chosen.selectMesh(d.cfg, links)
	for _, m := range before {
		if !d.mesh.includes(m.Index) {
			d.sysctls.Forget(m.Name)
		}
	}
	d.radios.refresh(d.ctx, d.mesh)
	d.refreshTunnel()
	d.refreshSysctls()
	d.followOthers()
	for _, i := range d.instances {
		d.refreshInstance(i)
	}
	d.radios.applyAll()
	d.warnOfAbsent()
	d.refreshCaptures()
	d.refreshTaps()
	d.checks.watchOnly(d.mesh)
	d.routes.Recheck()
}

func (d *daemon) refreshCaptures() {
	if d.cfg.Loops.Detect {
		d.captures.refresh(d.mesh)
	} else {
		d.captures.refresh(nil)
	}
}

func (d *daemon) warnOfAbsent() {
	for _, i := range d.chosen.settings(d.cfg) {
		exists := slices.ContainsFunc(d.links, func(l kernel.Link) bool { return l.Name == i.Device() })
		absent := !config.IsPattern(i.Name) && !exists
		d.notices.condition(i.Name, absent, "waiting for the interface to appear", "interface", i.Name)
	}
}

func (d *daemon) refreshInstance(i *instance) {
	interfaces, dormant := d.openInterfaces(i)
	i.sockets.keepOnly(interfaces)
	borrowed := i.borrowedAddress(interfaces, dormant, d.links, d.cfg.Router.Addresses)
	if borrowed != i.borrowed {
		i.borrowed = borrowed
		d.saveState()
	}
	i.noteInterfaces(interfaces)
	d.configure(i)
	i.router.SetDormant(dormant)
	i.router.SetInterfaces(d.now(), interfaces)
	lacksAddress := len(interfaces) > 0 && !i.router.Originator().IsValid()
	d.notices.condition(i.name()+"/main", lacksAddress,
		"waiting for a routable address; add one to a mesh interface or to lo", "instance", i.name())
	d.install(i)
}

// openInterfaces returns the mesh interfaces that an instance can use, each with a socket, and
// the addresses of those that are down.
func (d *daemon) openInterfaces(i *instance) (interfaces []router.Interface, dormant []netip.Addr) {
	for _, m := range d.mesh {
		addrs := i.addrsOn(m.Link, m.settings.Addresses)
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

package daemon

import (
	"cmp"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/router"
)

// meshInterface is an interface that the settings name.
type meshInterface struct {
	kernel.Link
	settings *config.Interface
	radio    *radio.Interface // nil for any other
}

func (d *daemon) selectMesh(links []kernel.Link) (mesh []meshInterface) {
	for _, l := range links {
		if settings, ok := d.cfg.Match(l.Name); ok && !l.Loopback && l.Name != kernel.TunnelName {
			mesh = append(mesh, meshInterface{l, settings, d.describeRadio(l)})
		}
	}
	// The first interface in the settings gives the main address.
	place := func(m meshInterface) int {
		return slices.IndexFunc(d.cfg.Interfaces, func(i config.Interface) bool { return i.Name == m.settings.Name })
	}
	slices.SortStableFunc(mesh, func(a, b meshInterface) int { return cmp.Compare(place(a), place(b)) })
	return mesh
}

// detect guesses the medium, and the speed of a wire. A bridge or a veth may lead to
// a radio, and so counts as one.
func (m meshInterface) detect() (config.Mode, uint64) {
	switch {
	case m.radio != nil:
		return config.Radio, 0
	case !m.Ethernet || slices.Contains([]string{"tuntap", "gretap", "ip6gretap", "vxlan", "geneve"}, m.Driver):
		return config.Tunnel, 0
	case slices.Contains([]string{"device", "dsa", "vlan", "bond"}, m.Driver):
		return config.Wired, kernel.Speed(m.Name)
	}
	return config.Radio, 0
}

func (d *daemon) nameOf(index int) string {
	for _, m := range d.mesh {
		if m.Index == index {
			return m.Name
		}
	}
	return strconv.Itoa(index)
}

// claimPorts finds out whether the ports are free, before anything is changed.
func (d *daemon) claimPorts() error {
	links, err := d.links.List()
	if err != nil {
		return err
	}
	mesh := d.selectMesh(links)
	if len(mesh) == 0 {
		mesh = []meshInterface{{}} // stands for all interfaces
	}
	for _, i := range d.instances {
		for _, m := range mesh {
			s, err := i.listen(m.Index, m.Name)
			if _, refused := errors.AsType[refusal](err); refused {
				return err
			} else if err == nil {
				_ = s.conn.Close()
			}
		}
	}
	return nil
}

// refreshInterfaces brings everything in line with the kernel's interfaces.
func (d *daemon) refreshInterfaces() {
	links, err := d.links.List()
	if err != nil {
		d.log.Warn("cannot read the interfaces; trying again", "error", err)
		d.retryInterfaces()
		return
	}
	d.openRadios()
	d.mesh = d.selectMesh(links)
	d.radios.poke()
	d.refreshUplinks(links)
	err = d.refreshTunnel(links)
	d.notices.condition("tunnel", err != nil, "no waypoints; trying again", "error", err)
	if err != nil {
		d.retryInterfaces()
	}
	var names []string
	for _, m := range d.mesh {
		names = append(names, m.Name)
	}
	if d.tunnel.index != 0 {
		names = append(names, kernel.TunnelName)
	}
	overrides := len(d.sysctls.Overrides)
	d.sysctls.Prepare(d.cfg.Family != router.IPv6, d.cfg.Family != router.IPv4, names)
	if len(d.sysctls.Overrides) != overrides {
		d.saveState()
	}
	for _, i := range d.instances {
		d.refreshInstance(i, links)
	}
	for _, i := range d.cfg.Interfaces {
		absent := !strings.ContainsAny(i.Name, "*?[") && !slices.Contains(names, i.Name)
		d.notices.condition(i.Name, absent, "waiting for the interface to appear", "interface", i.Name)
	}
	d.refreshDetectors()
	d.routes.Recheck()
}

func (d *daemon) refreshInstance(i *instance, links []kernel.Link) {
	var interfaces []router.Interface
	var dormant []netip.Addr
	sockets := map[int]*socket{}
	for _, m := range d.mesh {
		addrs := i.addrsOn(m.Link)
		key := i.name() + "/" + m.Name
		d.notices.condition(key+"/down", !m.Up, "waiting for the interface to come up", "interface", m.Name, "instance", i.name())
		d.notices.condition(key+"/bare", m.Up && len(addrs) == 0, "waiting for an address", "interface", m.Name, "instance", i.name())
		if !m.Up || len(addrs) == 0 {
			dormant = append(dormant, addrs...)
			continue
		}
		s, err := d.socketOn(i, m.Link)
		d.notices.condition(key+"/socket", err != nil, "cannot use the interface; trying again", "interface", m.Name, "error", err)
		if err != nil {
			d.retryInterfaces()
			continue
		}
		s.aim(addrs[0], m.settings.Broadcast, m.settings.Peers)
		in := router.Interface{Index: m.Index, Name: m.Name, Addrs: addrs, MTU: m.MTU}
		mode, speed := m.detect()
		m.settings.Apply(&in, mode, speed)
		sockets[m.Index] = s
		interfaces = append(interfaces, in)
	}
	for index, s := range i.sockets {
		if sockets[index] == nil {
			_ = s.conn.Close()
		}
	}
	i.sockets = sockets
	d.configure(i, i.lentAddress(interfaces, dormant, links))
	i.router.SetDormant(dormant)
	i.router.SetInterfaces(d.now(), interfaces)
	d.notices.condition(i.name()+"/main", len(interfaces) > 0 && !i.router.Originator().IsValid(),
		"waiting for a routable address; add one to a mesh interface or to lo", "instance", i.name())
}

// configure gives a router its settings, with a main address if they name none.
func (d *daemon) configure(i *instance, main netip.Addr) {
	settings := i.settings
	if !settings.MainAddress.IsValid() {
		settings.MainAddress = main
	}
	settings.Networks = slices.Concat(settings.Networks, config.OfFamily(i.family, d.backed))
	if d.tunnel.index == 0 {
		settings.WaypointHops = 0
	}
	if !reflect.DeepEqual(settings, i.applied) {
		i.applied = settings
		i.router.Configure(d.now(), settings)
	}
}

func (d *daemon) retryInterfaces() {
	if d.retry == nil {
		d.retry = time.AfterFunc(time.Hour, d.noteLinkChange)
	}
	d.retry.Reset(2 * time.Second)
}

func (d *daemon) socketOn(i *instance, l kernel.Link) (*socket, error) {
	if s := i.sockets[l.Index]; s != nil {
		return s, nil
	}
	s, err := i.listen(l.Index, l.Name)
	if err == nil {
		s.inbox = &inbox{instance: i, iface: l.Index, dropped: &d.unread}
		go s.receive(d.ctx, d.ready)
	}
	return s, err
}

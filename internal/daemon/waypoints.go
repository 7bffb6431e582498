package daemon

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// tunnel is the device that carries traffic to waypoints.
type tunnel struct {
	index   int // 0 while there is none
	applied kernel.Tunnel
}

// openTunnel finds out whether the kernel has the means. A tunnel from an earlier run
// goes on carrying traffic meanwhile.
func (d *daemon) openTunnel() error {
	links, err := d.links.List()
	if err != nil {
		return err
	}
	d.mesh = d.selectMesh(links)
	err = d.refreshTunnel(links)
	if err != nil {
		d.links.RemoveTunnel(d.place)
	}
	return err
}

// refreshTunnel makes, adjusts or removes the device. links are the host's interfaces.
func (d *daemon) refreshTunnel(links []kernel.Link) error {
	at := slices.IndexFunc(links, func(l kernel.Link) bool { return l.Name == kernel.TunnelName })
	if d.cfg.Routing.WaypointHops == 0 {
		if at >= 0 {
			d.links.RemoveTunnel(d.place)
		}
		return nil
	}
	t := kernel.Tunnel{MTU: 1500, IPv4: d.cfg.Family != router.IPv6, IPv6: d.cfg.Family != router.IPv4}
	for n, m := range d.mesh {
		t.Mesh = append(t.Mesh, m.Index)
		if n == 0 || m.MTU < t.MTU {
			t.MTU = m.MTU
		}
	}
	t.MTU -= kernel.TunnelOverhead(t.IPv6)
	if t.IPv6 {
		t.MTU = max(t.MTU, 1280) // below that, the kernel takes IPv6 off the device
	}
	if at >= 0 && links[at].Up && links[at].Index == d.tunnel.index && reflect.DeepEqual(t, d.tunnel.applied) {
		return nil
	}
	index, err := d.links.EnsureTunnel(t, d.place)
	d.tunnel = tunnel{index, t}
	for _, i := range d.instances {
		if i.router != nil {
			d.install(i)
		}
	}
	if err != nil {
		return fmt.Errorf("routing.waypoint_hops cannot work on this kernel: %w; set it to 0", err)
	}
	return nil
}

// install hands a router's table to the kernel. With waypoints, the plain routes to
// the routers go into a table of their own, for the packets that are already wrapped.
func (d *daemon) install(i *instance) {
	main := i.table
	plain := route.Table(nil)
	if d.tunnel.index != 0 {
		main = slices.Clone(i.table)
		for n, r := range i.table {
			if r.Kind == packet.KindRouter {
				r.Waypoint = netip.Addr{}
				plain = append(plain, r)
			}
			if waypoint := main[n].Waypoint; waypoint.IsValid() {
				main[n].NextHops = []route.NextHop{{Iface: d.tunnel.index, Gateway: waypoint, TunnelSource: i.router.Originator()}}
			}
		}
	}
	d.routes.Want(i.plainSource(), plain, i.swept)
	d.routes.Want(i.source, main, i.swept)
}

func (i *instance) plainSource() kernel.Source {
	s := i.source
	s.Plain = true
	return s
}

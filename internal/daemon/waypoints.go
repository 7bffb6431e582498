package daemon

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// ethernetMTU is assumed while there is no mesh interface.
const ethernetMTU = 1500

// tunnel keeps the device that carries traffic to waypoints.
type tunnel struct {
	device   tunnelDevice
	place    kernel.Placement
	enabled  bool
	families []kernel.Family

	index   int // 0 while there is no device
	applied kernel.Tunnel
}

func (t *tunnel) exists() bool { return t.index != 0 }

// refresh makes, adjusts or removes the device, and reports whether routes have to be split
// again. links are all the host's interfaces.
func (t *tunnel) refresh(links []kernel.Link, mesh meshInterfaces) (changed bool, err error) {
	at := slices.IndexFunc(links, func(l kernel.Link) bool { return l.Name == kernel.TunnelName })
	present := at >= 0
	if !t.enabled {
		if present { // from a run with waypoints
			t.device.RemoveTunnel(t.place)
		}
		return false, nil
	}
	desired := t.describe(mesh)
	intact := present && links[at].Up && links[at].Index == t.index
	if intact && desired.Equal(t.applied) {
		return false, nil
	}
	t.applied = desired
	t.index, err = t.device.EnsureTunnel(desired, t.place)
	if err != nil {
		return true, fmt.Errorf("routing.waypoint_hops cannot work on this kernel: %w; set it to 0", err)
	}
	return true, nil
}

func (t *tunnel) describe(mesh meshInterfaces) kernel.Tunnel {
	desired := kernel.Tunnel{LinkMTU: ethernetMTU, Families: t.families}
	if len(mesh) > 0 {
		desired.LinkMTU = mesh[0].MTU
	}
	for _, m := range mesh {
		desired.Mesh = append(desired.Mesh, m.Index)
		desired.LinkMTU = min(desired.LinkMTU, m.MTU)
	}
	return desired
}

func (t *tunnel) remove() {
	if t.enabled {
		t.device.RemoveTunnel(t.place)
	}
}

// split turns a router's table into the kernel's two. In main, each route with a waypoint leads
// into the tunnel. underlay has the hop-by-hop routes to the routers, for the packets that are
// already encapsulated.
func (t *tunnel) split(table route.Table, self netip.Addr) (main, underlay route.Table) {
	if !t.exists() {
		return table, nil
	}
	main = slices.Clone(table)
	for n, r := range table {
		if r.Waypoint.IsValid() {
			main[n].NextHops = []route.NextHop{{Iface: t.index, Gateway: r.Waypoint, TunnelSource: self}}
		}
		if r.Kind == packet.KindRouter {
			r.Waypoint = netip.Addr{}
			underlay = append(underlay, r)
		}
	}
	return main, underlay
}

package daemon

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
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

	index     int // 0 while there is no device
	applied   kernel.Tunnel
	refreshed bool
	// failure is that of the last attempt, which is not repeated before retryAt.
	failure error
	retryAt mono.Time
}

func (t *tunnel) exists() bool { return t.index != 0 }

// refresh makes, adjusts or removes the device. links are all the host's interfaces, and undone
// is set if the filter or a rule is gone.
func (t *tunnel) refresh(now mono.Time, links []kernel.Link, mesh meshInterfaces, undone bool) (err error) {
	at := slices.IndexFunc(links, func(l kernel.Link) bool { return l.Name == kernel.TunnelName })
	present := at >= 0
	if !t.enabled {
		// At the start it is from a run with waypoints. Later it is another daemon's.
		if present && !t.refreshed {
			t.device.RemoveTunnel(t.place)
		}
		t.refreshed = true
		return nil
	}
	if t.failure != nil && now < t.retryAt { // each attempt causes the events that would cause the next
		return t.failure
	}
	desired := t.describe(mesh)
	intact := present && links[at].Up && links[at].Index == t.index && !undone
	if intact && desired.Equal(t.applied) {
		return nil
	}
	t.applied = desired
	t.failure = nil
	t.index, err = t.device.EnsureTunnel(desired, t.place)
	if err != nil {
		t.remove() // without its filter, it would let anyone in
		t.failure = fmt.Errorf("routing.waypoint_hops cannot work on this kernel: %w; set it to 0", err)
		t.retryAt = now.Add(linkRetry)
	}
	return t.failure
}

// undone reports whether something has removed the filter or a rule of a tunnel that exists.
func (t *tunnel) undone() bool { return t.exists() && !t.device.TunnelIntact(t.applied, t.place) }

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
		if r.Kind == packet.KindRouter && !r.Outside {
			r.Waypoint = netip.Addr{}
			underlay = append(underlay, r)
		}
	}
	return main, underlay
}

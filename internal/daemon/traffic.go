package daemon

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/tap"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// trafficHost is what it takes to see where users' traffic goes.
type trafficHost struct {
	openTap           func(tap.Options) (tap.Conn, error)
	openNeighborCache func() (neighborCache, error)
}

// trafficSample is users' traffic to one neighbour.
type trafficSample struct {
	tap.Sample
	iface int
	// to has the neighbour's addresses in the sample's family, if the kernel knows any. It is one
	// invalid address if the interface cannot tell its neighbours apart.
	to []netip.Addr
}

// trafficTaps samples what interfaces send, each from a goroutine of its own. It belongs to the
// event loop.
type trafficTaps struct {
	host    trafficHost
	notices *operatorLog
	// found is called away from the event loop.
	found func(trafficSample)

	byIndex map[int]runningTap
}

type runningTap struct {
	conn      tap.Conn
	addressed bool
}

// refresh samples the given interfaces, and no others.
func (t *trafficTaps) refresh(mesh meshInterfaces, controlPorts []uint16) {
	running := t.byIndex
	t.byIndex = map[int]runningTap{}
	for _, m := range mesh {
		if old, ok := running[m.Index]; ok && old.addressed == m.HasARP() {
			t.byIndex[m.Index] = old
			delete(running, m.Index)
			continue
		}
		err := t.start(tap.Options{Index: m.Index, Addressed: m.HasARP(), ControlPorts: controlPorts})
		t.notices.condition("traffic "+m.Name, err != nil,
			"cannot see which links carry traffic, so their failures are found later", "interface", m.Name, "error", err)
	}
	for _, unwanted := range running {
		go unwanted.conn.Close() // it waits for the kernel, and has nothing to report
	}
}

func (t *trafficTaps) start(o tap.Options) error {
	cache, err := t.host.openNeighborCache()
	if err != nil {
		return err
	}
	conn, err := t.host.openTap(o)
	if err != nil {
		cache.Close()
		return err
	}
	t.byIndex[o.Index] = runningTap{conn: conn, addressed: o.Addressed}
	go func() {
		defer cache.Close()
		book := addressBook{cache: cache, iface: o.Index}
		tap.Watch(conn, func(s tap.Sample) {
			to := []netip.Addr{{}}
			if o.Addressed {
				to = book.lookUp(time.Now(), s)
			}
			t.found(trafficSample{Sample: s, iface: o.Index, to: to})
		})
	}()
	return nil
}

// refreshTaps samples the interfaces on which link checks or a radio have a use for it.
func (d *daemon) refreshTaps() {
	if !d.host.holds(kernel.NetRaw) { // the link checks have said so
		return
	}
	var ports []uint16
	checksLinks := false
	for _, i := range d.instances {
		ports = append(ports, uint16(i.port))
		checksLinks = checksLinks || i.settings.CheckLinks
	}
	slices.Sort(ports)
	var wanted meshInterfaces
	for _, m := range d.mesh {
		if m.Up && (checksLinks || d.radios.mayBeUnder(m)) {
			wanted = append(wanted, m)
		}
	}
	d.taps.refresh(wanted, slices.Compact(ports))
}

// noteTraffic tells the radios, and the routers of the traffic's family. It is called away from
// the event loop.
func (d *daemon) noteTraffic(s trafficSample) {
	d.checks.report(d.ctx, func(now mono.Time) {
		d.radios.noteTraffic(s.iface)
		for at, i := range d.instances {
			if kernelFamily(i.family) != s.Family {
				continue
			}
			for _, to := range s.to {
				d.checks.routers[at].DataSent(now, neighbor.Traffic{Iface: s.iface, To: to, Gap: s.Gap, Large: s.Large})
			}
		}
	})
}

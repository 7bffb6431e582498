package daemon

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

// radioDrivers are the kinds of interface, by kernel.Link.Driver, that can be 802.11 ones.
var radioDrivers = []string{"device", "virt_wifi"}

// radioUser is what radios needs of the daemon.
type radioUser interface {
	// call is for other goroutines, and the rest for the event loop.
	call(ctx context.Context, f func()) error
	refreshLater()
	linksOn(iface int) []netip.Addr
	setStation(link linkID, s *neighbor.Station)
}

// linkID is a neighbour's address on a mesh interface.
type linkID struct {
	iface int
	addr  netip.Addr
}

// device is an interface under a mesh interface that is a radio, or might be.
type device struct {
	name string
	// described is set once nl80211 has answered, and radio is then nil for a cable.
	described bool
	radio     *radio.Interface
	// changed is set from a change on the host until a poller is told to describe the radio again.
	changed bool
	// stations is the radio's latest report.
	stations map[linkID]neighbor.Station
}

// radios knows which mesh interfaces lie on radios, and gives each link its station. It belongs to
// the event loop, and leaves every nl80211 request to other goroutines.
type radios struct {
	host    radioHost
	notices *operatorLog
	user    radioUser

	mesh    meshInterfaces
	devices map[int]*device // by index
	// pollers has one for each wiphy in use, so that a slow one holds up no other.
	pollers map[int]pollerHandle
	// surveying is set while a survey runs, and surveyAgain if the host has changed meanwhile.
	surveying, surveyAgain bool
}

// pollerHandle is the event loop's hold on a stationPoller.
type pollerHandle struct {
	wake, traffic chan<- struct{}
	stop          context.CancelFunc
}

func newRadios(h radioHost, notices *operatorLog, user radioUser) *radios {
	return &radios{host: h, notices: notices, user: user, pollers: map[int]pollerHandle{}}
}

// refresh takes the mesh interfaces of the moment. What it has to ask the kernel brings about
// another refresh, if the answer is news.
func (r *radios) refresh(ctx context.Context, mesh meshInterfaces) {
	known := r.devices
	r.mesh = mesh
	r.devices = map[int]*device{}
	for _, m := range mesh {
		for _, l := range m.lower.links {
			if !slices.Contains(radioDrivers, l.Driver) {
				continue
			}
			d := known[l.Index]
			if d == nil {
				d = new(device)
			}
			d.name = l.Name
			d.changed = true
			r.devices[l.Index] = d
		}
	}
	r.startSurvey(ctx)
	r.refreshPollers(ctx)
}

// mayBeUnder reports whether an interface lies on a radio. Until nl80211 has answered, any device
// counts as one, since a cable taken for a radio loses no floods.
func (r *radios) mayBeUnder(m meshInterface) bool {
	return slices.ContainsFunc(m.lower.links, func(l kernel.Link) bool {
		d := r.devices[l.Index]
		return d != nil && (d.radio != nil || !d.described)
	})
}

// refreshPollers keeps a poller running for each wiphy under a mesh interface that is up.
func (r *radios) refreshPollers(ctx context.Context) {
	inUse := map[int]bool{}
	for index, d := range r.devices {
		if d.radio != nil && len(r.upOn(index)) > 0 {
			inUse[d.radio.Wiphy] = true
		} else {
			d.stations = nil
		}
	}
	for wiphy, p := range r.pollers {
		if inUse[wiphy] {
			wake(p.wake)
			continue
		}
		p.stop()
		delete(r.pollers, wiphy)
	}
	for wiphy := range inUse {
		if _, running := r.pollers[wiphy]; !running {
			r.pollers[wiphy] = r.startPoller(ctx, wiphy)
		}
	}
}

// noteTraffic tells the pollers of the radios under a mesh interface that it sends users' traffic.
func (r *radios) noteTraffic(iface int) {
	for _, l := range r.mesh.find(iface).lower.links {
		d := r.devices[l.Index]
		if d == nil || d.radio == nil {
			continue
		}
		if p, running := r.pollers[d.radio.Wiphy]; running {
			wake(p.traffic)
		}
	}
}

// upOn returns the mesh interfaces that are up and lie on a device.
func (r *radios) upOn(index int) (mesh meshInterfaces) {
	for _, m := range r.mesh {
		if m.Up && m.lower.include(index) {
			mesh = append(mesh, m)
		}
	}
	return mesh
}

func (r *radios) startPoller(ctx context.Context, wiphy int) pollerHandle {
	ctx, stop := context.WithCancel(ctx)
	exchange := func(report pollReport) (tasks []pollTask, err error) {
		err = r.user.call(ctx, func() {
			if ctx.Err() == nil { // a successor may have taken over
				r.takeReport(report)
				tasks = r.tasksFor(wiphy)
			}
		})
		return tasks, err
	}
	p := newStationPoller(r.host, r.notices.log, exchange)
	go p.run(ctx)
	return pollerHandle{wake: p.wake, traffic: p.traffic, stop: stop}
}

func (r *radios) tasksFor(wiphy int) (tasks []pollTask) {
	for _, index := range slices.Sorted(maps.Keys(r.devices)) {
		d := r.devices[index]
		if d.radio == nil || d.radio.Wiphy != wiphy {
			continue
		}
		task := pollTask{index: index, meshPoint: d.radio.MeshPoint, describe: d.changed}
		d.changed = false
		for _, m := range r.upOn(index) {
			// Where there are other ports, nothing tells which neighbours are behind the access point.
			viaAccessPoint := d.radio.Client && m.lower.single()
			for _, addr := range r.user.linksOn(m.Index) {
				id := linkID{iface: m.Index, addr: addr}
				task.links = append(task.links, polledLink{linkID: id, zone: m.Name, viaAccessPoint: viaAccessPoint})
			}
		}
		tasks = append(tasks, task)
	}
	return tasks
}

func (r *radios) takeReport(report pollReport) {
	r.takeDescriptions(report.descriptions)
	r.takeReadings(report.previous)
	r.takeReadings(report.stations)
}

func (r *radios) takeReadings(byRadio readings) {
	for index, stations := range byRadio {
		if d := r.devices[index]; d != nil {
			d.stations = stations
			r.apply(r.upOn(index))
		}
	}
}

// applyAll ends the links whose radio is no longer under their interface.
func (r *radios) applyAll() { r.apply(r.mesh) }

// apply gives the routers the latest figures for the links on some interfaces.
func (r *radios) apply(mesh meshInterfaces) {
	for _, m := range mesh {
		for _, addr := range r.user.linksOn(m.Index) {
			id := linkID{iface: m.Index, addr: addr}
			r.user.setStation(id, r.stationOf(m, id))
		}
	}
}

// stationOf returns nil for a neighbour that no radio knows, such as one on a bridge's cable.
func (r *radios) stationOf(m meshInterface, id linkID) *neighbor.Station {
	for _, l := range m.lower.links {
		d := r.devices[l.Index]
		if d == nil {
			continue
		}
		if s, known := d.stations[id]; known {
			return &s
		}
	}
	return nil
}

func (d *daemon) refreshLater() { d.events.noteLinkChange() }

// linksOn returns the neighbours' addresses on an interface, once for all routers.
func (d *daemon) linksOn(iface int) (addrs []netip.Addr) {
	for _, i := range d.instances {
		addrs = append(addrs, i.router.LinksOn(iface, packet.Unspecified)...)
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs)
}

func (d *daemon) setStation(link linkID, s *neighbor.Station) {
	for _, i := range d.instances {
		i.router.Links().SetStation(d.now(), link.iface, link.addr, s)
	}
}

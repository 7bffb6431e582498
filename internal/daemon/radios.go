package daemon

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// stationPoll is short beside a HELLO interval, so that a radio's failures tell first.
	stationPoll = 250 * time.Millisecond
	// Every so many polls, the neighbours get a unicast packet. Without any, rate
	// control learns nothing, and the kernel does not know their hardware addresses.
	pollsPerUnicast = 16
)

// exchangeFunc hands the event loop what has been read, and returns what to read next. It fails
// when the daemon stops.
type exchangeFunc func(read []stationReading) (next []stationReading, err error)

// radios finds the 802.11 interfaces, and has their stations read. It belongs to the event loop.
type radios struct {
	poller  stationPoller
	notices *operatorLog
	client  radioClient // nil without nl80211
}

func newRadios(h radioHost, notices *operatorLog, exchange exchangeFunc) *radios {
	poller := stationPoller{host: h, log: notices.log, exchange: exchange, wake: make(chan struct{}, 1)}
	return &radios{poller: poller, notices: notices}
}

// refresh fills in which of the interfaces are radios.
func (r *radios) refresh(ctx context.Context, mesh meshInterfaces) {
	if r.client == nil { // a driver may be loaded after the start
		if err := r.open(ctx); err != nil {
			r.notices.log.Debug("no radio statistics", "error", err)
			return
		}
	}
	for n, m := range mesh {
		mesh[n].radio = r.describe(m.Link)
	}
	r.poller.pollNow()
}

// open makes a client for the event loop, one for nl80211's events and one for the poller.
func (r *radios) open(ctx context.Context) error {
	var clients [3]radioClient
	for n := range clients {
		client, err := r.poller.host.openClient()
		if err != nil {
			for _, opened := range clients[:n] {
				opened.Close()
			}
			return err
		}
		clients[n] = client
	}
	r.client = clients[0]
	if err := clients[1].Watch(ctx, r.poller.pollNow); err != nil {
		r.notices.log.Warn("departed stations are found only by polling", "error", err)
	}
	go r.poller.run(ctx, clients[2])
	return nil
}

// describe returns nil for an interface that is no radio.
func (r *radios) describe(l kernel.Link) *radio.Interface {
	in, isRadio := r.client.Interface(l.Index)
	r.notices.condition(l.Name+"/forwards", in.Forwards,
		"802.11s forwarding is on, which makes every router look like a neighbour and hides the real topology",
		"run", "iw dev "+l.Name+" set mesh_param mesh_fwding=0")
	if !isRadio {
		return nil
	}
	return &in
}

// stationReading is one radio's neighbours and stations. The event loop and the poller hand it
// back and forth.
type stationReading struct {
	index int
	name  string
	// viaAccessPoint is set when one station stands for all neighbours.
	viaAccessPoint bool
	// macs has the hardware address of each neighbour, zero while unknown.
	macs map[netip.Addr]kernel.MAC
	// stations is nil until they have been read.
	stations map[kernel.MAC]neighbor.Station
}

// stationOf returns nil for a neighbour that has no station.
func (r *stationReading) stationOf(addr netip.Addr) *neighbor.Station {
	for mac, s := range r.stations {
		if r.viaAccessPoint || mac == r.macs[addr] {
			return &s
		}
	}
	return nil
}

// stationPoller reads stations away from the event loop, as drivers can be slow to answer.
type stationPoller struct {
	host     radioHost
	log      *slog.Logger
	exchange exchangeFunc
	wake     chan struct{}
}

func (p stationPoller) pollNow() { wake(p.wake) }

func (p stationPoller) run(ctx context.Context, client radioClient) {
	defer client.Close()
	cache, err := p.host.openNeighborCache()
	if err != nil {
		p.log.Warn("no radio statistics", "error", err)
		return
	}
	defer cache.Close()
	var readings []stationReading
	for poll := 0; ; poll++ {
		readings, err = p.exchange(readings)
		if err != nil {
			return
		}
		var timer <-chan time.Time // without a radio, only pollNow ends the wait
		if len(readings) > 0 {
			timer = time.After(stationPoll)
		}
		select {
		case <-timer:
		case <-p.wake:
		case <-ctx.Done():
			return
		}
		for n := range readings {
			r := &readings[n]
			p.resolve(r, cache, poll%pollsPerUnicast == 0)
			r.stations, _ = client.Stations(r.index) // nil, and so ignored, if the interface has just gone
		}
	}
}

// resolve looks up the hardware addresses that are unknown, or all, and sends each of those
// neighbours a unicast packet.
func (p stationPoller) resolve(r *stationReading, cache neighborCache, all bool) {
	var cached map[netip.Addr]kernel.MAC
	for addr, mac := range r.macs {
		known := mac != kernel.MAC{}
		if known && !all {
			continue
		}
		if cached == nil {
			cached = cache.HardwareAddrs(r.index)
		}
		if found, ok := cached[addr]; ok {
			r.macs[addr] = found
		}
		p.host.sendDiscard(r.index, addr.WithZone(r.name))
	}
}

// exchangeStations is the daemon's exchangeFunc.
func (d *daemon) exchangeStations(read []stationReading) (next []stationReading, err error) {
	err = d.call(d.ctx, func() {
		for _, m := range d.mesh {
			if m.radio == nil || !m.Up {
				continue
			}
			var last stationReading
			if at := slices.IndexFunc(read, func(r stationReading) bool { return r.index == m.Index }); at >= 0 {
				last = read[at]
			}
			next = append(next, d.applyStations(m, last))
		}
	})
	return next, err
}

// applyStations gives the routers one radio's reading, and returns the next one to be filled in.
func (d *daemon) applyStations(m meshInterface, last stationReading) stationReading {
	macs := map[netip.Addr]kernel.MAC{}
	for _, i := range d.instances {
		for _, addr := range i.router.LinksOn(m.Index, packet.Unspecified) {
			macs[addr] = last.macs[addr]
			if last.stations != nil {
				i.router.SetStation(d.now(), m.Index, addr, last.stationOf(addr))
			}
		}
	}
	return stationReading{index: m.Index, name: m.Name, viaAccessPoint: m.radio.Client, macs: macs}
}

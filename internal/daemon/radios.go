package daemon

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	stationPoll = 250 * time.Millisecond
	// Every so many polls, the neighbours get a unicast packet. Without any, rate
	// control learns nothing, and the kernel does not know their hardware addresses.
	pollsPerNudge = 16
	discardPort   = 9
)

// radios reads nl80211. Drivers can be slow to answer, so stations are read away
// from the event loop.
type radios struct {
	// client serves the event loop. It is nil without nl80211.
	client *radio.Client
	wake   chan struct{}
}

// air is one radio interface, as the poller sees it.
type air struct {
	index  int
	name   string
	client bool
	// macs are the hardware addresses of its links, zero while unknown.
	macs     map[netip.Addr]radio.MAC
	stations map[radio.MAC]neighbor.Station
}

// openRadios is tried again on each change of interfaces, since a driver may be
// loaded after the start.
func (d *daemon) openRadios() {
	if d.radios.client != nil {
		return
	}
	var clients [3]*radio.Client
	for n := range clients {
		var err error
		clients[n], err = radio.Open()
		if err != nil {
			d.log.Debug("no radio statistics", "error", err)
			for _, c := range clients[:n] {
				c.Close()
			}
			return
		}
	}
	d.radios = radios{clients[0], make(chan struct{}, 1)}
	if err := clients[1].Watch(d.ctx, d.radios.poke); err != nil {
		d.log.Warn("departed stations are found only by polling", "error", err)
	}
	go d.pollRadios(clients[2])
}

func (r *radios) poke() { poke(r.wake) }

// describeRadio returns nil for any other interface.
func (d *daemon) describeRadio(l kernel.Link) *radio.Interface {
	if d.radios.client == nil {
		return nil
	}
	in, ok := d.radios.client.Interface(l.Index)
	d.notices.condition(l.Name+"/forwards", in.Forwards,
		"802.11s forwarding is on, which makes every router look like a neighbour and hides the real topology",
		"run", "iw dev "+l.Name+" set mesh_param mesh_fwding=0")
	if !ok {
		return nil
	}
	return &in
}

func (d *daemon) pollRadios(client *radio.Client) {
	defer client.Close()
	links, err := kernel.OpenLinks()
	if err != nil {
		d.log.Warn("no radio statistics", "error", err)
		return
	}
	defer links.Close()
	var airs []air
	for round := 0; d.call(d.ctx, func() { airs = d.exchangeStations(airs) }) == nil; round++ {
		var timer <-chan time.Time
		if len(airs) > 0 {
			timer = time.After(stationPoll)
		}
		select {
		case <-timer:
		case <-d.radios.wake:
		case <-d.ctx.Done():
		}
		for n := range airs {
			a := &airs[n]
			a.resolve(links, round%pollsPerNudge == 0)
			a.stations, _ = client.Stations(a.index) // nil, and so ignored, if the interface has just gone
		}
	}
}

func (a *air) resolve(links *kernel.Links, all bool) {
	var known map[netip.Addr][6]byte
	for addr, mac := range a.macs {
		if !all && mac != (radio.MAC{}) {
			continue
		}
		if known == nil {
			known = links.HardwareAddrs(a.index)
		}
		if found, ok := known[addr]; ok {
			a.macs[addr] = found
		}
		if conn, err := kernel.DialOn(a.index, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr.WithZone(a.name), discardPort))); err == nil {
			_, _ = conn.Write(nil) // a lost one is as good as any
			_ = conn.Close()
		}
	}
}

func (a *air) station(addr netip.Addr) *neighbor.Station {
	for mac, s := range a.stations {
		if a.client || mac == a.macs[addr] {
			return &s
		}
	}
	return nil
}

// exchangeStations hands the routers what has been read, and returns what to read next.
func (d *daemon) exchangeStations(read []air) (next []air) {
	for _, m := range d.mesh {
		if m.radio == nil || !m.Up {
			continue
		}
		var last air
		if at := slices.IndexFunc(read, func(a air) bool { return a.index == m.Index }); at >= 0 {
			last = read[at]
		}
		a := air{index: m.Index, name: m.Name, client: m.radio.Client, macs: map[netip.Addr]radio.MAC{}}
		for _, i := range d.instances {
			for _, addr := range i.router.LinksOn(m.Index, packet.Unspecified) {
				a.macs[addr] = last.macs[addr]
				if last.stations != nil {
					i.router.SetStation(d.now(), m.Index, addr, last.station(addr))
				}
			}
		}
		next = append(next, a)
	}
	return next
}

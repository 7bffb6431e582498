package daemon

import (
	"context"
	"maps"
	"net/netip"
	"os"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
)

// fakeRadios is a fakeHost's nl80211.
type fakeRadios struct {
	// radios is by index, and nil on a host without nl80211.
	radios map[int]*fakeRadio
	// neighborCache learns of the neighbours to which a packet is sent.
	neighborCache map[netip.Addr]kernel.MAC
	unresolvable  netip.Addr
	discards      int
	watchers      []func()
	// overlaps counts the requests that met another on their wiphy, and asked has the wiphys at work.
	overlaps int
	asked    map[int]bool
}

type fakeRadio struct {
	radio.Interface
	stations radio.Stations
	proxies  map[kernel.MAC]kernel.MAC
	// Each request takes delay, and each dump fails with dumpError.
	delay     time.Duration
	dumpError error
	dumps     int
}

// addRadio makes an interface a radio that has the given hosts as stations.
func (h *fakeHost) addRadio(index int, positions ...int) *fakeRadio {
	if h.radios == nil {
		h.fakeRadios = fakeRadios{
			radios:        map[int]*fakeRadio{},
			neighborCache: map[netip.Addr]kernel.MAC{},
			asked:         map[int]bool{},
		}
	}
	r := &fakeRadio{Interface: radio.Interface{Wiphy: index}, stations: radio.Stations{}}
	for _, position := range positions {
		r.stations[macOf(addrOf(position))] = stationAt(position)
	}
	h.radios[index] = r
	return r
}

func (h *fakeHost) radioHost() radioHost {
	return radioHost{
		openClient:        h.openRadio,
		openNeighborCache: func() (neighborCache, error) { return h, nil },
		sendDiscard: func(_ int, to netip.Addr) {
			defer h.lock()()
			h.discards++
			if to != h.unresolvable {
				h.neighborCache[to] = macOf(to)
			}
		},
	}
}

func (h *fakeHost) openRadio() (radioClient, error) {
	defer h.lock()()
	if h.radios == nil {
		return nil, os.ErrNotExist
	}
	return h, nil
}

// awaitDriver returns a radio once its driver has answered, or nil for another interface.
func (h *fakeHost) awaitDriver(index int) *fakeRadio {
	unlock := h.lock()
	r := h.radios[index]
	if r == nil || r.delay == 0 {
		unlock()
		return r
	}
	if h.asked[r.Wiphy] {
		h.overlaps++
	}
	h.asked[r.Wiphy] = true
	delay := r.delay
	unlock()
	time.Sleep(delay)
	h.edit(func() { h.asked[r.Wiphy] = false })
	return r
}

func (h *fakeHost) Interface(index int) (radio.Interface, bool) {
	r := h.awaitDriver(index)
	if r == nil {
		return radio.Interface{}, false
	}
	defer h.lock()()
	return r.Interface, true
}

func (h *fakeHost) Stations(index int, _ radio.Stations) (radio.Stations, error) {
	r := h.awaitDriver(index)
	defer h.lock()()
	r.dumps++
	if r.dumpError != nil {
		return nil, r.dumpError
	}
	return maps.Clone(r.stations), nil
}

func (h *fakeHost) Proxies(index int) map[kernel.MAC]kernel.MAC {
	defer h.lock()()
	return maps.Clone(h.radios[index].proxies)
}

func (h *fakeHost) Watch(_ context.Context, changed func()) error {
	h.edit(func() { h.watchers = append(h.watchers, changed) })
	return nil
}

func (h *fakeHost) HardwareAddrs(int) map[netip.Addr]kernel.MAC {
	defer h.lock()()
	return maps.Clone(h.neighborCache)
}

package daemon

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// unicastInterval is how often the neighbours get a unicast packet. Without any, rate control
// learns nothing, and the kernel does not know their hardware addresses.
const unicastInterval = 4 * time.Second

// pollTask is what the event loop wants to know of one radio.
type pollTask struct {
	index     int
	meshPoint bool
	// describe is set when the radio's mode may have changed.
	describe bool
	links    []polledLink
}

// polledLink is a link that may lead over a radio.
type polledLink struct {
	linkID
	// zone is the name of the mesh interface.
	zone string
	// viaAccessPoint is set when the radio's one station stands for the neighbour.
	viaAccessPoint bool
}

// pollReport is what a poller has found. A radio that has not been read is absent.
type pollReport struct {
	descriptions descriptions
	stations     readings
	// previous is the reading before, if the event loop has not had that. The routers compare two in
	// a row, to see whether frames were lost while none arrived.
	previous readings
}

// exchangeFunc hands the event loop a report, and returns what to read next. It fails when the
// poller is to stop.
type exchangeFunc func(pollReport) ([]pollTask, error)

// linkAddrs are a neighbour's hardware addresses, each zero while unknown. They are kept when the
// kernel forgets them, since a neighbour without its station would pass for departed.
type linkAddrs struct {
	own kernel.MAC
	// proxy is the 802.11s mesh point behind which own is.
	proxy kernel.MAC
}

// stationPoller reads the radios of one wiphy, away from the event loop.
type stationPoller struct {
	host     radioHost
	log      *slog.Logger
	exchange exchangeFunc
	// wake asks for a turn at once, and traffic tells that users' frames are being sent.
	wake, traffic chan struct{}

	client radioClient
	cache  neighborCache

	pace                     pollPace
	gate                     reportGate
	nextUnicast, nextResolve time.Time
	addrs                    map[linkID]linkAddrs
	// radios is by index.
	radios map[int]*polledRadio
}

// polledRadio is what a poller remembers of a radio.
type polledRadio struct {
	stations radio.Stations
	// describe and findProxies are work that waits for the driver's rest to end.
	describe, findProxies bool
}

func newStationPoller(h radioHost, log *slog.Logger, exchange exchangeFunc) *stationPoller {
	return &stationPoller{
		host:     h,
		log:      log,
		exchange: exchange,
		wake:     make(chan struct{}, 1),
		traffic:  make(chan struct{}, 1),
	}
}

func (p *stationPoller) run(ctx context.Context) {
	if !p.awaitOpen(ctx) {
		return
	}
	defer p.client.Close()
	defer p.cache.Close()
	if err := p.watch(ctx); err != nil {
		p.log.Warn("departed stations are found only by polling", "error", err)
	}
	var report pollReport
	for {
		tasks, err := p.exchange(report)
		if err != nil {
			return
		}
		p.adopt(tasks)
		report = p.pollUntilNews(ctx, tasks)
		if ctx.Err() != nil {
			return
		}
	}
}

// pollUntilNews takes turns until the event loop should hear of one, or the poller is stopped.
func (p *stationPoller) pollUntilNews(ctx context.Context, tasks []pollTask) pollReport {
	for {
		woken := p.awaitTurn(ctx)
		if ctx.Err() != nil {
			return pollReport{}
		}
		p.resolve(tasks)
		report := p.read(tasks)
		if p.gate.admit(time.Now(), &report, woken) {
			return report
		}
	}
}

// awaitTurn reports whether a change on the host has cut the wait short.
func (p *stationPoller) awaitTurn(ctx context.Context) (woken bool) {
	due := time.After(p.pace.wait(time.Now()))
	for {
		select {
		case <-p.traffic:
			if p.pace.noteTraffic(time.Now()) {
				return false
			}
		case <-p.wake:
			return true
		case <-due:
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// awaitOpen tries again after each change on the host, and reports false if the poller is stopped first.
func (p *stationPoller) awaitOpen(ctx context.Context) bool {
	for err := p.open(); err != nil; err = p.open() {
		p.log.Warn("no radio statistics", "error", err)
		select {
		case <-p.wake:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (p *stationPoller) open() (err error) {
	p.client, err = p.host.openClient()
	if err != nil {
		return err
	}
	p.cache, err = p.host.openNeighborCache()
	if err != nil {
		p.client.Close()
	}
	return err
}

func (p *stationPoller) watch(ctx context.Context) error {
	events, err := p.host.openClient()
	if err != nil {
		return err
	}
	return events.Watch(ctx, func() { wake(p.wake) })
}

// adopt forgets the radios and links that have gone, and hurries for new links.
func (p *stationPoller) adopt(tasks []pollTask) {
	radios := map[int]*polledRadio{}
	addrs := map[linkID]linkAddrs{}
	for _, task := range tasks {
		r := p.radios[task.index]
		if r == nil {
			r = new(polledRadio)
		}
		r.describe = r.describe || task.describe
		radios[task.index] = r
		for _, l := range task.links {
			known, isOld := p.addrs[l.linkID]
			if !isOld {
				p.pace.hurry(time.Now())
			}
			addrs[l.linkID] = known
		}
	}
	p.radios = radios
	p.addrs = addrs
}

// resolve looks up the hardware addresses that are unknown, or at each unicastInterval all, and
// sends each of those neighbours a unicast packet. It does not keep up with trafficPoll, since one
// neighbour that ARP cannot find would then cost twenty dumps a second.
func (p *stationPoller) resolve(tasks []pollTask) {
	if time.Now().Before(p.nextResolve) {
		return
	}
	p.nextResolve = time.Now().Add(busyPoll)
	all := !time.Now().Before(p.nextUnicast)
	if all {
		p.nextUnicast = time.Now().Add(unicastInterval)
	}
	cached := map[int]map[netip.Addr]kernel.MAC{}
	for _, task := range tasks {
		for _, l := range task.links {
			own := p.addrs[l.linkID].own
			if own != (kernel.MAC{}) && !all {
				continue
			}
			if cached[l.iface] == nil {
				cached[l.iface] = p.cache.HardwareAddrs(l.iface)
			}
			if found, ok := cached[l.iface][l.addr]; ok && found != own {
				p.addrs[l.linkID] = linkAddrs{own: found}
			}
			p.radios[task.index].findProxies = task.meshPoint
			p.host.sendDiscard(l.iface, l.addr.WithZone(l.zone))
		}
	}
}

// read asks the driver, unless that has not rested yet. A radio without neighbours is left alone.
func (p *stationPoller) read(tasks []pollTask) pollReport {
	begun := time.Now()
	if !p.pace.begin(begun) {
		return pollReport{}
	}
	report := pollReport{descriptions: descriptions{}, stations: readings{}}
	for _, task := range tasks {
		r := p.radios[task.index]
		if r.describe {
			r.describe = false
			report.descriptions.ask(p.client, task.index)
		}
		if len(task.links) == 0 {
			r.stations = nil
			report.stations[task.index] = nil
			continue
		}
		stations, err := p.readRadio(task, r)
		if err == nil { // otherwise the last report stands
			report.stations[task.index] = stations
		}
	}
	p.pace.end(begun, time.Now())
	return report
}

func (p *stationPoller) readRadio(task pollTask, r *polledRadio) (map[linkID]neighbor.Station, error) {
	stations, err := p.client.Stations(task.index, r.stations)
	if err != nil {
		return nil, err
	}
	if r.findProxies {
		r.findProxies = false
		p.findProxies(task, stations)
	}
	found := map[linkID]neighbor.Station{}
	for _, l := range task.links {
		mac, ok := p.addrs[l.linkID].stationAmong(stations, l.viaAccessPoint)
		if !ok {
			continue
		}
		found[l.linkID] = stations[mac]
		p.pace.observe(time.Now(), stations[mac], r.stations[mac])
	}
	r.stations = stations
	return found, nil
}

// findProxies looks for the mesh points of those neighbours that are no stations themselves.
func (p *stationPoller) findProxies(task pollTask, stations radio.Stations) {
	var proxies map[kernel.MAC]kernel.MAC
	for _, l := range task.links {
		own := p.addrs[l.linkID].own
		if _, isStation := stations[own]; isStation {
			continue
		}
		if proxies == nil {
			proxies = p.client.Proxies(task.index)
		}
		if proxy, ok := proxies[own]; ok {
			p.addrs[l.linkID] = linkAddrs{own: own, proxy: proxy}
		}
	}
}

// stationAmong returns the address of the station by which a neighbour is reached.
func (a linkAddrs) stationAmong(stations radio.Stations, viaAccessPoint bool) (kernel.MAC, bool) {
	for _, mac := range [...]kernel.MAC{a.own, a.proxy} {
		if _, listed := stations[mac]; listed {
			return mac, true
		}
	}
	if viaAccessPoint {
		for mac := range stations {
			return mac, true
		}
	}
	return kernel.MAC{}, false
}

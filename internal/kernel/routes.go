package kernel

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/olsrd/olsrd/internal/route"
)

// maxEvents bounds the events that wait. Beyond it, one resync stands in for them all.
const maxEvents = 1024

// RouteStats counts the work of a Routes.
type RouteStats struct {
	Writes, Errors, Dumps atomic.Uint64
	// Installed is the number of our routes in the kernel, and Blocked that of
	// the desired ones whose place another owner holds.
	Installed, Blocked atomic.Int64
}

// Routes keeps the kernel's routes equal to the desired ones. It writes from a goroutine of its
// own, and always towards the latest tables, so its callers never wait and nothing queues up.
type Routes struct {
	Stats RouteStats

	place      Placement
	reconciler *reconciler // belongs to the goroutine, between Start and Close
	wake       chan struct{}
	stop       chan struct{}
	done       chan struct{}

	mu      sync.Mutex
	pending requests
}

// requests is what the callers leave for the goroutine.
type requests struct {
	desired desiredRoutes
	events  []RouteEvent
	resync  bool
}

// NewRoutes takes a FIB over, and reads the routes that an earlier run has left in it. It
// changes nothing until Start.
func NewRoutes(fib FIB, place Placement, sources []Source, log *slog.Logger) (*Routes, error) {
	desired := desiredRoutes{}
	for _, s := range sources {
		desired[s] = desiredTable{}
	}
	r := &Routes{
		place:   place,
		wake:    make(chan struct{}, 1),
		stop:    make(chan struct{}),
		done:    make(chan struct{}),
		pending: requests{desired: desired},
	}
	r.reconciler = &reconciler{
		fib:       fib,
		place:     place,
		log:       log,
		stats:     &r.Stats,
		applied:   maps.Clone(desired),
		installed: map[Key]installedRoute{},
		failed:    map[Key]error{},
	}
	if err := r.reconciler.read(); err != nil {
		fib.Close()
		return nil, err
	}
	return r, nil
}

// Inherited returns the gateways of a source's routes from an earlier run. Call it before Start.
func (r *Routes) Inherited(s Source) (gateways []netip.Addr) {
	for key, installed := range r.reconciler.installed {
		if r.place.sourceOf(key) != s {
			continue
		}
		for _, h := range installed.hops {
			if h.Gateway.IsValid() && !slices.Contains(gateways, h.Gateway) {
				gateways = append(gateways, h.Gateway)
			}
		}
	}
	return gateways
}

// Start begins to write.
func (r *Routes) Start() { go r.run() }

// Want gives a source's routes. Until they are complete, those of an earlier run stay beside them.
func (r *Routes) Want(s Source, table route.Table, complete bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending.desired[s] = desiredTable{routes: table, complete: complete}
	wake(r.wake)
}

// Recheck has the kernel's routes read again. A link that goes down takes its
// IPv4 routes along without an event.
func (r *Routes) Recheck() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending.resync = true
	wake(r.wake)
}

// Notice takes an event from a Monitor.
func (r *Routes) Notice(e RouteEvent) {
	if !r.place.usesTable(e.Key.Table) {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.pending.events) < maxEvents {
		r.pending.events = append(r.pending.events, e)
	} else {
		r.pending.resync = true
	}
	wake(r.wake)
}

// Close ends the writing after Start, and removes our routes unless keep is set.
func (r *Routes) Close(keep bool) {
	close(r.stop)
	<-r.done
	if !keep {
		r.reconciler.removeAll()
	}
	r.reconciler.fib.Close()
}

func (r *Routes) run() {
	defer close(r.done)
	schedule := newResyncSchedule(time.Now())
	timer := time.NewTimer(time.Until(schedule.next))
	defer timer.Stop()
	for {
		select {
		case <-r.stop:
			return
		case <-timer.C:
		case <-r.wake:
		}
		r.serve(r.takeRequests(), &schedule)
		timer.Reset(time.Until(schedule.next))
	}
}

func (r *Routes) takeRequests() requests {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.pending
	r.pending = requests{desired: maps.Clone(taken.desired)}
	return taken
}

// serve writes what has changed at once, and resyncs if the schedule allows it.
func (r *Routes) serve(asked requests, schedule *resyncSchedule) {
	if asked.resync || slices.ContainsFunc(asked.events, r.reconciler.affectedBy) {
		schedule.soon()
	}
	r.reconciler.noteContested(asked.events)
	errorsBefore := r.Stats.Errors.Load()
	resyncing := schedule.due(time.Now())
	if resyncing {
		r.reconciler.resync(asked.desired)
		schedule.done(time.Now())
	}
	r.reconciler.applyChanges(asked.desired)
	r.reconciler.updateGauges()

	switch {
	case r.Stats.Errors.Load() != errorsBefore:
		schedule.retry(time.Now())
		if resyncing {
			schedule.lengthenBackoff()
		}
	case len(r.reconciler.failed) == 0:
		schedule.resetBackoff()
	}
}

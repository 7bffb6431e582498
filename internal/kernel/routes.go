package kernel

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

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

	failed atomic.Pointer[map[Key]error]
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
	// wants counts the calls of Want, and served those that have been written.
	wants, served uint64
}

// requests is what the callers leave for the goroutine.
type requests struct {
	desired desiredRoutes
	events  []RouteEvent
	resync  bool
	// eventsLost is set if there may have been more events.
	eventsLost bool
	wants      uint64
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
		contested: map[Key]bool{},
		unwatched: true,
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
func (r *Routes) Want(s Source, table route.Table, sources SourceAddrs, complete bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wants++
	r.pending.desired[s] = desiredTable{routes: table, sources: sources, complete: complete}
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

// EventsLost tells that a Monitor has missed some.
func (r *Routes) EventsLost() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending.eventsLost = true
	wake(r.wake)
}

// Notice takes an event from a Monitor. One for a route that is not wanted costs only a look-up.
func (r *Routes) Notice(e RouteEvent) {
	r.mu.Lock()
	defer r.mu.Unlock()
	table, running := r.pending.desired[r.place.sourceOf(e.Key)]
	_, wanted := table.routes.Find(e.Key.Prefix)
	// An unwanted route may still be installed, and be wanted again before it has gone.
	mayBeLeft := running && (!table.complete || r.served != r.wants || r.failures()[e.Key] != nil)
	if !r.place.usesTable(e.Key.Table) || !wanted && !mayBeLeft {
		return
	}
	if len(r.pending.events) < maxEvents {
		r.pending.events = append(r.pending.events, e)
	} else {
		r.pending.eventsLost = true
	}
	wake(r.wake)
}

func (r *Routes) failures() map[Key]error {
	if failed := r.Stats.failed.Load(); failed != nil {
		return *failed
	}
	return nil
}

// Refusals returns why each of a source's routes is not in the kernel as it is wanted.
func (r *Routes) Refusals(s Source) map[netip.Prefix]string {
	reasons := map[netip.Prefix]string{}
	for key, err := range r.failures() {
		switch {
		case r.place.sourceOf(key) != s:
		case errors.Is(err, unix.EEXIST):
			reasons[key.Prefix] = "another owner's route has the same prefix, table and metric"
		default:
			reasons[key.Prefix] = "the kernel refuses it: " + err.Error()
		}
	}
	return reasons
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
		asked := r.takeRequests()
		r.serve(asked, &schedule)
		r.noteServed(asked)
		timer.Reset(time.Until(schedule.next))
	}
}

func (r *Routes) takeRequests() requests {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.pending
	taken.wants = r.wants
	r.pending = requests{desired: maps.Clone(taken.desired)}
	return taken
}

func (r *Routes) noteServed(asked requests) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.served = asked.wants
}

// serve writes what has changed at once, and resyncs if the schedule allows it.
func (r *Routes) serve(asked requests, schedule *resyncSchedule) {
	if asked.resync || asked.eventsLost || slices.ContainsFunc(asked.events, r.reconciler.affectedBy) {
		schedule.soon()
	}
	for _, e := range asked.events {
		r.reconciler.noteContested(e)
	}
	r.reconciler.unwatched = r.reconciler.unwatched || asked.eventsLost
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

// RemoveRoutes takes a FIB over, and removes the routes that a daemon has left in it.
func RemoveRoutes(fib FIB, place Placement, log *slog.Logger) error {
	r, err := NewRoutes(fib, place, []Source{{}, {IPv6: true}}, log)
	if err != nil {
		return err
	}
	defer fib.Close()
	r.reconciler.removeAll()
	if left := len(r.reconciler.installed); left > 0 {
		return fmt.Errorf("the kernel has kept %d routes", left)
	}
	return nil
}

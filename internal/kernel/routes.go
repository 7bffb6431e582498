package kernel

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/route"
)

const (
	// recheckGap keeps a storm of events from becoming a storm of dumps.
	recheckGap = 100 * time.Millisecond
	// A failed write is tried again ever more slowly. The longest pause also
	// serves as a backstop against changes that no event reports.
	firstRetry = 250 * time.Millisecond
	lastRetry  = 2 * time.Minute
	maxEvents  = 1024
)

// Placement tells where our routes go.
type Placement struct {
	Protocol            int
	Table, DefaultTable int
	// PlainTable holds the routes for packets on their way to a waypoint.
	PlainTable int
}

// Source is one supplier of routes, known by its family and its priority.
type Source struct {
	IPv6     bool
	Priority int
	// Plain sends its routes to Placement.PlainTable.
	Plain bool
}

func (r *Routes) sourceOf(k Key) Source {
	return Source{k.Prefix.Addr().Is6(), k.Priority, k.Table == r.place.PlainTable}
}

// wish is what a source wants.
type wish struct {
	table route.Table
	// sweep allows inherited routes that are not in table to be removed.
	sweep bool
}

// RouteStats counts the work of a Routes.
type RouteStats struct {
	Writes, Errors, Dumps atomic.Uint64
	// Installed is the number of our routes in the kernel, and Blocked that of
	// the wanted ones whose place another owner holds.
	Installed, Blocked atomic.Int64
}

// Routes keeps the kernel's routes equal to the wanted ones. It writes from a
// goroutine of its own, and always towards the latest wish, so its callers never
// wait and nothing queues up.
type Routes struct {
	Stats RouteStats

	fib   fib
	place Placement
	log   *slog.Logger
	wake  chan struct{}
	stop  chan struct{}
	done  chan struct{}

	mu      sync.Mutex
	wishes  map[Source]wish
	events  []RouteEvent
	recheck bool

	// The rest belongs to the goroutine.
	applied map[Source]wish
	held    map[Key][]route.NextHop
	// foreign holds the keys, of our priorities, that another owner uses.
	foreign map[Key]bool
	failed  map[Key]error
}

// OpenRoutes reads the routes that an earlier run has left. It changes nothing
// until Start.
func OpenRoutes(place Placement, sources []Source, log *slog.Logger) (*Routes, error) {
	h, err := newHandle()
	if err != nil {
		return nil, err
	}
	r := &Routes{
		fib: fib{h, netlink.RouteProtocol(place.Protocol)}, place: place, log: log,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
		wishes: map[Source]wish{}, failed: map[Key]error{},
	}
	for _, s := range sources {
		r.wishes[s] = wish{}
	}
	r.applied = maps.Clone(r.wishes)
	if err := r.read(); err != nil {
		h.Close()
		return nil, err
	}
	return r, nil
}

// Inherited returns the next hops of a source's routes from an earlier run. Call
// it before Start.
func (r *Routes) Inherited(s Source) (gateways []netip.Addr) {
	for key, hops := range r.held {
		for _, h := range hops {
			if r.sourceOf(key) == s && h.Gateway.IsValid() && !slices.Contains(gateways, h.Gateway) {
				gateways = append(gateways, h.Gateway)
			}
		}
	}
	return gateways
}

// Start begins to write.
func (r *Routes) Start() { go r.run() }

// Want gives a source's routes. Until sweep is set, inherited ones stay beside them.
func (r *Routes) Want(s Source, table route.Table, sweep bool) {
	r.signal(func() { r.wishes[s] = wish{table, sweep} })
}

// Recheck has the kernel's routes read again. A link that goes down takes its
// IPv4 routes along without an event.
func (r *Routes) Recheck() { r.signal(func() { r.recheck = true }) }

// Notice takes an event from a Monitor.
func (r *Routes) Notice(e RouteEvent) {
	if !r.owned(e.Key) {
		return
	}
	r.signal(func() {
		if len(r.events) < maxEvents {
			r.events = append(r.events, e)
		} else {
			r.recheck = true
		}
	})
}

func (r *Routes) signal(change func()) {
	r.mu.Lock()
	change()
	r.mu.Unlock()
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Close ends the writing after Start, and removes our routes unless keep is set.
func (r *Routes) Close(keep bool) {
	close(r.stop)
	<-r.done
	defer r.fib.handle.Close()
	if keep {
		return
	}
	if err := r.read(); err != nil {
		r.log.Error("cannot read the kernel's routes", "error", err)
	}
	for key := range r.held {
		r.write(key, nil)
	}
}

func (r *Routes) owned(key Key) bool {
	return key.Table == r.place.Table || key.Table == r.place.DefaultTable || key.Table == r.place.PlainTable
}

func (r *Routes) keyOf(s Source, p netip.Prefix) Key {
	if s.Plain {
		return Key{p, r.place.PlainTable, s.Priority}
	}
	if p.Bits() == 0 {
		return Key{p, r.place.DefaultTable, s.Priority}
	}
	return Key{p, r.place.Table, s.Priority}
}

func (r *Routes) run() {
	defer close(r.done)
	// readAt is when the kernel is next read. Nothing but a reading moves it later.
	var lastRead time.Time
	retry := firstRetry
	readAt := time.Now().Add(lastRetry)
	readBy := func(at time.Time) {
		if at.Before(readAt) {
			readAt = at
		}
	}
	timer := time.NewTimer(lastRetry)
	defer timer.Stop()
	for {
		select {
		case <-r.stop:
			return
		case <-timer.C:
		case <-r.wake:
		}
		wishes, doubt := r.collect()
		if doubt {
			readBy(lastRead.Add(recheckGap))
		}
		errorsBefore := r.Stats.Errors.Load()
		due := !time.Now().Before(readAt)
		if due {
			r.reconcile(wishes)
			lastRead = time.Now()
			readAt = time.Now().Add(lastRetry)
		}
		r.follow(wishes)
		if r.Stats.Errors.Load() != errorsBefore {
			readBy(time.Now().Add(retry))
			if due {
				retry = min(2*retry, lastRetry)
			}
		} else if len(r.failed) == 0 {
			retry = firstRetry
		}
		timer.Reset(time.Until(readAt))
		r.Stats.Installed.Store(int64(len(r.held)))
	}
}

// collect returns the wishes, and whether the kernel may differ from held.
func (r *Routes) collect() (wishes map[Source]wish, doubt bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	doubt = r.recheck
	for _, e := range r.events {
		_, ourPriority := r.wishes[r.sourceOf(e.Key)]
		doubt = doubt || r.held[e.Key] != nil || ourPriority && e.Protocol != r.place.Protocol
	}
	r.events = r.events[:0]
	r.recheck = false
	return maps.Clone(r.wishes), doubt
}

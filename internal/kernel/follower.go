package kernel

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// MaxFollowed bounds the routes that are found for all queries together.
	MaxFollowed = 8192
	// After reading, a Follower rests for so many times as long. That bounds its share of the processor.
	restFactor = 4
)

// Query asks for the routes of other owners whose prefixes are within one, or else contain an address.
type Query struct {
	Table                int
	Within               netip.Prefix
	MinLength, MaxLength int
	// Covers takes the place of Within and the lengths, if it is valid.
	Covers netip.Addr
}

// Exactly returns the query for one prefix.
func Exactly(p netip.Prefix, table int) Query {
	return Query{Table: table, Within: p, MinLength: p.Bits(), MaxLength: p.Bits()}
}

func (q Query) filter() Filter {
	family := FamilyOf(q.Within.Addr())
	if q.Covers.IsValid() {
		family = FamilyOf(q.Covers)
	}
	return Filter{Family: family, Table: q.Table}
}

func (q Query) matchesKey(key Key) bool {
	p := key.Prefix
	switch {
	case key.Table != q.Table:
		return false
	case q.Covers.IsValid():
		return p.Contains(q.Covers)
	}
	return p.Bits() >= max(q.MinLength, q.Within.Bits()) && p.Bits() <= q.MaxLength && q.Within.Contains(p.Addr())
}

// Found has the routes that forward, for each query. It is never changed once made.
type Found struct {
	Routes map[Query][]Entry
	// Truncated is set if there were more than MaxFollowed.
	Truncated bool
}

// Follower follows other owners' routes from a goroutine of its own, so its callers never wait for a dump.
type Follower struct {
	ours int // protocol
	wake chan struct{}

	mu      sync.Mutex
	queries []Query
}

// NewFollower returns one that never finds a route of the given protocol.
func NewFollower(ours int) *Follower { return &Follower{ours: ours, wake: make(chan struct{}, 1)} }

// Follow sets the queries, and has the routes read again. Those of a link go without an event.
func (f *Follower) Follow(queries []Query) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(queries)+len(f.queries) > 0 {
		wake(f.wake)
	}
	f.queries = queries
}

func (f *Follower) current() []Query {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.queries
}

// Notice takes an event from a Monitor.
func (f *Follower) Notice(e RouteEvent) {
	if e.Protocol != f.ours && slices.ContainsFunc(f.current(), func(q Query) bool { return q.matchesKey(e.Key) }) {
		wake(f.wake)
	}
}

// Run takes a FIB over, and hands on each reading until ctx ends.
func (f *Follower) Run(ctx context.Context, fib FIB, log *slog.Logger, take func(Found)) {
	defer fib.Close()
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-f.wake:
		case <-time.After(resyncInterval):
			if len(f.current()) == 0 {
				continue
			}
		}
		begun := time.Now()
		found, err := f.read(fib)
		rest := max(resyncGap, restFactor*time.Since(begun))
		switch {
		case err == nil:
			take(found)
		case !failing:
			log.Warn("cannot read other owners' routes; trying again", "error", err)
		}
		failing = err != nil
		if failing {
			rest = max(rest, firstRetry)
			wake(f.wake)
		}
		select {
		case <-ctx.Done():
		case <-time.After(rest):
		}
	}
}

// read serves all queries with the same filter from one dump.
func (f *Follower) read(fib FIB) (Found, error) {
	byFilter := map[Filter][]Query{}
	for _, q := range f.current() {
		if !slices.Contains(byFilter[q.filter()], q) {
			byFilter[q.filter()] = append(byFilter[q.filter()], q)
		}
	}
	found := Found{Routes: map[Query][]Entry{}}
	count := 0
	for filter, queries := range byFilter {
		err := fib.Dump(filter, func(e Entry) {
			for _, q := range queries {
				switch {
				case e.Protocol == f.ours || e.Discards || !q.matchesKey(e.Key):
				case count >= MaxFollowed && len(found.Routes[q]) > 0: // a wide query must not starve a narrow one
					found.Truncated = true
				default:
					count++
					found.Routes[q] = append(found.Routes[q], e)
				}
			}
		})
		if err != nil {
			return Found{}, err
		}
	}
	return found, nil
}

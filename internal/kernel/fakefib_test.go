package kernel

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

const (
	ourProtocol   = 98
	otherProtocol = 4
)

type routeSet map[Key][]route.NextHop

// fakeFIB keeps the kernel's rules for routes with equal keys.
type fakeFIB struct {
	mu      sync.Mutex
	ours    routeSet
	sources map[Key]netip.Addr
	foreign map[Key]bool
	// dumped counts the routes that dumps have shown.
	dumped int
	// refuse, if set, may fail an operation: add, replace, remove or dump.
	refuse func(operation string, key Key, hops []route.NextHop) error
	// writes lists the writes that took effect, and overwritten the other owner's routes that they hit.
	writes      []string
	overwritten []Key
	closed      bool
}

func newFakeFIB() *fakeFIB {
	return &fakeFIB{ours: routeSet{}, sources: map[Key]netip.Addr{}, foreign: map[Key]bool{}}
}

// edit runs f as the only user of the FIB.
func (f *fakeFIB) edit(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakeFIB) refusal(operation string, key Key, hops []route.NextHop) error {
	if f.refuse == nil {
		return nil
	}
	return f.refuse(operation, key, hops)
}

func (f *fakeFIB) record(operation string, key Key) {
	f.writes = append(f.writes, fmt.Sprintf("%s %s in %d", operation, key.Prefix, key.Table))
}

func (f *fakeFIB) Add(key Key, to Target) error {
	hops := to.NextHops
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refusal("add", key, hops); err != nil {
		return err
	}
	if f.ours[key] != nil || f.foreign[key] {
		return unix.EEXIST
	}
	f.ours[key] = hops
	f.sources[key] = to.Source
	f.record("add", key)
	return nil
}

func (f *fakeFIB) Replace(key Key, to Target) error {
	hops := to.NextHops
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refusal("replace", key, hops); err != nil {
		return err
	}
	if f.foreign[key] {
		delete(f.foreign, key)
		f.overwritten = append(f.overwritten, key)
	}
	f.ours[key] = hops
	f.sources[key] = to.Source
	f.record("replace", key)
	return nil
}

func (f *fakeFIB) Remove(key Key) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refusal("remove", key, nil); err != nil {
		return err
	}
	if f.ours[key] != nil {
		delete(f.ours, key)
		f.record("remove", key)
	}
	return nil
}

func (f *fakeFIB) Dump(filter Filter, visit func(Entry)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refusal("dump", Key{}, nil); err != nil {
		return err
	}
	var entries []Entry
	for key, hops := range f.ours {
		if encapsulates(hops) {
			hops = []route.NextHop{{Iface: hops[0].Iface}}
		}
		entries = append(entries, Entry{Key: key, Protocol: ourProtocol, Target: Target{slices.Clone(hops), f.sources[key]}})
	}
	for key := range f.foreign {
		entries = append(entries, Entry{Key: key, Protocol: otherProtocol, Target: Target{NextHops: via(99)}})
	}
	for _, e := range entries {
		if filter.matches(e) {
			f.dumped++
			visit(e)
		}
	}
	return nil
}

func (f *fakeFIB) Close() { f.edit(func() { f.closed = true }) }

func (f *fakeFIB) routes() (routes routeSet) {
	f.edit(func() { routes = maps.Clone(f.ours) })
	return routes
}

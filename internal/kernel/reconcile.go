package kernel

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

// read replaces held and foreign by what the kernel has.
func (r *Routes) read() error {
	held := map[Key][]route.NextHop{}
	foreign := map[Key]bool{}
	for family, ipv6 := range map[int]bool{unix.AF_INET: false, unix.AF_INET6: true} {
		if !slices.ContainsFunc(slices.Collect(maps.Keys(r.applied)), func(s Source) bool { return s.IPv6 == ipv6 }) {
			continue
		}
		forget := func() {
			maps.DeleteFunc(held, func(k Key, _ []route.NextHop) bool { return k.Prefix.Addr().Is6() == ipv6 })
			maps.DeleteFunc(foreign, func(k Key, _ bool) bool { return k.Prefix.Addr().Is6() == ipv6 })
		}
		err := r.fib.each(family, forget, func(key Key, found *netlink.Route) {
			if _, ourPriority := r.applied[r.sourceOf(key)]; r.owned(key) && found.Protocol == r.fib.protocol {
				held[key] = NextHopsOf(found)
				// The library does not read a waypoint back, so it is taken to be the one written.
				if old := r.held[key]; len(old) == 1 && old[0].TunnelSource.IsValid() && old[0].Iface == found.LinkIndex {
					held[key] = old
				}
			} else if r.owned(key) && ourPriority {
				foreign[key] = true
			}
		})
		if err != nil {
			return fmt.Errorf("reading routes: %w", err)
		}
	}
	r.held = held
	r.foreign = foreign
	r.Stats.Dumps.Add(1)
	return nil
}

// reconcile compares every wish with a fresh dump.
func (r *Routes) reconcile(wishes map[Source]wish) {
	if err := r.read(); err != nil {
		r.Stats.Errors.Add(1)
		r.log.Warn("cannot read the kernel's routes; trying again", "error", err)
		return
	}
	failed := r.failed
	r.failed = map[Key]error{}
	for s, w := range wishes {
		for _, wanted := range w.table {
			key := r.keyOf(s, wanted.Prefix)
			if err, ok := failed[key]; ok { // so that it is not logged again
				r.failed[key] = err
			}
			r.write(key, wanted.NextHops)
		}
	}
	r.follow(wishes)
	r.sweep(wishes)
}

// follow writes what has changed since the last wishes. New routes go in before
// old ones go out, in case one covers for the other.
func (r *Routes) follow(wishes map[Source]wish) {
	var gone []Key
	sweep := false
	for _, s := range plainFirst(wishes) {
		w := wishes[s]
		for changed := range w.table.Changes(r.applied[s].table) {
			if key := r.keyOf(s, changed.Prefix); changed.NextHops == nil {
				gone = append(gone, key)
			} else {
				r.write(key, changed.NextHops)
			}
		}
		sweep = sweep || w.sweep && !r.applied[s].sweep
	}
	for _, key := range gone {
		r.write(key, nil)
	}
	r.applied = wishes
	if sweep {
		r.sweep(wishes)
	}
	var blocked int64
	for _, err := range r.failed {
		if errors.Is(err, unix.EEXIST) {
			blocked++
		}
	}
	r.Stats.Blocked.Store(blocked)
}

// sweep removes our routes that nobody wants. Those of a source that is no longer
// run go once all the others have caught up.
func (r *Routes) sweep(wishes map[Source]wish) {
	all := !slices.ContainsFunc(slices.Collect(maps.Values(wishes)), func(w wish) bool { return !w.sweep })
	for key := range r.held {
		w, running := wishes[r.sourceOf(key)]
		_, wanted := w.table.Find(key.Prefix)
		wanted = wanted && key == r.keyOf(r.sourceOf(key), key.Prefix)
		if !wanted && (w.sweep || !running && all) {
			r.write(key, nil)
		}
	}
}

// write makes the route with a key have the given next hops, or none.
func (r *Routes) write(key Key, hops []route.NextHop) {
	old, holds := r.held[key]
	var err error
	switch {
	case slices.Equal(old, hops):
		delete(r.failed, key)
		return
	case hops == nil:
		err = r.fib.remove(key)
	case r.foreign[key]:
		if holds && r.fib.remove(key) == nil { // a replacement might hit the other owner's route
			delete(r.held, key)
		}
		err = unix.EEXIST
	case holds:
		err = r.replace(key, old, hops)
	default:
		err = r.fib.add(key, hops)
	}
	if err != nil {
		r.fail(key, err)
		return
	}
	r.Stats.Writes.Add(1)
	delete(r.failed, key)
	r.held[key] = hops
	if hops == nil {
		delete(r.held, key)
	}
}

// replace is atomic, except where the old route to an IPv6 gateway, over another
// interface, makes the kernel refuse the new one.
func (r *Routes) replace(key Key, old, hops []route.NextHop) error {
	err := r.fib.replace(key, hops)
	inTheWay := slices.ContainsFunc(hops, func(h route.NextHop) bool {
		return h.Gateway == key.Prefix.Addr() && !slices.ContainsFunc(old, func(o route.NextHop) bool { return o.Iface == h.Iface })
	})
	if !errors.Is(err, unix.EINVAL) || !inTheWay || r.fib.remove(key) != nil {
		return err
	}
	err = r.fib.add(key, hops)
	if err != nil && r.fib.add(key, old) != nil {
		delete(r.held, key)
	}
	return err
}

// fail notes a failed write. A route is logged once for each cause, and only the
// first few of many routes are.
func (r *Routes) fail(key Key, err error) {
	const mostLogged = 8
	known := r.failed[key] != nil && r.failed[key].Error() == err.Error() || len(r.failed) >= mostLogged
	r.failed[key] = err
	if errors.Is(err, unix.EEXIST) {
		if !known {
			r.log.Warn("another owner's route has the same prefix, table and metric, and stays; change kernel.route_metric to install ours beside it",
				"prefix", key.Prefix, "table", key.Table, "metric", key.Priority)
		}
		return
	}
	r.Stats.Errors.Add(1)
	if !known {
		r.log.Warn("the kernel refused a route; trying again", "prefix", key.Prefix, "error", err)
	}
}

// plainFirst orders the sources so that a waypoint can be reached before it is used.
func plainFirst(wishes map[Source]wish) (sources []Source) {
	for s := range wishes {
		if s.Plain {
			sources = slices.Insert(sources, 0, s)
		} else {
			sources = append(sources, s)
		}
	}
	return sources
}

package kernel

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

// maxLoggedFailures keeps a fault that hits every route from filling the log.
const maxLoggedFailures = 8

// desiredTable is what one source wants in the kernel.
type desiredTable struct {
	routes route.Table
	// complete is set once the source knows the mesh. Its other routes in the kernel are then stale.
	complete bool
}

// desiredRoutes has a table for each source that is run.
type desiredRoutes map[Source]desiredTable

// underlayFirst orders the sources so that a waypoint can be reached before it is used.
func (d desiredRoutes) underlayFirst() (sources []Source) {
	for s := range d {
		if s.Underlay {
			sources = slices.Insert(sources, 0, s)
		} else {
			sources = append(sources, s)
		}
	}
	return sources
}

func (d desiredRoutes) allComplete() bool {
	for _, table := range d {
		if !table.complete {
			return false
		}
	}
	return true
}

func (d desiredRoutes) hasFamily(family Family) bool {
	for s := range d {
		if s.family() == family {
			return true
		}
	}
	return false
}

// installedRoute is one of ours in the kernel.
type installedRoute struct {
	hops []route.NextHop
	// dump is the last that has shown it, or the last before it was written.
	dump uint32
}

// reconciler finds the writes that turn the kernel's routes into the desired ones. It has no
// clock and no goroutine. It holds that:
//
//   - A route that changes is replaced in one step, wherever the kernel allows that.
//   - New routes go in before old ones go out, in case one covers for the other.
//   - Another owner's route that a dump or an event has shown is neither replaced nor removed.
//   - A route of an earlier run stays until its source's table is complete.
type reconciler struct {
	fib   FIB
	place Placement
	log   *slog.Logger
	stats *RouteStats

	// applied is what was desired at the last writing.
	applied desiredRoutes
	// installed is our routes in the kernel, going by the last dump and the writes since.
	installed map[Key]installedRoute
	// dumps counts those begun.
	dumps uint32
	// foreign holds the keys, of our priorities, that another owner used at the last dump.
	foreign map[Key]bool
	// contested holds the installed keys at which another owner has written since the last dump.
	contested map[Key]bool
	// failed holds the keys whose last write has failed.
	failed map[Key]error
}

// concerns reports whether a route is ours, or has a key that one of ours may need.
func (r *reconciler) concerns(e Entry) bool {
	if !r.place.usesTable(e.Key.Table) {
		return false
	}
	return e.Protocol == r.place.Protocol || r.hasOurPriority(e.Key)
}

func (r *reconciler) hasOurPriority(key Key) bool {
	_, found := r.applied[r.place.sourceOf(key)]
	return found
}

// affectedBy reports whether installed or foreign may be wrong after an event.
func (r *reconciler) affectedBy(e RouteEvent) bool {
	if r.installed[e.Key].hops != nil {
		return true
	}
	return e.Protocol != r.place.Protocol && r.hasOurPriority(e.Key)
}

func (r *reconciler) noteContested(events []RouteEvent) {
	for _, e := range events {
		if e.Protocol != r.place.Protocol && r.installed[e.Key].hops != nil {
			r.contested[e.Key] = true
		}
	}
}

// read brings installed and foreign in line with the kernel. It works in place, since a full table
// would not fit a small router's memory twice. A failure forgets no route.
func (r *reconciler) read() error {
	r.dumps++
	foreign := map[Key]bool{}
	visit := func(e Entry) {
		switch {
		case !r.concerns(e):
		case e.Protocol == r.place.Protocol:
			r.setInstalled(e.Key, r.dumpedHops(e))
		default:
			foreign[e.Key] = true
		}
	}
	for _, family := range [...]Family{IPv4, IPv6} {
		if !r.applied.hasFamily(family) {
			continue
		}
		if err := r.fib.Dump(family, visit); err != nil {
			return fmt.Errorf("reading routes: %w", err)
		}
	}
	maps.DeleteFunc(r.installed, func(_ Key, installed installedRoute) bool { return installed.dump != r.dumps })
	r.foreign = foreign
	r.contested = map[Key]bool{}
	r.stats.Dumps.Add(1)
	return nil
}

func (r *reconciler) setInstalled(key Key, hops []route.NextHop) {
	r.installed[key] = installedRoute{hops: hops, dump: r.dumps}
}

// dumpedHops returns a dumped route's next hops. Those that were written are preferred, as many routes share
// them. Also, a dump lacks the waypoint of a route through the tunnel, so that is taken to be the one written.
func (r *reconciler) dumpedHops(e Entry) []route.NextHop {
	written := r.installed[e.Key].hops
	sameTunnel := encapsulates(written) && len(e.NextHops) == 1 && e.NextHops[0].Iface == written[0].Iface
	if sameTunnel || slices.Equal(written, e.NextHops) {
		return written
	}
	return e.NextHops
}

// resync compares every desired route with a fresh dump.
func (r *reconciler) resync(desired desiredRoutes) {
	if err := r.read(); err != nil {
		r.stats.Errors.Add(1)
		r.log.Warn("cannot read the kernel's routes; trying again", "error", err)
		return
	}
	failedBefore := r.failed
	r.failed = map[Key]error{}
	for _, s := range desired.underlayFirst() {
		for _, wanted := range desired[s].routes {
			key := r.place.keyOf(s, wanted.Prefix)
			if err, ok := failedBefore[key]; ok { // so that it is not logged again
				r.failed[key] = err
			}
			r.write(key, wanted.NextHops)
		}
	}
	r.applyChanges(desired)
	r.removeStale()
}

// applyChanges writes the difference between desired and what was applied last.
func (r *reconciler) applyChanges(desired desiredRoutes) {
	var withdrawn []Key
	newlyComplete := false
	for _, s := range desired.underlayFirst() {
		for changed := range desired[s].routes.Changes(r.applied[s].routes) {
			key := r.place.keyOf(s, changed.Prefix)
			if changed.NextHops == nil {
				withdrawn = append(withdrawn, key)
			} else {
				r.write(key, changed.NextHops)
			}
		}
		if desired[s].complete && !r.applied[s].complete {
			newlyComplete = true
		}
	}
	for _, key := range withdrawn {
		r.write(key, nil)
	}
	r.applied = desired
	if newlyComplete {
		r.removeStale()
	}
}

func (r *reconciler) removeStale() {
	for key := range r.installed {
		if r.isStale(key) {
			r.write(key, nil)
		}
	}
}

// isStale reports whether a route of ours is known to be unwanted.
func (r *reconciler) isStale(key Key) bool {
	source := r.place.sourceOf(key)
	table, running := r.applied[source]
	if !running {
		// An earlier run had other settings. Any of today's sources may be about to take its place.
		return r.applied.allComplete()
	}
	_, desired := table.routes.Find(key.Prefix)
	inRightTable := key == r.place.keyOf(source, key.Prefix)
	return table.complete && (!desired || !inRightTable)
}

func (r *reconciler) removeAll() {
	if err := r.read(); err != nil {
		r.log.Error("cannot read the kernel's routes", "error", err)
	}
	for key := range r.installed {
		r.write(key, nil)
	}
}

// write makes the route with a key have the given next hops, or removes it if there are none.
func (r *reconciler) write(key Key, hops []route.NextHop) {
	if hops != nil && r.contested[key] { // the route there may no longer be ours to replace
		if err := r.read(); err != nil {
			r.noteFailure(key, err)
			return
		}
	}
	old, installed := r.installed[key]
	if slices.Equal(old.hops, hops) {
		delete(r.failed, key)
		return
	}
	var err error
	switch {
	case hops == nil:
		err = r.remove(key)
	case r.foreign[key]:
		if installed { // ours is out of date, and a replacement might hit the other owner's route
			_ = r.remove(key) // the next resync tries again
		}
		err = unix.EEXIST
	case installed:
		err = r.replace(key, old.hops, hops)
	default:
		err = r.add(key, hops)
	}
	if err != nil {
		r.noteFailure(key, err)
		return
	}
	r.stats.Writes.Add(1)
	delete(r.failed, key)
}

func (r *reconciler) add(key Key, hops []route.NextHop) error {
	err := r.fib.Add(key, hops)
	if err == nil {
		r.setInstalled(key, hops)
	}
	return err
}

func (r *reconciler) remove(key Key) error {
	err := r.fib.Remove(key)
	if err == nil {
		delete(r.installed, key)
	}
	return err
}

// replace is atomic, except where the old route to an IPv6 gateway, over another
// interface, makes the kernel refuse the new one.
func (r *reconciler) replace(key Key, old, hops []route.NextHop) error {
	refusal := r.fib.Replace(key, hops)
	if refusal == nil {
		r.setInstalled(key, hops)
		return nil
	}
	if !errors.Is(refusal, unix.EINVAL) || !gatewayChangesInterface(key, old, hops) {
		return refusal
	}
	if err := r.remove(key); err != nil {
		return refusal
	}
	err := r.add(key, hops)
	if err != nil {
		_ = r.add(key, old) // the old route is better than none
	}
	return err
}

// gatewayChangesInterface reports whether the route leads to its own gateway, over an
// interface that the old route does not use.
func gatewayChangesInterface(key Key, old, hops []route.NextHop) bool {
	for _, h := range hops {
		usedBefore := slices.ContainsFunc(old, func(o route.NextHop) bool { return o.Iface == h.Iface })
		if h.Gateway == key.Prefix.Addr() && !usedBefore {
			return true
		}
	}
	return false
}

// noteFailure logs a route once for each cause. Another owner's route does not count as an
// error: trying again would not help, and an event tells when it goes.
func (r *reconciler) noteFailure(key Key, err error) {
	previous := r.failed[key]
	repeated := previous != nil && previous.Error() == err.Error()
	quiet := repeated || len(r.failed) >= maxLoggedFailures
	blocked := errors.Is(err, unix.EEXIST)
	r.failed[key] = err
	if !blocked {
		r.stats.Errors.Add(1)
	}
	switch {
	case quiet:
	case blocked:
		r.log.Warn("another owner's route has the same prefix, table and metric, and stays; "+
			"change kernel.route_metric to install ours beside it",
			"prefix", key.Prefix, "table", key.Table, "metric", key.Priority)
	default:
		r.log.Warn("the kernel refused a route; trying again", "prefix", key.Prefix, "error", err)
	}
}

func (r *reconciler) updateGauges() {
	var blocked int64
	for _, err := range r.failed {
		if errors.Is(err, unix.EEXIST) {
			blocked++
		}
	}
	r.stats.Blocked.Store(blocked)
	r.stats.Installed.Store(int64(len(r.installed)))
}

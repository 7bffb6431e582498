package kernel

import (
	"errors"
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
	routes  route.Table
	sources SourceAddrs
	// complete is set once the source knows the mesh. Its other routes in the kernel are then stale.
	complete bool
}

func (d desiredTable) target(r route.Route) Target {
	switch {
	case encapsulates(r.NextHops):
		return Target{NextHops: r.NextHops, Source: r.NextHops[0].TunnelSource}
	case r.Outside: // where nobody has a route to our mesh addresses
		return Target{NextHops: r.NextHops}
	}
	return Target{NextHops: r.NextHops, Source: d.sources.forDestination(r.Prefix)}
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

// reconciler finds the writes that turn the kernel's routes into the desired ones. It has no
// clock and no goroutine. It holds that:
//
//   - A route that changes is replaced in one step, unless another owner has written at its key.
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
	// contested holds the installed keys at which another owner has written too.
	contested map[Key]bool
	// unwatched is set if that may have happened without an event, and crowded once
	// the tables have proved too large to search for it.
	unwatched, crowded bool
	// failed holds the keys whose last write has failed.
	failed map[Key]error
	// lastReduction is the last reason why a route got only one of its next hops.
	lastReduction string
}

// affectedBy reports whether an event may have taken a route away, or made room for one.
func (r *reconciler) affectedBy(e RouteEvent) bool {
	return r.installed[e.Key].hops != nil || e.Protocol != r.place.Protocol && r.failed[e.Key] != nil
}

func (r *reconciler) noteContested(e RouteEvent) {
	if e.Protocol != r.place.Protocol && r.installed[e.Key].hops != nil {
		r.contested[e.Key] = true
	}
}

// resync compares every desired route with a fresh dump.
func (r *reconciler) resync(desired desiredRoutes) {
	err := r.read()
	if err == nil {
		err = r.findContested()
	}
	if err != nil {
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
			r.write(key, desired[s].target(wanted))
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
		if desired[s].sources != r.applied[s].sources {
			for _, wanted := range desired[s].routes {
				r.write(r.place.keyOf(s, wanted.Prefix), desired[s].target(wanted))
			}
		}
		for changed := range desired[s].routes.Changes(r.applied[s].routes) {
			key := r.place.keyOf(s, changed.Prefix)
			if changed.NextHops == nil {
				withdrawn = append(withdrawn, key)
			} else {
				r.write(key, desired[s].target(changed))
			}
		}
		if desired[s].complete && !r.applied[s].complete {
			newlyComplete = true
		}
	}
	for _, key := range withdrawn {
		r.write(key, Target{})
	}
	r.applied = desired
	if newlyComplete {
		r.removeStale()
	}
}

func (r *reconciler) removeStale() {
	for key := range r.installed {
		if r.isStale(key) {
			r.write(key, Target{})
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
		r.write(key, Target{})
	}
}

// write makes the route with a key lead to a target, or removes it if that has no next hops.
func (r *reconciler) write(key Key, to Target) {
	if r.installed[key].leadsTo(to) {
		delete(r.failed, key)
		return
	}
	var err error
	if to.NextHops == nil {
		err = r.remove(key)
	} else {
		err = r.putAny(key, to)
	}
	if err != nil {
		r.noteFailure(key, err)
		return
	}
	r.stats.Writes.Add(1)
	delete(r.failed, key)
}

// putAny settles for one next hop if the kernel refuses several, as one without multipath does.
// Each resync tries them all again.
func (r *reconciler) putAny(key Key, to Target) error {
	refusal := r.put(key, to)
	if refusal == nil || len(to.NextHops) == 1 || errors.Is(refusal, unix.EEXIST) {
		return refusal
	}
	for hop := range slices.Chunk(to.NextHops, 1) {
		if r.put(key, Target{NextHops: hop, Source: to.Source}) != nil {
			continue
		}
		if reason := refusal.Error(); reason != r.lastReduction {
			r.lastReduction = reason
			r.log.Warn("the kernel refused a route with several next hops, and gets one", "prefix", key.Prefix, "error", refusal)
		}
		return nil
	}
	return refusal
}

func (r *reconciler) put(key Key, to Target) error {
	if r.contested[key] { // a replacement might hit the other owner's route
		if err := r.remove(key); err != nil {
			return err
		}
	}
	write := r.fib.Add
	if r.installed[key].hops != nil {
		write = r.fib.Replace
	}
	err := write(key, to)
	if err == nil {
		r.setInstalled(key, to)
	}
	return err
}

func (r *reconciler) remove(key Key) error {
	err := r.fib.Remove(key)
	if err == nil {
		r.forget(key)
	}
	return err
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
	r.stats.failed.Store(new(maps.Clone(r.failed)))
}

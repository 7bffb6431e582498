package kernel

import (
	"fmt"
	"net/netip"
	"slices"
	"unique"

	"github.com/olsrd/olsrd/internal/route"
)

// maxSearched is the most routes in our tables among which other owners' are searched for again.
const maxSearched = 50_000

// installedRoute is one of ours in the kernel. It is small, as there may be 40,000.
type installedRoute struct {
	hops   []route.NextHop
	source unique.Handle[netip.Addr]
	// dump is the last that has shown it, or the last before it was written.
	dump uint32
}

func (i installedRoute) leadsTo(to Target) bool {
	return slices.Equal(i.hops, to.NextHops) && (i.hops == nil || i.source.Value() == to.Source)
}

func (r *reconciler) setInstalled(key Key, to Target) {
	r.installed[key] = installedRoute{hops: to.NextHops, source: unique.Make(to.Source), dump: r.dumps}
}

func (r *reconciler) forget(key Key) {
	delete(r.installed, key)
	delete(r.contested, key)
}

// read brings installed in line with the kernel. It works in place, since a full table
// would not fit a small router's memory twice. A failure forgets no route.
func (r *reconciler) read() error {
	r.dumps++
	err := r.dump(Filter{Protocol: r.place.Protocol}, func(e Entry) {
		if r.place.usesTable(e.Key.Table) {
			r.setInstalled(e.Key, Target{NextHops: r.dumpedHops(e), Source: e.Source})
		}
	})
	if err != nil {
		return err
	}
	for key, installed := range r.installed {
		if installed.dump != r.dumps {
			r.forget(key)
		}
	}
	r.stats.Dumps.Add(1)
	return nil
}

// findContested searches for other owners' routes beside ours, if events may not have told of them.
func (r *reconciler) findContested() error {
	if !r.unwatched || r.crowded || len(r.installed) == 0 {
		r.unwatched = false
		return nil
	}
	tables := []int{r.place.Table, r.place.DefaultTable, r.place.UnderlayTable}
	slices.Sort(tables)
	searched := 0
	for _, table := range slices.Compact(tables) {
		err := r.dump(Filter{Table: table}, func(e Entry) {
			searched++
			r.noteContested(RouteEvent{Key: e.Key, Protocol: e.Protocol})
		})
		if err != nil {
			return err
		}
	}
	r.unwatched = false
	r.crowded = searched > maxSearched
	return nil
}

// dump applies a filter in each family that is run.
func (r *reconciler) dump(filter Filter, visit func(Entry)) error {
	for _, filter.Family = range [...]Family{IPv4, IPv6} {
		if !r.applied.hasFamily(filter.Family) {
			continue
		}
		if err := r.fib.Dump(filter, visit); err != nil {
			return fmt.Errorf("reading routes: %w", err)
		}
	}
	return nil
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

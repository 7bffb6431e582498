package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// stockDoubt is how long a router's stamp may be missing before it counts as a
// stock one. The stamp may merely be on its way.
const stockDoubt = time.Second

// census describes the reachable routers.
type census struct {
	routers   int
	predicted int // those whose TCs are predicted
	// stock is set if any is a stock router, allPredict if every one predicts,
	// and uniform if all are ours and advertise all their links.
	stock, allPredict, uniform bool
	// wraps is set if any has waypoints on.
	wraps bool
	// unstamped is set if a TC without a stamp has come from any.
	unstamped bool
	// complete is set if every router that a TC mentions has been heard from.
	complete bool
	// outsiders are those that are not known to predict, sorted, and strangers counts
	// the ones about which there is no doubt any more.
	outsiders []outsider
	strangers int
	recountAt mono.Time
	// doubt is how long a new suspect has to show a stamp.
	doubt time.Duration
}

// provable reports whether the proof of a scope holds. It follows packets hop by hop,
// and a wrapped one can pass the router at which it ends.
func (c *census) provable() bool { return c.uniform && !c.wraps }

// outsider is one of our routers with the predictor off, or else a suspect: one
// without a stamp, which counts as a stock router from due on.
type outsider struct {
	addr              netip.Addr
	due               mono.Time
	suspect, stranger bool
}

// takeCensus marks who is reachable, and finds out what they run.
func (r *Router) takeCensus(reaches func(route.Node) bool, unconfirmed []route.Edge) {
	s := &r.routing
	c := census{uniform: r.cfg.Extensions && r.advertisesAll(), complete: true, doubt: stockDoubt + 16*r.lag.now(r.now)}
	c.wraps = r.cfg.WaypointHops > 0
	c.outsiders = make([]outsider, 0, len(s.outsiders))
	for n := range route.Node(len(s.m.Addrs)) {
		if reaches(n) {
			c.routers++
		}
	}
	for n, o := range r.db.Origins() {
		reachable := reaches(route.Node(n))
		if reachable != o.Reachable {
			o.Reachable = reachable
			r.sync.stale = true
			r.sync.grew = true
		}
		if !reachable || o.Addr == r.originator {
			continue
		}
		c.uniform = c.uniform && o.Has(packet.AllLinks) && o.Base != nil
		c.wraps = c.wraps || o.Has(packet.Decapsulates)
		switch {
		case o.Has(packet.Predicts):
			c.predicted++
		case o.Has(0):
			c.outsiders = append(c.outsiders, outsider{addr: o.Addr})
		case o.Legacy:
			c.unstamped = true
			c.addSuspect(o.Addr)
		default:
			c.addUnheard(o.Addr)
		}
	}
	for n := len(r.db.Origins()); n < len(s.m.Addrs); n++ {
		if a := s.m.Addrs[n]; a != r.originator && reaches(route.Node(n)) {
			c.addUnheard(a)
		}
	}
	for _, e := range unconfirmed {
		if a := s.m.Addrs[e.To]; a != r.originator && reaches(e.From) {
			c.addUnheard(a)
		}
	}
	for _, f := range r.removed { // another router may have the address by then
		if f.until > r.now {
			c.recountAt = min(orNever(c.recountAt), f.until)
		}
	}
	if joined := c.judge(r.now, s.outsiders); joined || !c.allPredict && c.routers > s.routers {
		r.oweTCs()
	}
	if c.provable() != s.provable() {
		r.invalidateScopes()
	}
	if !r.cfg.Predictor {
		c.predicted = 0
	}
	s.census = c
}

// addUnheard adds a router that is known only from others' TCs.
func (c *census) addUnheard(a netip.Addr) {
	c.complete = false
	c.addSuspect(a)
}

func (c *census) addSuspect(a netip.Addr) {
	c.outsiders = append(c.outsiders, outsider{addr: a, suspect: true})
	c.uniform = false
}

// judge finds the strangers among the outsiders, and reports whether any is new.
func (c *census) judge(now mono.Time, before []outsider) (joined bool) {
	slices.SortFunc(c.outsiders, func(a, b outsider) int { return a.addr.Compare(b.addr) })
	c.outsiders = slices.CompactFunc(c.outsiders, func(a, b outsider) bool { return a.addr == b.addr })
	for i := range c.outsiders {
		o := &c.outsiders[i]
		old := outsider{}
		for ; len(before) > 0 && !o.addr.Less(before[0].addr); before = before[1:] {
			if before[0].addr == o.addr {
				old = before[0]
			}
		}
		o.due = old.due
		if o.suspect && !old.suspect {
			o.due = now.Add(c.doubt)
		}
		o.stranger = !o.suspect || o.due <= now
		if o.stranger {
			c.strangers = c.strangers + 1
			c.stock = c.stock || o.suspect
			joined = joined || !old.stranger
		} else {
			c.recountAt = min(orNever(c.recountAt), o.due)
		}
	}
	c.allPredict = c.strangers == 0
	return joined
}

package router

import (
	"net/netip"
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
	// unstamped is set if a TC without a stamp has come from any.
	unstamped bool
	// complete is set if every router that a TC mentions has been heard from.
	complete bool
	// strangers are those that do not predict. suspects are those without a
	// stamp, with the time from which they count as stock routers.
	strangers map[netip.Addr]bool
	suspects  map[netip.Addr]mono.Time
	recountAt mono.Time
	// doubt is how long a new suspect has to show a stamp.
	doubt time.Duration
}

// takeCensus marks who is reachable, and finds out what they run.
func (r *Router) takeCensus(reaches func(route.Node) bool, unconfirmed []route.Edge) {
	s := &r.routing
	c := census{uniform: r.cfg.Extensions && r.advertisesAll(), complete: true, doubt: stockDoubt + 16*r.lag.now(r.now)}
	for n := range route.Node(len(s.m.Addrs)) {
		if reaches(n) {
			c.routers++
		}
	}
	for n, o := range r.db.Origins() {
		reachable := reaches(route.Node(n))
		if reachable != o.Reachable {
			o.Reachable, r.sync.stale, r.sync.grew = reachable, true, true
		}
		if !reachable || o.Addr == r.originator {
			continue
		}
		c.uniform = c.uniform && o.Has(packet.AllLinks) && o.Base != nil
		switch {
		case o.Has(packet.Predicts):
			c.predicted++
		case o.Has(0):
			c.addStranger(o.Addr)
		case o.Unstamped:
			c.unstamped = true
			c.addSuspect(r.now, o.Addr, s.suspects)
		default:
			c.addUnheard(r.now, o.Addr, s.suspects)
		}
	}
	for n := len(r.db.Origins()); n < len(s.m.Addrs); n++ {
		if a := s.m.Addrs[n]; a != r.originator && reaches(route.Node(n)) {
			c.addUnheard(r.now, a, s.suspects)
		}
	}
	for _, e := range unconfirmed {
		if a := s.m.Addrs[e.To]; a != r.originator && reaches(e.From) {
			c.addUnheard(r.now, a, s.suspects)
		}
	}
	for _, f := range r.removed { // another router may have the address by then
		if f.until > r.now {
			c.recountAt = min(orNever(c.recountAt), f.until)
		}
	}
	c.allPredict = len(c.strangers) == 0
	joined := !c.allPredict && c.routers > s.routers
	for a := range c.strangers {
		joined = joined || !s.strangers[a]
	}
	if joined {
		r.oweTCs()
	}
	if c.uniform != s.uniform {
		r.scope.invalidate(r.now)
	}
	if !r.cfg.Predictor {
		c.predicted = 0
	}
	s.census = c
}

func (c *census) addStranger(a netip.Addr) {
	if c.strangers == nil {
		c.strangers = map[netip.Addr]bool{}
	}
	c.strangers[a] = true
}

// addUnheard adds a router that is known only from others' TCs.
func (c *census) addUnheard(now mono.Time, a netip.Addr, before map[netip.Addr]mono.Time) {
	c.complete = false
	c.addSuspect(now, a, before)
}

func (c *census) addSuspect(now mono.Time, a netip.Addr, before map[netip.Addr]mono.Time) {
	if c.suspects == nil {
		c.suspects = map[netip.Addr]mono.Time{}
	}
	due, ok := before[a]
	if !ok {
		due = now.Add(c.doubt)
	}
	c.suspects[a], c.uniform = due, false
	if due <= now {
		c.stock = true
		c.addStranger(a)
	} else if c.recountAt == 0 || due < c.recountAt {
		c.recountAt = due
	}
}

package experiment

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// decliningLink is a calm mesh in which the link between routers 0 and 1 is about to go bad.
// It shows the price of LMR: for how long routes still believe in the link.
type decliningLink struct{ *sim.Sim }

func newDecliningLink(g *netgraph.Graph, cfg router.Config, seed uint64) decliningLink {
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: frameTime})
	s.Run(settlingTime)
	return decliningLink{s}
}

// route returns that of router 0 to router 1.
func (d decliningLink) route() route.Route {
	r, _ := d.Nodes[0].Router.Snapshot(d.Now()).Routes.Find(packet.Host(d.Nodes[1].Addr))
	return r
}

// secondsUntil returns when the route first meets a condition, or NaN if it does not in half an hour.
func (d decliningLink) secondsUntil(met func(route.Route) bool) float64 {
	const step = 500 * time.Millisecond
	for waited := step; waited <= 30*time.Minute; waited += step {
		d.Run(step)
		if met(d.route()) {
			return waited.Seconds()
		}
	}
	return math.NaN()
}

// secondsToFollow makes the measured cost of a link jump tenfold without any loss, so that only
// LMR delays the route's cost. That has followed when it has grown ninefold, which allows for rounding.
func secondsToFollow(cfg router.Config, seed uint64) float64 {
	d := newDecliningLink(netgraph.Line(2), cfg, seed)
	before := d.route().Cost
	for end := range 2 {
		d.Reconfigure(end, func(_ *router.Config, i *router.Interface) {
			if cfg.Metric == metric.DAT {
				// RFC 7779 lets loss raise a cost only eightfold.
				i.Medium.BitRate /= 10
				return
			}
			// The qualities of both ends are multiplied.
			i.Multipliers[d.Nodes[1-end].Addr] = math.Sqrt(0.1)
		})
	}
	return d.secondsUntil(func(r route.Route) bool { return r.Cost >= 9*before })
}

// secondsToLeave makes a link of a triangle lose 40% of its frames each way, and waits for the
// route to take the other two. The ETX is then 2.8, on a link that mostly still passes for alive.
func secondsToLeave(cfg router.Config, seed uint64) float64 {
	const loss = 0.4
	d := newDecliningLink(netgraph.Ring(3), cfg, seed)
	d.SetLoss(0, 1, loss)
	d.SetLoss(1, 0, loss)
	return d.secondsUntil(func(r route.Route) bool { return r.Hops > 1 })
}

package router

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// ruleJitter is how long a TC that a rule calls for may wait. Both ends of a link
// see the same reason, and the first TC takes it away.
const ruleJitter = 100 * time.Millisecond

// approxState is the state of approximate distance routing.
type approxState struct {
	// active is set while every reachable router runs it.
	active bool
	// rule calls for a TC at ruleAt.
	rule   adr.Rule
	ruleAt mono.Time
	// changes counts the links that have come or gone since the rules were checked.
	changes uint64
}

// offersADR reports whether this router is ready to run approximate distance
// routing. A stock neighbour may send no TC of its own, so the rest of the mesh
// learns of it by this flag going out.
func (r *Router) offersADR() bool {
	return r.cfg.Routing == ADR && r.advertisesAll() &&
		!slices.ContainsFunc(r.neighbors.Neighbors(), func(n *neighbor.Neighbor) bool { return n.Symmetric() && !n.Ours() })
}

// approximate computes the routes by approximate distances. It returns false if a
// router that does not is reachable, since the method is safe only if all use it.
func (r *Router) approximate() (route.Table, bool) {
	chart := r.db.NewChart(r.originator, topology.Current, r.routing.latest())
	chart.LaterDecides = true
	for _, o := range r.db.Origins() {
		chart.AddOrigin(o)
	}
	view := adr.View{Neighbors: r.neighborhood(chart)}
	m := chart.Map()
	view.Graph = m.Graph
	view.Typical = adr.TypicalCost(m.Graph)
	view.Self = m.Self
	ways := view.Paths(r.cfg.Distance)
	reaches := func(n route.Node) bool { return n == m.Self || len(ways[n].Via) > 0 }
	for n, o := range r.db.Origins() {
		if reaches(route.Node(n)) && o.Addr != r.originator && (o.Legacy || o.Latest != nil) && !o.Has(packet.Approximates|packet.AllLinks) {
			return nil, false
		}
	}
	r.routing.m = m
	r.routing.withheld = chart.Withheld
	r.takeCensus(reaches, chart.Unconfirmed)
	r.checkRules(&view)
	shared := map[route.Node][]route.NextHop{}
	return route.NewTable(m, r.wantsRoute, func(n route.Node) route.Path {
		w := &ways[n]
		return route.Path{NextHops: r.nextHopsVia(w.Via, shared), Cost: w.Cost, Hops: w.Hops, Potential: w.Potential, Tie: w.Tie}
	}), true
}

// neighborhood returns the live links within two hops, at the costs in the HELLOs,
// which both ends of a link see alike. Our own links cost no more than we may advertise,
// or a damped cost would make a dead end that no TC can clear.
func (r *Router) neighborhood(chart *topology.Chart) (neighbors []adr.Neighbor) {
	for _, n := range r.neighbors.Neighbors() {
		if !r.advertises(n) || n.Best.Cost == 0 {
			continue
		}
		live := adr.Neighbor{Arc: route.Arc{To: chart.Node(n.Originator), Cost: min(n.Best.Cost, r.model.Cost(n.Metric.Advertised()))}}
		for _, h := range n.Best.TwoHops {
			if o, cost := r.db.Origin(r.mainOf(h.Addr)), r.model.LinkCost(h.In, h.Out); o != nil && cost != 0 {
				live.Links = append(live.Links, route.Arc{To: chart.Node(o.Addr), Cost: cost})
			}
		}
		neighbors = append(neighbors, live)
	}
	return neighbors
}

// nextHopsVia returns the links to some neighbours. Routes via one neighbour share them.
func (r *Router) nextHopsVia(via []route.Node, shared map[route.Node][]route.NextHop) (hops []route.NextHop) {
	for _, n := range via {
		if shared[n] == nil {
			shared[n] = r.linksTo(n)
		}
		if len(via) == 1 {
			hops = shared[n]
		} else {
			hops = append(hops, shared[n]...)
		}
	}
	if len(via) > 1 {
		slices.SortFunc(hops, route.NextHop.Compare)
	}
	return hops[:min(len(hops), r.cfg.MaxNextHops)]
}

func (r *Router) checkRules(view *adr.View) {
	s := &r.approx
	luck := 1.0
	if s.changes > 0 {
		luck = r.rand.Float64()
	}
	rule := view.Check(r.cfg.JumpThreshold, luck)
	switch {
	case rule == adr.NoRule && s.rule == adr.Rule2Prime: // the lot has been drawn
	case rule == adr.NoRule || r.hasLastWord():
		s.rule = adr.NoRule
		r.stats.SilentChanges += s.changes
	case s.rule == adr.NoRule:
		s.rule = rule
		s.ruleAt = r.now.Add(r.jitter(ruleJitter))
	}
	s.changes = 0
}

// hasLastWord reports whether another TC could change nothing on the map.
func (r *Router) hasLastWord() bool {
	a := &r.advert
	return a.latest != nil && slices.Equal(a.wanted, a.latest.Entries) && a.latest.Header.Version >= r.db.LatestVersion()
}

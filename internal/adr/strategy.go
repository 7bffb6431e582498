package adr

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

// ruleJitter is how long a TC that a rule calls for may wait. Both ends of a link
// see the same reason, and the first TC takes it away.
const ruleJitter = 100 * time.Millisecond

// deadEndJitter is the same for Rule 1. Packets loop until that TC comes.
const deadEndJitter = 10 * time.Millisecond

// calmTime is for how long a router's links have to stand before it tells the mesh of them. A stale map
// makes long paths, and a TC that will stay true is worth its bytes.
// Where links have kept breaking, a pause has to be longer to show that the routers have stopped.
const (
	calmTime         = 20 * time.Second
	calmTimeInMotion = time.Minute
)

// Why the strategy cannot be used.
const (
	notAllLinks     event.Reason = "we do not advertise all our links"
	stockNeighbor   event.Reason = "a neighbour is a stock router"
	notOfferedByAll event.Reason = "a reachable router does not offer adr"
)

// ruleReasons tell why each rule calls for a TC.
var ruleReasons = [RuleCount]event.Reason{
	Rule1:      "Rule 1: we are a dead end on the map",
	Rule2:      "Rule 2: a neighbour is far away on the map",
	Rule2Prime: "Rule 2′: a neighbour is just beyond the threshold, and chance chose to send",
}

// Stats counts the strategy's decisions.
type Stats struct {
	// ByRule counts the versions sent by the rule that called for them.
	ByRule [RuleCount]uint64
	// SilentChanges counts the link changes that needed none.
	SilentChanges uint64
}

// Strategy is the routing.Strategy.
type Strategy struct {
	model     metric.Model
	threshold Threshold
	distance  Distance
	random    *rand.Rand
	log       *event.Log

	// view is that of the last computation, until it has been reviewed.
	view *View
	// rule calls for a TC at ruleAt.
	rule   Rule
	ruleAt mono.Time
	// calmAt is when the TC that no rule has called for goes, or Never.
	calmAt mono.Time
	stats  Stats
}

// NewStrategy returns the strategy, which has to be configured.
func NewStrategy(model metric.Model, random *rand.Rand, log *event.Log) *Strategy {
	return &Strategy{model: model, random: random, log: log, calmAt: mono.Never}
}

// Configure takes the settings.
func (s *Strategy) Configure(threshold Threshold, distance Distance) {
	s.threshold = threshold
	s.distance = distance
}

// Stats returns the counts.
func (s *Strategy) Stats() Stats { return s.stats }

// Traits implements routing.Strategy.
func (*Strategy) Traits() routing.Traits {
	return routing.Traits{Mode: routing.ADR, UsesTwoHops: true, UsesVersions: true, RoutesByHellos: true}
}

// obstacle returns why this router cannot offer the strategy, or None. A stock neighbour may
// send no TC of its own, so the rest of the mesh learns of it by our flag going out.
func obstacle(sources *routing.Sources) event.Reason {
	isStock := func(n *neighbor.Neighbor) bool { return n.Symmetric() && !n.Ours() }
	switch {
	case !sources.Own.AdvertisesAll():
		return notAllLinks
	case slices.ContainsFunc(sources.Neighbors.Neighbors(), isStock):
		return stockNeighbor
	}
	return event.None
}

// Flags implements routing.Strategy.
func (*Strategy) Flags(sources *routing.Sources) packet.LSAFlags {
	if obstacle(sources) != event.None {
		return 0
	}
	return packet.Approximates
}

// LeastVersion implements routing.Strategy.
func (*Strategy) LeastVersion(sources *routing.Sources) uint32 {
	return latestVersion(sources.Database)
}

// Compute implements routing.Strategy. The method is safe only if all routers use it.
func (s *Strategy) Compute(c *routing.Computation) (routing.Result, event.Reason) {
	if reason := obstacle(c.Sources); reason != event.None {
		return routing.Result{}, reason
	}
	builder := c.NewGraphBuilder()
	builder.Rule = laterDecides{}
	for _, o := range c.Database.Origins() {
		builder.AddOrigin(o)
	}
	neighbors := liveNeighbors(c, builder)
	graph := builder.Finish()
	view := &View{Graph: graph.Graph, Typical: TypicalCost(graph.Graph), Self: graph.Self, Neighbors: neighbors}
	if !c.Model.Plain() {
		view.LastResort = c.Model.Mark(metric.Impaired)
	}
	paths := view.Paths(s.distance)
	reaches := func(n route.Node) bool { return n == graph.Self || len(paths[n].Via) > 0 }
	for n, o := range c.Database.Origins() {
		if route.Node(n) != graph.Self && reaches(route.Node(n)) && declines(o) {
			return routing.Result{}, notOfferedByAll
		}
	}
	s.view = view
	reachability := topology.Reachability{Graph: graph, Reaches: reaches}
	return routing.Result{Reachability: reachability, Table: newTable(c, graph.Map, paths)}, event.None
}

// declines reports whether a router's TCs show that it does not offer the strategy.
func declines(o *topology.Origin) bool {
	hasSentTC := o.Legacy || o.Latest != nil
	return hasSentTC && !o.Has(packet.Approximates|packet.AllLinks)
}

// liveNeighbors returns the links within two hops, at the costs in the HELLOs, which both
// ends of a link see alike. Our own links cost no more than we may advertise, or a damped
// cost would make a dead end that no TC can clear.
func liveNeighbors(c *routing.Computation, builder *topology.GraphBuilder) (neighbors []Neighbor) {
	for _, n := range c.Neighbors.Neighbors() {
		if !c.Own.Advertises(n) || n.Best.Cost == 0 {
			continue
		}
		live := Neighbor{Arc: route.Arc{To: builder.Node(n.Originator), Cost: min(n.Best.Cost, c.Model.Cost(n.Metric()))}}
		for _, h := range n.Best.TwoHops {
			o := c.Database.Origin(c.MainOf(h.Addr))
			cost := c.Model.LinkCost(h.In, h.Out)
			if o != nil && cost != 0 {
				live.Links = append(live.Links, route.Arc{To: builder.Node(o.Addr), Cost: cost})
			}
		}
		neighbors = append(neighbors, live)
	}
	return neighbors
}

func newTable(c *routing.Computation, m *route.Map, paths []Path) route.Table {
	// Routes via a single neighbour share its next hops.
	shared := map[route.Node][]route.NextHop{}
	nextHopsTo := func(n route.Node) []route.NextHop {
		if shared[n] == nil {
			shared[n] = c.NextHopsTo(m.Addrs[n])
		}
		return shared[n]
	}
	return c.NewTable(m, func(n route.Node) route.Path {
		p := &paths[n]
		var hops []route.NextHop
		if len(p.Via) == 1 {
			hops = nextHopsTo(p.Via[0])
		} else {
			for _, via := range p.Via {
				hops = append(hops, nextHopsTo(via)...)
			}
			slices.SortFunc(hops, route.NextHop.Compare)
		}
		hops = hops[:min(len(hops), c.MaxNextHops)]
		return route.Path{NextHops: hops, Cost: p.Cost, Hops: p.Hops, Potential: p.Potential, Tie: p.Tie}
	})
}

// Review implements routing.Strategy. It checks the rules.
func (s *Strategy) Review(now mono.Time, sources *routing.Sources, linkChanges int) {
	draw := 1.0
	if linkChanges > 0 {
		draw = s.random.Float64()
	}
	rule := s.view.Check(s.threshold, draw)
	s.awaitCalm(now, sources, linkChanges)
	s.view = nil
	switch {
	case rule == NoRule && s.rule == Rule2Prime:
		// Rule 2′ gets one draw for each change, so a check without a new one does not take it back.
	case rule == NoRule:
		s.staySilent(linkChanges, "no rule calls for it")
	case isLastWord(sources):
		s.staySilent(linkChanges, "it would change nothing on the map")
	case rule == Rule1 && s.rule != Rule1:
		s.rule = rule
		s.ruleAt = now.Add(mono.Jitter(s.random, deadEndJitter))
	case s.rule == NoRule:
		s.rule = rule
		s.ruleAt = now.Add(mono.Jitter(s.random, ruleJitter))
	}
}

func (s *Strategy) awaitCalm(now mono.Time, sources *routing.Sources, linkChanges int) {
	latest := sources.Own.Sent().Latest
	change := topology.SlightCosts
	if latest != nil {
		change = topology.Compare(s.model, latest.Entries, sources.Own.Wanted())
	}
	switch {
	case change == topology.SlightCosts, change == topology.Entries && s.view.mapShowsOurLinks():
		s.calmAt = mono.Never
	case linkChanges > 0 || s.calmAt == mono.Never:
		calm := calmTime
		if sources.Neighbors.Moving(now) {
			calm = calmTimeInMotion
		}
		s.calmAt = now.Add(calm + mono.Jitter(s.random, time.Second))
	}
}

func (s *Strategy) staySilent(linkChanges int, reason event.Reason) {
	if linkChanges > 0 || s.rule != NoRule {
		s.log.Trace(event.Event{Kind: event.TCSuppressed, Reason: reason})
	}
	s.rule = NoRule
	s.stats.SilentChanges += uint64(linkChanges)
}

// isLastWord reports whether our last TC is true, and no other is later.
func isLastWord(sources *routing.Sources) bool {
	latest := sources.Own.Sent().Latest
	return latest != nil &&
		slices.Equal(sources.Own.Wanted(), latest.Entries) &&
		latest.Header.Version >= latestVersion(sources.Database)
}

// Retire implements routing.Strategy.
func (s *Strategy) Retire() {
	s.rule = NoRule
	s.calmAt = mono.Never
}

// HopsTo implements routing.Strategy. On a stale map, hops are only estimates.
func (*Strategy) HopsTo(route.Node) (int, bool) { return 0, false }

// TCReason implements routing.Strategy.
func (s *Strategy) TCReason(now mono.Time, sent topology.Own, wanted []packet.Entry) event.Reason {
	switch {
	case s.rule != NoRule && s.ruleAt <= now:
		return ruleReasons[s.rule]
	case s.calmAt <= now:
		return "our links have changed, and then stood still"
	case !topology.SamePrefixes(wanted, sent.Latest.Entries):
		return routing.PrefixesChanged
	case !topology.SameLastResorts(s.model, wanted, sent.Latest.Entries):
		return "others must know which links are a last resort"
	case sent.Scoped():
		return "adr needs one map, and our last TC had a limited scope"
	}
	return event.None
}

// TCDeadline implements routing.Strategy.
func (s *Strategy) TCDeadline() mono.Time {
	if s.rule == NoRule {
		return s.calmAt
	}
	return min(s.ruleAt, s.calmAt)
}

// TCSent implements routing.Strategy.
func (s *Strategy) TCSent() {
	s.stats.ByRule[s.rule]++
	s.calmAt = mono.Never
	s.rule = NoRule
}

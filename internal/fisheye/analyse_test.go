package fisheye

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// randomMesh returns a sparse mesh with uneven costs and a prefix with two origins.
func randomMesh(random *rand.Rand) *route.Map {
	n := 10 + random.IntN(25)
	spread := 1 + random.IntN(4)
	g := netgraph.Gabriel(netgraph.Scatter(n, random))
	var edges []route.Edge
	for e := range g.Routing().Edges {
		e.Cost = metric.Cost(1 + random.IntN(spread))
		edges = append(edges, e)
	}
	m := &route.Map{Graph: route.NewGraph(n, edges)}
	defaultRoute := netip.MustParsePrefix("0.0.0.0/0")
	for _, origin := range random.Perm(n)[:2] {
		gateway := route.Attachment{Prefix: defaultRoute, Node: route.Node(origin), Kind: packet.KindNetwork}
		m.Prefixes = append(m.Prefixes, gateway)
	}
	return m
}

// randomChange loses, recosts or adds a link.
func randomChange(random *rand.Rand, g *route.Graph) Change {
	a := route.Node(random.IntN(g.Len()))
	b := g.Arcs(a)[random.IntN(len(g.Arcs(a)))].To
	cost := metric.Cost(1 + random.IntN(6))
	far := g.Arcs(b)[0].To
	switch random.IntN(3) {
	case 0:
		return Change{A: a, B: b, AB: cost, BA: g.Cost(b, a)}
	case 1:
		if far != a && g.Cost(a, far) == 0 {
			return Change{A: a, B: far, AB: cost, BA: metric.Cost(1 + random.IntN(6))}
		}
	}
	return Change{A: a, B: b}
}

func (c Change) apply(g *route.Graph) *route.Graph { return g.WithLink(c.A, c.B, c.AB, c.BA) }

// The places of the views in the lists that mixedLoops is given.
const (
	beforeChange = iota
	afterChange
	afterSecondChange
)

// mixedLoops reports whether there is a loop when each router routes by the view
// that viewOf picks. It works from all-pairs distances and shares nothing with Analyse.
func mixedLoops(m *route.Map, views []*walk.View, viewOf func(node int) int) bool {
	destinations := [][]int{{int(m.Prefixes[0].Node), int(m.Prefixes[1].Node)}}
	for n := range m.Graph.Len() {
		destinations = append(destinations, []int{n})
	}
	return slices.ContainsFunc(destinations, func(origins []int) bool {
		return walk.Cycles(m.Graph.Len(), func(node int) []int { return views[viewOf(node)].NextHops(node, origins...) })
	})
}

func TestLoopsAreExactlyThoseOfTheObviousCheck(t *testing.T) {
	unsafe := 0
	gaps := 0
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := randomMesh(random)
		c := randomChange(random, m.Graph)
		// A second question checks that questions leave no trace in each other.
		v := Analyse(m, []Question{{Change: randomChange(random, m.Graph)}, {Change: c}})[1]
		after := c.apply(m.Graph)
		if slices.Contains(after.Hops(0), route.Far) {
			if v.Exact() != Everywhere || v.Unproved.FirstOutside(0) != Everywhere {
				t.Errorf("seed %d: a partition has the scope %d", seed, v.Exact())
			}
			continue
		}
		views := []*walk.View{walk.NewView(m.Graph), walk.NewView(after)}
		hops := after.Hops(c.A, c.B)
		for ttl := range uint8(12) {
			want := mixedLoops(m, views, func(n int) int {
				if hops[n] <= int32(ttl) {
					return afterChange
				}
				return beforeChange
			})
			if v.Loops.Has(ttl) != want {
				t.Fatalf("seed %d, %+v, TTL %d: loops is %v", seed, c, ttl, !want)
			}
			if want {
				unsafe++
			}
			if want && ttl > v.Exact() {
				gaps++
			}
		}
	}
	if unsafe < 100 || gaps == 0 {
		t.Errorf("only %d unsafe scopes, %d of them above a safe one", unsafe, gaps)
	}
}

// Each end of one change picks any proved TTL, and so does one end of another
// change, as long as no router lies in the scopes of both changes.
func TestProvedScopesCompose(t *testing.T) {
	together := 0
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := randomMesh(random)
		first := randomChange(random, m.Graph)
		second := randomChange(random, m.Graph)
		firstAtFarEnd := Change{A: first.B, B: first.A, AB: first.BA, BA: first.AB}
		verdicts := Analyse(m, []Question{{Change: first}, {Change: firstAtFarEnd}, {Change: second}})
		announces := []int{afterChange, afterChange, afterSecondChange}
		const farEnd = 1
		view := make([]int, m.Graph.Len())
		overlap := false
		for i, v := range verdicts {
			ttl := v.Unproved.FirstOutside(uint8(1 + random.IntN(2)))
			if i == farEnd {
				noticed := random.IntN(2) != 0
				if !noticed {
					continue
				}
			}
			for n, hops := range v.Hops {
				if hops <= int32(ttl) || ttl == Everywhere {
					if announces[i] == afterSecondChange && view[n] == afterChange {
						overlap = true
					}
					view[n] = announces[i]
				}
			}
		}
		if overlap {
			continue
		}
		together++
		views := []*walk.View{walk.NewView(m.Graph), walk.NewView(first.apply(m.Graph)), walk.NewView(second.apply(m.Graph))}
		if mixedLoops(m, views, func(n int) int { return view[n] }) {
			t.Fatalf("seed %d: %+v and %+v loop", seed, first, second)
		}
	}
	if together < 50 {
		t.Errorf("only %d cases had separate scopes", together)
	}
}

// A router that sticks to its gateway may take any next hop that is nearer to some gateway.
func TestProvedScopesHoldForStickyGateways(t *testing.T) {
	limited := 0
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := randomMesh(random)
		c := randomChange(random, m.Graph)
		v := Analyse(m, []Question{{Change: c}})[0]
		before := walk.NewView(m.Graph)
		after := walk.NewView(c.apply(m.Graph))
		for ttl := range uint8(slices.Max(v.Hops)) {
			if v.Unproved.Has(ttl) || ttl == 0 {
				continue
			}
			limited++
			nextHops := func(n int) []int {
				view := before
				if v.Hops[n] <= int32(ttl) {
					view = after
				}
				return view.Nearer(n, int(m.Prefixes[0].Node), int(m.Prefixes[1].Node))
			}
			if walk.Cycles(m.Graph.Len(), nextHops) {
				t.Fatalf("seed %d, %+v: the default route can loop at TTL %d", seed, c, ttl)
			}
		}
	}
	if limited < 1000 {
		t.Errorf("only %d scopes were proved", limited)
	}
}

func TestToldSetIsJudgedLikeAScope(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := randomMesh(random)
		q := Question{Change: randomChange(random, m.Graph)}
		ttl := uint8(random.IntN(4))
		scope := Analyse(m, []Question{q})[0]
		for n, hops := range scope.Hops {
			if hops <= int32(ttl) {
				q.Told = append(q.Told, route.Node(n))
			}
		}
		if told := Analyse(m, []Question{q})[0]; told.Unproved.Has(0) != scope.Unproved.Has(ttl) {
			t.Errorf("seed %d: the routers within %d hops are judged differently as a set", seed, ttl)
		}
	}
}

func TestHeuristicOnRings(t *testing.T) {
	// In a ring, the routers turn round up to the one opposite the lost link.
	for n, want := range map[int]uint8{3: 0, 4: 1, 5: 1, 6: 2, 11: 4, 12: 5} {
		if got := RequiredTTL(netgraph.Ring(n).Routing(), 1, 0); got != want {
			t.Errorf("a ring of %d: %d, want %d", n, got, want)
		}
	}
	if got := RequiredTTL(netgraph.Line(5).Routing(), 1, 2); got != 0 {
		t.Errorf("a bridge: %d, want 0", got)
	}
}

// BenchmarkAnalyse analyses the loss of every link of one router after another,
// as the daemon does, in a mesh of 1,000 with uneven costs.
func BenchmarkAnalyse(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 0))
	g := netgraph.Gabriel(netgraph.Scatter(1000, random))
	for i := range g.Links {
		g.Links[i].Cost = 1 + float64(random.IntN(4))/4
	}
	m := &route.Map{Graph: g.Routing()}
	links := 0
	for b.Loop() {
		m.Self = (m.Self + 1) % 1000
		var questions []Question
		for _, arc := range m.Graph.Arcs(m.Self) {
			questions = append(questions, Question{Change: Change{A: m.Self, B: arc.To}})
		}
		links += len(Analyse(m, questions))
	}
	b.ReportMetric(float64(b.Elapsed().Milliseconds())/float64(links), "ms/link")
}

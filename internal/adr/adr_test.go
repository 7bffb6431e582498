package adr

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

// world is a true mesh and a stale map of it.
type world struct{ truth, stale *route.Graph }

// randomWorld moves the nodes between the map and the truth. Half of the worlds
// have uneven costs, which change too.
func randomWorld(seed uint64) world {
	random := rand.New(rand.NewPCG(seed, 0))
	points := netgraph.Scatter(8+random.IntN(25), random)
	drift := 0.3 * random.Float64()
	draw := func() *route.Graph {
		g := netgraph.Disk(points, 0.33)
		for i := range g.Links {
			g.Links[i].Cost += float64(seed%2) * float64(max(random.IntN(8)-4, 0))
		}
		return g.Routing()
	}
	stale := draw()
	for i := range points {
		points[i].X = points[i].X + drift*random.Float64()
		points[i].Y = points[i].Y + drift*random.Float64()
	}
	return world{draw(), stale}
}

func (w *world) view(self route.Node) *View {
	v := &View{Graph: w.stale, Typical: TypicalCost(w.stale), Self: self}
	for _, a := range w.truth.Arcs(self) {
		v.Neighbors = append(v.Neighbors, Neighbor{a, w.truth.Arcs(a.To)})
	}
	return v
}

// settle sends TCs until no rule calls for one.
func (w *world) settle(t *testing.T) {
	for round, again := 0, true; again; round++ {
		again = false
		if round > 100 {
			t.Fatal("the rules never rest")
		}
		for a := range route.Node(w.truth.Len()) {
			if w.view(a).Check(PartitionsOnly, 1) != NoRule {
				for b := range route.Node(w.truth.Len()) {
					w.stale = w.stale.WithLink(a, b, w.truth.Cost(a, b), w.truth.Cost(b, a))
				}
				again = true
			}
		}
	}
}

func allPairs(g *route.Graph) (dist [][]route.Distance) {
	for n := range route.Node(g.Len()) {
		var tree route.Tree
		tree.Search(g, route.Root{Node: n})
		dist = append(dist, tree.Dist)
	}
	return dist
}

// option is one way to one router within two hops.
type option struct {
	target, via route.Node
	excess      route.Distance
	hops        int
}

func (v *View) options() (options []option) {
	for _, n := range v.Neighbors {
		options = append(options, option{n.To, n.To, v.excess(n.Cost), 1})
		for _, l := range n.Links {
			if l.To != v.Self {
				options = append(options, option{l.To, n.To, v.excess(n.Cost) + v.excess(l.Cost), 2})
			}
		}
	}
	return options
}

func TestTheorem1NoLoopAndNoBlackHole(t *testing.T) {
	staleLinks := 0
	for seed := range uint64(200) {
		w := randomWorld(seed)
		w.settle(t)
		for e := range w.stale.Edges {
			if w.truth.Cost(e.From, e.To) == 0 {
				staleLinks++
			}
		}
		for _, distance := range []Distance{Shortest, Redundant} {
			n := w.truth.Len()
			adjacent := make([][]int, w.truth.Len())
			for e := range w.truth.Edges {
				adjacent[e.From] = append(adjacent[e.From], int(e.To))
			}
			watch := walk.New(0, n, func() [][]int { return adjacent }, 0)
			for self := range n {
				for target, way := range w.view(route.Node(self)).Paths(distance) {
					var via []int
					for _, hop := range way.Via {
						via = append(via, int(hop))
					}
					watch.SetRoute(self, target, via)
				}
			}
			if watch.Failing() > 0 {
				t.Fatalf("seed %d, %s: %d pairs loop and %d are dropped", seed, distance, watch.LoopingPairs, watch.DroppedPairs)
			}
		}
	}
	if staleLinks < 500 {
		t.Errorf("the maps had only %d links that are gone", staleLinks)
	}
}

func TestQuickRulesEqualTheRulesAsWritten(t *testing.T) {
	var fired [2]int
	for seed := range uint64(200) {
		w := randomWorld(seed)
		dist := allPairs(w.stale)
		for self := range route.Node(w.truth.Len()) {
			v := w.view(self)
			deadEnd := false
			jump := int32(0)
			for to := range route.Node(w.truth.Len()) {
				nearer := slices.ContainsFunc(
					v.options(),
					func(o option) bool { return o.excess+dist[o.target][to] < dist[self][to] },
				)
				deadEnd = deadEnd || to != self && dist[self][to] < route.Unreachable && !nearer
				for _, n := range v.Neighbors {
					if own, theirs := w.stale.Hops(self)[to], w.stale.Hops(n.To)[to]; own == route.Far && theirs != route.Far {
						jump = route.Far
					} else {
						jump = max(jump, own-theirs)
					}
				}
			}
			if v.DeadEnd() != deadEnd || v.Jump() != jump {
				t.Fatalf(
					"seed %d, router %d: Rule 1 is %v and the jump %d; as written, %v and %d",
					seed,
					self,
					v.DeadEnd(),
					v.Jump(),
					deadEnd,
					jump,
				)
			}
			if deadEnd {
				fired[0]++
			} else {
				fired[1]++
			}
		}
	}
	if min(fired[0], fired[1]) < 500 {
		t.Errorf("Rule 1 fired %d times, and held %d times", fired[0], fired[1])
	}
}

func TestOneSearchEqualsAlgorithm1(t *testing.T) {
	for seed := range uint64(100) {
		w := randomWorld(seed)
		dist := allPairs(w.stale)
		v := w.view(0)
		for _, distance := range []Distance{Shortest, Redundant} {
			for to, way := range v.Paths(distance)[1:] {
				to++
				var want []route.Node
				best := []int64{int64(route.Unreachable)}
				for _, o := range v.options() {
					rank := []int64{int64(min(o.excess+dist[o.target][to], route.Unreachable)), 0, int64(o.hops)}
					for _, a := range w.stale.Arcs(o.target) { // equation 6.1
						if distance == Redundant && route.Distance(a.Cost)+dist[a.To][to] == dist[o.target][to] {
							rank[1]--
						}
					}
					if slices.Compare(rank, best) < 0 {
						best = rank
						want = nil
					}
					if slices.Equal(rank, best) {
						want = append(want, o.via)
					}
				}
				slices.Sort(want)
				if !slices.Equal(way.Via, slices.Compact(want)) {
					t.Fatalf("seed %d, %s, to %d: via %v, want %v", seed, distance, to, way.Via, want)
				}
			}
		}
	}
}

func TestFractionalThresholdFiresByChance(t *testing.T) {
	w := world{netgraph.Ring(3).Routing(), netgraph.Line(3).Routing()} // a jump of 2
	for _, c := range []struct {
		threshold Threshold
		luck      float64
		want      Rule
	}{{1, 1, Rule2}, {1.9, 0.05, Rule2Prime}, {1.9, 0.15, NoRule}, {2, 0, NoRule}, {PartitionsOnly, 0, NoRule}} {
		if got := w.view(0).Check(c.threshold, c.luck); got != c.want {
			t.Errorf("%+v: rule %v", c, got)
		}
	}
}

func TestBadShortcutIsNotTaken(t *testing.T) {
	g := netgraph.Line(6).Routing().WithLink(0, 4, 9*metric.Unit, 9*metric.Unit)
	if w := (world{g, g}); !slices.Equal(w.view(0).Paths(Shortest)[5].Via, []route.Node{1}) {
		t.Errorf("the way is %+v", w.view(0).Paths(Shortest)[5])
	}
}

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
		points[i].X += drift * random.Float64()
		points[i].Y += drift * random.Float64()
	}
	return world{truth: draw(), stale: stale}
}

func (w *world) view(self route.Node) *View {
	v := &View{Graph: w.stale, Typical: TypicalCost(w.stale), Self: self}
	for _, a := range w.truth.Arcs(self) {
		v.Neighbors = append(v.Neighbors, Neighbor{Arc: a, Links: w.truth.Arcs(a.To)})
	}
	return v
}

// settle sends TCs until no rule calls for one.
func (w *world) settle(t *testing.T) {
	again := true
	for round := 0; again; round++ {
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

// option is one path to one router within two hops.
type option struct {
	target, via route.Node
	excess      route.Distance
	hops        int
}

func (v *View) options() (options []option) {
	for _, n := range v.Neighbors {
		options = append(options, option{target: n.To, via: n.To, excess: v.excess(n.Cost), hops: 1})
		for _, l := range n.Links {
			if l.To != v.Self {
				excess := v.excess(n.Cost) + v.excess(l.Cost)
				options = append(options, option{target: l.To, via: n.To, excess: excess, hops: 2})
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
				for target, path := range w.view(route.Node(self)).Paths(distance) {
					var via []int
					for _, hop := range path.Via {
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
	var fired, held int
	for seed := range uint64(200) {
		w := randomWorld(seed)
		dist := allPairs(w.stale)
		for self := range route.Node(w.truth.Len()) {
			v := w.view(self)
			deadEnd := false
			jump := int32(0)
			for to := range route.Node(w.truth.Len()) {
				nearer := slices.ContainsFunc(v.options(), func(o option) bool {
					return o.excess+dist[o.target][to] < dist[self][to]
				})
				isDestination := to != self && dist[self][to] < route.Unreachable
				if isDestination && !nearer {
					deadEnd = true
				}
				own := w.stale.Hops(self)[to]
				for _, n := range v.Neighbors {
					theirs := w.stale.Hops(n.To)[to]
					if own == route.Far && theirs != route.Far {
						jump = route.Far
					} else {
						jump = max(jump, own-theirs)
					}
				}
			}
			if v.DeadEnd() != deadEnd || v.Jump() != jump {
				t.Fatalf("seed %d, router %d: Rule 1 is %v and the jump %d; as written, %v and %d",
					seed, self, v.DeadEnd(), v.Jump(), deadEnd, jump)
			}
			if deadEnd {
				fired++
			} else {
				held++
			}
		}
	}
	if min(fired, held) < 500 {
		t.Errorf("Rule 1 fired %d times, and held %d times", fired, held)
	}
}

func TestOneSearchEqualsAlgorithm1(t *testing.T) {
	for seed := range uint64(100) {
		w := randomWorld(seed)
		dist := allPairs(w.stale)
		v := w.view(0)
		for _, distance := range []Distance{Shortest, Redundant} {
			for to, path := range v.Paths(distance) {
				if to == int(v.Self) {
					continue
				}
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
				if !slices.Equal(path.Via, slices.Compact(want)) {
					t.Fatalf("seed %d, %s, to %d: via %v, want %v", seed, distance, to, path.Via, want)
				}
			}
		}
	}
}

func TestFractionalThresholdFiresByChance(t *testing.T) {
	w := world{truth: netgraph.Ring(3).Routing(), stale: netgraph.Line(3).Routing()} // a jump of 2
	for _, c := range []struct {
		threshold Threshold
		draw      float64
		want      Rule
	}{
		{threshold: 1, draw: 1, want: Rule2},
		{threshold: 1.9, draw: 0.05, want: Rule2Prime},
		{threshold: 1.9, draw: 0.15, want: NoRule},
		{threshold: 2, draw: 0, want: NoRule},
		{threshold: PartitionsOnly, draw: 0, want: NoRule},
	} {
		if got := w.view(0).Check(c.threshold, c.draw); got != c.want {
			t.Errorf("%+v: rule %v", c, got)
		}
	}
}

func TestBadShortcutIsNotTaken(t *testing.T) {
	g := netgraph.Line(6).Routing().WithLink(0, 4, 9*metric.Unit, 9*metric.Unit)
	w := world{truth: g, stale: g}
	path := w.view(0).Paths(Shortest)[5]
	if !slices.Equal(path.Via, []route.Node{1}) {
		t.Errorf("the path is %+v", path)
	}
}

package walk

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

func TestFlowsCountEachBranchByItsShare(t *testing.T) {
	g := netgraph.Ring(4)
	w := New(0, 4, func() [][]int { return g.Adjacency() }, 0)
	view := NewView(g.Routing())
	for node := range 4 {
		for target := range 4 {
			w.SetRoute(node, target, view.NextHops(node, target))
		}
	}
	w.SetRoute(1, 2, []int{0}) // 0 uses both 1 and 3, so half of the flows of 0 and 1 loop
	w.SetRoute(2, 3, nil)      // which also drops half of those of 1
	want := Outcome{Pairs: 12, Dropped: 1.5, Looping: 1, Excess: 1}
	if got := w.Flows(); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
}

// everyPath follows each continuation of a path by itself.
func everyPath(adjacent, next [][]int, path []int, target int, share float64) (sum Outcome) {
	node := path[len(path)-1]
	if node == target {
		shortest := netgraph.Hops(adjacent, target)[path[0]]
		return Outcome{Pairs: share, Excess: share * (float64(len(path)-1)/float64(shortest) - 1)}
	}
	if len(next[node]) == 0 {
		return Outcome{Pairs: share, Dropped: share}
	}
	share /= float64(len(next[node]))
	for _, hop := range next[node] {
		switch {
		case !slices.Contains(adjacent[node], hop):
			sum = sum.Plus(Outcome{Pairs: share, Dropped: share})
		case slices.Contains(path, hop):
			sum = sum.Plus(Outcome{Pairs: share, Looping: share})
		default:
			sum = sum.Plus(everyPath(adjacent, next, append(slices.Clone(path), hop), target, share))
		}
	}
	return sum
}

func TestFlowsAgreeWithFollowingEveryPath(t *testing.T) {
	const routers = 8
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		adjacent := netgraph.Disk(netgraph.Scatter(routers, random), 0.6).Adjacency()
		w := New(0, routers, func() [][]int { return adjacent }, 0)
		var want Outcome
		for target := range routers {
			next := make([][]int, routers)
			for node := range next {
				next[node] = random.Perm(routers)[:random.IntN(4)]
				w.SetRoute(node, target, next[node])
			}
			for node, hops := range netgraph.Hops(adjacent, target) {
				if node != target && hops != netgraph.Unreachable {
					want = want.Plus(everyPath(adjacent, next, []int{node}, target, 1))
				}
			}
		}
		got := w.Flows()
		apart := math.Abs(got.Pairs-want.Pairs) + math.Abs(got.Dropped-want.Dropped) +
			math.Abs(got.Looping-want.Looping) + math.Abs(got.Excess-want.Excess)
		if apart > 1e-9 {
			t.Errorf("seed %d: %+v, want %+v", seed, got, want)
		}
	}
}

func TestFlowsEndInATangleOfCycles(t *testing.T) {
	const routers = 30
	adjacent := netgraph.Room(routers).Adjacency()
	w := New(0, routers, func() [][]int { return adjacent }, 0)
	for node := 1; node < routers; node++ {
		w.SetRoute(node, 0, slices.DeleteFunc(slices.Clone(adjacent[node]), func(hop int) bool { return hop == 0 }))
	}
	if got := w.Flows(); math.Abs(got.Looping-(routers-1)) > 1e-6 {
		t.Errorf("%+v, want all flows to router 0 looping", got)
	}
}

package walk

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/mono"
)

func TestWatchCountsByTheWorstBranch(t *testing.T) {
	g := netgraph.Ring(4)
	w := New(0, 4, func() [][]int { return g.Adjacency() }, 0)
	view := NewView(g.Routing())
	for node := range 4 {
		for target := range 4 {
			w.SetRoute(node, target, view.NextHops(node, target))
		}
	}
	if w.Failing() != 0 || w.Stretch() != 0 {
		t.Fatalf("%d pairs fail with the right routes", w.Failing())
	}
	w.SetRoute(1, 2, []int{0}) // 0 uses both 1 and 3, so 0 and 1 loop
	w.Pass(mono.Time(2 * time.Second))
	w.SetRoute(0, 2, []int{3})
	if w.Failing() != 0 || w.Looping != 4 || w.LongestLoop != 2*time.Second || w.Stretch() != 2.0/12 {
		t.Errorf("%+v, stretch %v", w, w.Stretch())
	}
	g = g.Without(0)
	w.LinksChanged()
	if w.Failing() != 6 || w.LoopingPairs != 0 {
		t.Errorf("%d pairs fail over a dead link", w.Failing())
	}
}

func TestBoundariesOnARing(t *testing.T) {
	g := netgraph.Ring(6)
	told := func(nodes ...int) (set []bool) {
		for n := range 6 {
			set = append(set, slices.Contains(nodes, n))
		}
		return set
	}
	scopes := [][]bool{told(0, 1), told(0, 1, 2, 3, 4, 5)}
	got := Boundaries(NewView(g.Routing()), NewView(g.Without(0).Routing()), scopes)
	if want := []Boundary{{true, true}, {false, false}}; !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

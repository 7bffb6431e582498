package dynamic_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

const leastCost, mostCost = 10000, 50000

// view is one router's paths on a map of its own.
type view struct {
	paths     route.Paths
	waypoints []route.Node
}

// viewsOf gives each router, for each link, either its cost or that of one
// interval later, which differs by the whole factor r.
func viewsOf(g *netgraph.Graph, k int, r float64, random *rand.Rand) []view {
	costs := make([][2]metric.Cost, len(g.Links))
	for i := range costs {
		low := leastCost + random.Float64()*(mostCost/r-leastCost)
		costs[i] = [2]metric.Cost{metric.Cost(low) + 1, metric.Cost(low * r)}
	}
	views := make([]view, g.Len())
	for self := range views {
		var edges []route.Edge
		for i, l := range g.Links {
			a := route.Node(l.A)
			b := route.Node(l.B)
			cost := costs[i][random.IntN(2)]
			edges = append(edges, route.Edge{From: a, To: b, Cost: cost}, route.Edge{From: b, To: a, Cost: cost})
		}
		m := &route.Map{Graph: route.NewGraph(g.Len(), edges), Self: route.Node(self)}
		v := &views[self]
		v.paths.Compute(m, func(n route.Node) []route.NextHop {
			return []route.NextHop{{Iface: int(n), Gateway: netip.IPv4Unspecified()}}
		}, 16)
		v.waypoints = dynamic.Waypoints(m, &v.paths, k, func(route.Node) bool { return true })
	}
	return views
}

// loops follows every branch of the plain routes to a node.
func loops(views []view, at, to route.Node, left int) bool {
	if at == to || left == 0 {
		return at != to
	}
	for _, h := range views[at].paths.PathTo(to).NextHops {
		if loops(views, route.Node(h.Iface), to, left-1) {
			return true
		}
	}
	return false
}

func loopingPairs(t *testing.T, views []view, k int) (count int) {
	for from := range route.Node(len(views)) {
		for to := range route.Node(len(views)) {
			at := from
			for legs := 0; at != to; legs++ {
				next := views[at].waypoints[to]
				near := int(views[at].paths.Hops[to]) <= k
				if near != (next == at) || !near && int(views[at].paths.Hops[next]) != k {
					t.Fatalf("from %d to %d, %d hops away, the waypoint is %d", at, to, views[at].paths.Hops[to], next)
				}
				if near {
					next = to
				}
				if legs > len(views) || loops(views, at, next, len(views)) {
					count++
					break
				}
				at = next
			}
		}
	}
	return count
}

// The bound is r = 1 + Mmin/(k·Mmax), from §5.1 of Yoshihiro and Kobayashi.
func TestNoLoopFormsWithinThePapersBound(t *testing.T) {
	beyond := 0
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 7))
		k := 2 + int(seed%5)
		g, err := netgraph.Load([]string{"grid:7", "ring:14", "gabriel:40"}[seed%3], seed)
		if err != nil {
			t.Fatal(err)
		}
		if count := loopingPairs(t, viewsOf(g, k, 1+leastCost/(float64(k)*mostCost), random), k); count > 0 {
			t.Errorf("seed %d, k = %d: %d pairs loop", seed, k, count)
		}
		beyond += loopingPairs(t, viewsOf(g, k, 3, random), k)
	}
	if beyond == 0 {
		t.Error("no loop forms far beyond the bound either, so this test sees none")
	}
}

package route_test

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/reference"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

func mapOf(g *route.Graph) *route.Map {
	m := &route.Map{Graph: g}
	for n := range g.Len() {
		m.Addrs = append(m.Addrs, netgraph.Addr(n, false))
	}
	return m
}

func direct(n route.Node) []route.NextHop {
	return []route.NextHop{{Gateway: netgraph.Addr(int(n), false)}}
}

func everything(netip.Prefix, packet.EntryKind) bool { return true }

func gonumGraph(g *route.Graph) *simple.WeightedDirectedGraph {
	other := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	for n := range g.Len() {
		other.AddNode(simple.Node(n))
	}
	for e := range g.Edges {
		other.SetWeightedEdge(other.NewWeightedEdge(simple.Node(e.From), simple.Node(e.To), float64(e.Cost)))
	}
	return other
}

func TestShortestPathsAgreeWithGonum(t *testing.T) {
	var paths route.Paths
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 2 + random.IntN(25)
		most := 1 + random.IntN(8)
		var edges []route.Edge
		for from := range route.Node(n) {
			for to := range route.Node(n) {
				if from != to && random.IntN(n) < 4 {
					edges = append(edges, route.Edge{From: from, To: to, Cost: metric.Cost(1 + random.IntN(3))})
				}
			}
		}
		m := mapOf(route.NewGraph(n, edges))
		paths.Compute(m, direct, most)
		table := route.NewTable(m, everything, paths.PathTo)
		all := path.DijkstraAllFrom(simple.Node(0), gonumGraph(m.Graph))
		for to := 1; to < n; to++ {
			shortest, cost := all.AllTo(int64(to))
			var want []route.NextHop
			hops := n
			for _, nodes := range shortest {
				want = append(want, direct(route.Node(nodes[1].ID()))...)
				hops = min(hops, len(nodes)-1)
			}
			slices.SortFunc(want, route.NextHop.Compare)
			want = slices.Compact(want)
			got, found := table.Find(packet.Host(m.Addrs[to]))
			sameNextHops := slices.Equal(got.NextHops, want[:min(len(want), most)])
			sameLength := float64(got.Cost) == cost && int(got.Hops) == hops
			if !sameNextHops || (found && !sameLength) {
				t.Fatalf("seed %d, node %d: %+v; want %v at cost %v in %d hops", seed, to, got, want, cost, hops)
			}
		}
	}
}

func TestPrefixLeadsToOneOrigin(t *testing.T) {
	m := mapOf(netgraph.Ring(6).Routing())
	everywhere := netip.MustParsePrefix("0.0.0.0/0")
	m.Prefixes = []route.Attachment{
		{Prefix: everywhere, Node: 3, Kind: packet.KindNetwork},
		{Prefix: everywhere, Node: 4, Kind: packet.KindNetwork},
		{Prefix: everywhere, Node: 2, Kind: packet.KindNetwork},
		// A network cannot take a router's own address from it.
		{Prefix: packet.Host(m.Addrs[4]), Node: 1, Kind: packet.KindNetwork},
	}
	var paths route.Paths
	paths.Compute(m, direct, 4)
	table := route.NewTable(m, everything, paths.PathTo)
	r, _ := table.Lookup(netip.MustParseAddr("192.0.2.1"))
	if r.Origin != m.Addrs[2] || !slices.Equal(r.NextHops, direct(1)) {
		t.Errorf("the default route is %+v", r)
	}
	if r, _ := table.Lookup(m.Addrs[4]); !slices.Equal(r.NextHops, direct(5)) {
		t.Errorf("the route to router 4 is %+v", r)
	}
}

func TestChangesAreTheNewTheAlteredAndTheGone(t *testing.T) {
	via := func(host int, next route.Node) route.Route {
		return route.Route{Prefix: packet.Host(netgraph.Addr(host, false)), NextHops: direct(next)}
	}
	gone := func(host int) route.Route { return route.Route{Prefix: via(host, 0).Prefix} }
	dearer := via(2, 1)
	dearer.Cost++
	before := route.Table{via(1, 1), via(2, 1), via(3, 1), via(6, 1)}
	after := route.Table{dearer, via(3, 2), via(4, 1), via(5, 1)}

	got := route.Table(slices.Collect(after.Changes(before)))
	want := route.Table{gone(1), via(3, 2), via(4, 1), via(5, 1), gone(6)}
	if !got.SameForwarding(want) {
		t.Errorf("the changes are %v, want %v", got, want)
	}
}

func TestFirstFilterThatMatchesDecides(t *testing.T) {
	filters := []route.Filter{
		{Within: netip.MustParsePrefix("10.0.0.0/16"), MinLength: 24, MaxLength: 28, Accept: true},
		{Within: netip.MustParsePrefix("10.0.0.0/8"), MaxLength: 32},
	}
	for prefix, want := range map[string]bool{
		"10.0.1.0/24":  true,
		"10.0.1.0/28":  true,
		"10.0.0.0/23":  false,
		"10.0.1.0/29":  false,
		"10.1.0.0/24":  false,
		"10.0.0.0/7":   true, // wider than either range
		"192.0.2.0/24": true,
	} {
		if got := route.Accepts(filters, netip.MustParsePrefix(prefix)); got != want {
			t.Errorf("%s is accepted: %v", prefix, got)
		}
	}
}

func BenchmarkAachen(b *testing.B) {
	g, err := netgraph.ReadFile(reference.Files(b, "topologies/aachen.json")[0])
	if err != nil {
		b.Fatal(err)
	}
	m := mapOf(g.Routing())
	other := gonumGraph(g.Routing())
	var paths route.Paths
	b.Run("paths", func(b *testing.B) {
		for b.Loop() {
			paths.Compute(m, direct, 4)
		}
	})
	b.Run("paths and table", func(b *testing.B) {
		for b.Loop() {
			paths.Compute(m, direct, 4)
			route.NewTable(m, everything, paths.PathTo)
		}
	})
	b.Run("gonum", func(b *testing.B) {
		for b.Loop() {
			path.DijkstraAllFrom(simple.Node(0), other)
		}
	})
}

func BenchmarkGabriel(b *testing.B) {
	for _, routers := range []int{1000, 10000} {
		m := mapOf(netgraph.Gabriel(netgraph.Scatter(routers, rand.New(rand.NewPCG(1, 0)))).Routing())
		var paths route.Paths
		b.Run(strconv.Itoa(routers), func(b *testing.B) {
			for b.Loop() {
				paths.Compute(m, direct, 4)
				route.NewTable(m, everything, paths.PathTo)
			}
		})
	}
}

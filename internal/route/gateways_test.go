package route_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// defaultRoutes gives every router's default route on one map, on which nodes 0 to
// gateways-1 are gateways.
func defaultRoutes(
	edges []route.Edge,
	choices []route.Gateways,
	gateways int,
	tolerance func() float64,
) (routes []route.Route) {
	everywhere := netip.MustParsePrefix("0.0.0.0/0")
	// A next hop's interface has the number of the node behind it.
	linksTo := func(n route.Node) []route.NextHop { return []route.NextHop{{Iface: int(n)}} }
	nodeOf := func(h route.NextHop) route.Node { return route.Node(h.Iface) }
	m := route.Map{Graph: route.NewGraph(len(choices), edges)}
	for n := range route.Node(len(choices)) {
		m.Addrs = append(m.Addrs, netip.AddrFrom4([4]byte{10, 0, 0, byte(n)}))
		if int(n) < gateways {
			m.Prefixes = append(m.Prefixes, route.Attachment{Prefix: everywhere, Node: n, Kind: packet.KindNetwork})
		}
	}
	routes = make([]route.Route, len(choices))
	for n := gateways; n < len(choices); n++ {
		var paths route.Paths
		m.Self = route.Node(n)
		paths.Compute(&m, linksTo, 4)
		table := route.NewTable(&m, everything, paths.PathTo)
		choices[n].Choose(table, &m, paths.PathTo, nodeOf, tolerance())
		routes[n] = table[0]
	}
	return routes
}

func bothWays(g *netgraph.Graph, cost func(link int) metric.Cost) (edges []route.Edge) {
	for i, l := range g.Links {
		a := route.Node(l.A)
		b := route.Node(l.B)
		edges = append(edges, route.Edge{From: a, To: b, Cost: cost(i)}, route.Edge{From: b, To: a, Cost: cost(i)})
	}
	return edges
}

func TestStickyGatewaysCannotLoop(t *testing.T) {
	const gateways = 3
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 9))
		g, err := netgraph.Load("gabriel:25", seed)
		if err != nil {
			t.Fatal(err)
		}
		choices := make([]route.Gateways, g.Len())
		for range 5 {
			edges := bothWays(g, func(int) metric.Cost { return metric.Cost(1 + random.IntN(4)) })
			routes := defaultRoutes(edges, choices, gateways, func() float64 { return 1 + 3*random.Float64() })
			for from := range routes {
				at := from
				for hops := 0; at >= gateways; hops++ {
					if hops > g.Len() || len(routes[at].NextHops) != 1 {
						t.Fatalf("seed %d: from %d, still at %d after %d hops, with %v", seed, from, at, hops, routes[at])
					}
					at = routes[at].NextHops[0].Iface
				}
			}
		}
	}
}

func TestGatewayStaysThroughNoiseAndLeavesAWorseOne(t *testing.T) {
	g := netgraph.New(3)
	g.Links = []netgraph.Link{{A: 2, B: 0}, {A: 2, B: 1}}
	choices := make([]route.Gateways, 3)
	for _, step := range []struct {
		costs [2]metric.Cost
		want  int
	}{
		{costs: [2]metric.Cost{100, 110}, want: 0},
		{costs: [2]metric.Cost{120, 100}, want: 0},
		{costs: [2]metric.Cost{130, 100}, want: 1},
		{costs: [2]metric.Cost{100, 110}, want: 1},
	} {
		edges := bothWays(g, func(i int) metric.Cost { return step.costs[i] })
		routes := defaultRoutes(edges, choices, 2, func() float64 { return 1.25 })
		if got := routes[2].NextHops[0].Iface; got != step.want {
			t.Errorf("at %v, the gateway is %d", step.costs, got)
		}
	}
}

func TestSmartGatewaysPrefixSticksToItsGateway(t *testing.T) {
	internet := netip.MustParsePrefix("2000::/3")
	linksTo := func(n route.Node) []route.NextHop { return []route.NextHop{{Iface: int(n)}} }
	var choice route.Gateways
	// Node 2 lies between the gateways 0 and 1, and the cost of its link to the first rises.
	for _, step := range []struct {
		cost    metric.Cost
		gateway int
	}{{900, 0}, {1100, 0}, {1300, 1}} {
		edges := []route.Edge{{From: 2, To: 0, Cost: step.cost}, {From: 2, To: 1, Cost: 1000}}
		m := route.Map{Graph: route.NewGraph(3, edges), Self: 2}
		for n := range route.Node(3) {
			m.Addrs = append(m.Addrs, netgraph.Addr(int(n), true))
		}
		for n := range route.Node(2) {
			m.Prefixes = append(m.Prefixes, route.Attachment{Prefix: internet, Node: n, Kind: packet.KindNetwork})
		}
		var paths route.Paths
		paths.Compute(&m, linksTo, 4)
		table := route.NewTable(&m, everything, paths.PathTo)
		choice.Choose(table, &m, paths.PathTo, func(h route.NextHop) route.Node { return route.Node(h.Iface) }, 1.25)
		if r, _ := table.Find(internet); r.Origin != m.Addrs[step.gateway] {
			t.Errorf("at the cost %d the gateway is %v", step.cost, r.Origin)
		}
	}
}

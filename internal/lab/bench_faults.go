package lab

import (
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

// fault is a way to break a flow's path.
type fault struct {
	// hop is the link of the path that fails, or the one that leads into the relay that does.
	hop routerPair
	// links all fall silent.
	links []netgraph.Link
}

// sameAs reports whether two faults silence the same links.
func (f fault) sameAs(other fault) bool { return slices.Equal(f.links, other.links) }

// faultsOn returns the faults of the chosen kind that break a path, but leave a detour between its ends.
func (c *busyCuts) faultsOn(g *netgraph.Graph, path []int) (faults []fault) {
	source := path[0]
	target := path[len(path)-1]
	for i, to := range path[1:] {
		f := fault{hop: routerPair{from: path[i], to: to}}
		if c.relay != nil && to != c.relay.router {
			continue
		}
		rest := netgraph.New(g.Len())
		for _, l := range g.Links {
			if touches(l, to) && (c.power > 0 || touches(l, f.hop.from)) {
				f.links = append(f.links, l)
			} else {
				rest.Links = append(rest.Links, l)
			}
		}
		if netgraph.Hops(rest.Adjacency(), source)[target] != netgraph.Unreachable {
			faults = append(faults, f)
		}
	}
	return faults
}

func touches(l netgraph.Link, router int) bool { return l.A == router || l.B == router }

// canBreak reports whether a flow on the path that it is expected to take can be given a fault.
func (c *busyCuts) canBreak(g *netgraph.Graph, ends routerPair) bool {
	adjacent := g.Adjacency()
	path := shortestPath(adjacent, ends.from, ends.to)
	if path != nil && c.relay != nil {
		// Costs decide whether the flow passes the relay, so only the run can tell.
		path = []int{ends.from, c.relay.router, ends.to}
	}
	return path != nil && (c.relay == nil || c.relay.router != ends.from) && len(c.faultsOn(g, path)) > 0
}

// shortestPath returns one of the paths with the fewest hops, or nil.
func shortestPath(adjacent [][]int, from, to int) []int {
	hops := netgraph.Hops(adjacent, to)
	if hops[from] == netgraph.Unreachable {
		return nil
	}
	path := []int{from}
	for at := from; at != to; {
		nearer := slices.IndexFunc(adjacent[at], func(next int) bool { return hops[next] < hops[at] })
		at = adjacent[at][nearer]
		path = append(path, at)
	}
	return path
}

// farthestEnds returns the two routers that are farthest apart, of those whose flow can be given a fault.
func (c *busyCuts) farthestEnds(g *netgraph.Graph) (ends routerPair, found bool) {
	adjacent := g.Adjacency()
	farthest := 0
	for from := range adjacent {
		for to, hops := range netgraph.Hops(adjacent, from) {
			if pair := (routerPair{from: from, to: to}); hops > farthest && c.canBreak(g, pair) {
				ends = pair
				farthest = hops
			}
		}
	}
	return ends, farthest > 0
}

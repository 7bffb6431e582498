// Package netgraph makes and reads the topologies on which simulations, demos and
// tests run.
package netgraph

import (
	"math"
	"net/netip"
	"slices"
	"strconv"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

// Link joins the nodes A and B, in both directions. Cost is like an ETX.
type Link struct {
	A, B int
	Cost float64
}

// Graph is an undirected graph on the nodes 0 to Len()-1.
type Graph struct {
	Names []string
	Links []Link
	// notes say what was changed on reading a file.
	notes []string
}

// New returns a graph of n nodes, with links of cost 1 between the given pairs.
func New(n int, pairs ...[2]int) *Graph {
	g := &Graph{Names: make([]string, n)}
	for i := range g.Names {
		g.Names[i] = strconv.Itoa(i)
	}
	for _, p := range pairs {
		g.join(p[0], p[1])
	}
	return g
}

func (g *Graph) join(a, b int) { g.Links = append(g.Links, Link{A: a, B: b, Cost: 1}) }

// Len returns the number of nodes.
func (g *Graph) Len() int { return len(g.Names) }

// Adjacency returns each node's neighbours.
func (g *Graph) Adjacency() [][]int {
	adjacent := make([][]int, g.Len())
	for _, l := range g.Links {
		adjacent[l.A] = append(adjacent[l.A], l.B)
		adjacent[l.B] = append(adjacent[l.B], l.A)
	}
	return adjacent
}

// Unreachable is the distance of a node to which there is no path.
const Unreachable = -1

// Hops returns each node's distance from root.
func Hops(adjacent [][]int, root int) []int {
	hops := slices.Repeat([]int{Unreachable}, len(adjacent))
	hops[root] = 0
	for queue := []int{root}; len(queue) > 0; queue = queue[1:] {
		for _, v := range adjacent[queue[0]] {
			if hops[v] == Unreachable {
				hops[v] = hops[queue[0]] + 1
				queue = append(queue, v)
			}
		}
	}
	return hops
}

// Without returns the graph less its link number i.
func (g *Graph) Without(i int) *Graph {
	return &Graph{Names: g.Names, Links: slices.Delete(slices.Clone(g.Links), i, i+1)}
}

// Redundant returns the links whose loss leaves their ends connected.
func (g *Graph) Redundant() []Link {
	var links []Link
	for i, l := range g.Links {
		if Hops(g.Without(i).Adjacency(), l.A)[l.B] != Unreachable {
			links = append(links, l)
		}
	}
	return links
}

// Units returns the link's cost in the routers' units.
func (l Link) Units() metric.Cost {
	return metric.Cost(max(math.Round(l.Cost*float64(metric.Unit)), 1))
}

// Routing returns the graph as the routers compute on it.
func (g *Graph) Routing() *route.Graph {
	var edges []route.Edge
	for _, l := range g.Links {
		a := route.Node(l.A)
		b := route.Node(l.B)
		edges = append(edges, route.Edge{From: a, To: b, Cost: l.Units()}, route.Edge{From: b, To: a, Cost: l.Units()})
	}
	return route.NewGraph(g.Len(), edges)
}

// Addr returns the address of a node.
func Addr(node int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0xfd, 0x77, 14: byte((node + 1) >> 8), 15: byte(node + 1)})
	}
	// A round number for each third byte keeps the addresses easy to read, and none ends in 0 or 255.
	const perBlock = 200
	return netip.AddrFrom4([4]byte{10, 77, byte(node / perBlock), byte(node%perBlock + 1)})
}

package walk

import (
	"math"
	"net/netip"
	"slices"
)

// Table is the gateways of each of a router's routes.
type Table map[netip.Prefix][]netip.Addr

// Router is what WrongRoutes needs to know of one.
type Router struct {
	Addr  netip.Addr
	Table Table
	// Costs are those that it gives its links, by the neighbour's address. A link that has failed
	// more than once rightly costs more for a while.
	Costs map[netip.Addr]float64
}

// rounding is the share by which sums of costs that are shown with three decimals can differ.
const rounding = 0.002

// WrongRoutes counts the routes that are missing or left over, and those with a gateway
// that does not lie on a shortest path over the true links. One that its router does not use counts as cheap.
func WrongRoutes(adjacent [][]int, routers []Router) (wrong int) {
	cost := func(from, to int) float64 { return max(routers[from].Costs[routers[to].Addr], rounding) }
	for _, r := range routers {
		wrong += len(r.Table) // until each turns out to be wanted
	}
	for to, target := range routers {
		distance := distancesTo(adjacent, cost, to)
		for from, neighbors := range adjacent {
			if from == to || math.IsInf(distance[from], 1) {
				continue
			}
			astray := func(gateway netip.Addr) bool {
				return !slices.ContainsFunc(neighbors, func(n int) bool {
					return routers[n].Addr == gateway && cost(from, n)+distance[n] <= distance[from]*(1+rounding)
				})
			}
			gateways, found := routers[from].Table[netip.PrefixFrom(target.Addr, target.Addr.BitLen())]
			switch {
			case !found:
				wrong++
			case !slices.ContainsFunc(gateways, astray):
				wrong--
			}
		}
	}
	return wrong
}

// distancesTo relaxes links until none helps any more. It shares no code with the routers.
func distancesTo(adjacent [][]int, cost func(from, to int) float64, target int) []float64 {
	distance := slices.Repeat([]float64{math.Inf(1)}, len(adjacent))
	distance[target] = 0
	for queue := []int{target}; len(queue) > 0; queue = queue[1:] {
		nearer := queue[0]
		for _, n := range adjacent[nearer] {
			if via := cost(n, nearer) + distance[nearer]; via < distance[n] {
				distance[n] = via
				queue = append(queue, n)
			}
		}
	}
	return distance
}

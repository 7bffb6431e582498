package walk

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

// Table is the gateways of each of a router's routes.
type Table map[netip.Prefix][]netip.Addr

// WrongRoutes counts the routes that are missing or left over, and those with a gateway
// that does not lie on a true shortest path by hops.
func WrongRoutes(adjacent [][]int, addr func(node int) netip.Addr, tableOf func(node int) Table) (wrong int) {
	hopsTo := make([][]int, len(adjacent))
	for to := range adjacent {
		hopsTo[to] = netgraph.Hops(adjacent, to)
	}
	for from, neighbors := range adjacent {
		table := tableOf(from)
		leftOver := len(table)
		for to, hops := range hopsTo {
			if to == from || hops[from] == netgraph.Unreachable {
				continue
			}
			gateways, found := table[netip.PrefixFrom(addr(to), addr(to).BitLen())]
			if !found {
				wrong++
				continue
			}
			leftOver--
			astray := func(gateway netip.Addr) bool {
				return !slices.ContainsFunc(neighbors, func(n int) bool { return addr(n) == gateway && hops[n] < hops[from] })
			}
			if slices.ContainsFunc(gateways, astray) {
				wrong++
			}
		}
		wrong += leftOver
	}
	return wrong
}

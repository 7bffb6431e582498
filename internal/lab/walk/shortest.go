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
	hops := make([][]int, len(adjacent))
	for to := range adjacent {
		hops[to] = netgraph.Hops(adjacent, to)
	}
	for from, neighbors := range adjacent {
		table := tableOf(from)
		wrong += len(table)
		for to, away := range hops {
			gateways, found := table[netip.PrefixFrom(addr(to), addr(to).BitLen())]
			astray := func(gateway netip.Addr) bool {
				return !slices.ContainsFunc(neighbors, func(n int) bool { return addr(n) == gateway && away[n] < away[from] })
			}
			switch {
			case away[from] > 0 && !found:
				wrong++
			case away[from] > 0 && !slices.ContainsFunc(gateways, astray):
				wrong--
			}
		}
	}
	return wrong
}

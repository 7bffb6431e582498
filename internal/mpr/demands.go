package mpr

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
)

// path leads to a two-hop address through a candidate.
type path struct {
	addr      netip.Addr
	cost      metric.Cost
	candidate int32
}

// usefulPaths returns the paths through willing candidates that beat any direct link. They
// are sorted by address and then by candidate, and are the cheapest for each such pair.
func usefulPaths(candidates []Candidate, direct map[netip.Addr]metric.Cost) []path {
	size := 0
	for _, candidate := range candidates {
		size += len(candidate.Reaches)
	}
	paths := make([]path, 0, size)
	for c, candidate := range candidates {
		if candidate.Willingness == packet.WillNever {
			continue
		}
		for _, r := range candidate.Reaches {
			cost := candidate.Cost + r.Cost
			directCost, isNeighbor := direct[r.Addr]
			if !isNeighbor || cost < directCost {
				paths = append(paths, path{addr: r.Addr, cost: cost, candidate: int32(c)})
			}
		}
	}
	slices.SortFunc(paths, func(a, b path) int {
		return cmp.Or(a.addr.Compare(b.addr), cmp.Compare(a.candidate, b.candidate), cmp.Compare(a.cost, b.cost))
	})
	return slices.CompactFunc(paths, func(a, b path) bool { return a.addr == b.addr && a.candidate == b.candidate })
}

// demand asks for need MPRs out of the candidates in from. It can always be met: need is at most len(from).
type demand struct {
	from []int32
	need int
}

// anyCost is a limit that every path keeps.
const anyCost metric.Cost = math.MaxUint32

// demandsOf returns what each address in the sorted paths asks of the MPR set: one MPR
// on a cheapest path (RFC 7181 §18.3), and coverage MPRs on any (RFC 3626 §16.2).
func demandsOf(paths []path, coverage int) []demand {
	demandsPerAddr := 1
	if coverage > 1 {
		demandsPerAddr++
	}
	demands := make([]demand, 0, demandsPerAddr*len(paths))
	// All lists of candidates share one array, since a neighbour can name thousands of addresses.
	lists := make([]int32, 0, demandsPerAddr*len(paths))
	addDemand := func(among []path, maxCost metric.Cost, need int) {
		first := len(lists)
		for _, p := range among {
			if p.cost <= maxCost {
				lists = append(lists, p.candidate)
			}
		}
		from := lists[first:]
		demands = append(demands, demand{from: from, need: min(need, len(from))})
	}
	for len(paths) > 0 {
		toAddr, leastCost := pathsToFirstAddr(paths)
		addDemand(toAddr, leastCost, 1)
		if coverage > 1 {
			addDemand(toAddr, anyCost, coverage)
		}
		paths = paths[len(toAddr):]
	}
	return demands
}

// pathsToFirstAddr returns the leading paths that have the same address, and the least of their costs.
func pathsToFirstAddr(paths []path) (same []path, leastCost metric.Cost) {
	leastCost = anyCost
	for i, p := range paths {
		if p.addr != paths[0].addr {
			return paths[:i], leastCost
		}
		leastCost = min(leastCost, p.cost)
	}
	return paths, leastCost
}

package lab

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const (
	// maxNetworks is the number of /24 networks in 10.128.0.0/9, which lies apart from the routers' addresses.
	maxNetworks = 1 << 15
	// maxNetworksEach is the most that our daemon announces.
	maxNetworksEach = 3000
)

// networksOf returns the networks that a router announces.
func (s *scenario) networksOf(router int) (networks []netip.Prefix) {
	for i := router * s.networks; i < (router+1)*s.networks; i++ {
		first := netip.AddrFrom4([4]byte{10, byte(128 + i>>8), byte(i), 0})
		networks = append(networks, netip.PrefixFrom(first, 24))
	}
	return networks
}

// missingRoutes counts the routes that the routers lack to all that a path connects them with.
func (s *scenario) missingRoutes(mesh *testnet.Mesh) (missing int, err error) {
	adjacent := mesh.Adjacency()
	for _, n := range mesh.Nodes {
		routed, err := n.RoutedPrefixes()
		if err != nil {
			return 0, err
		}
		for other, hops := range netgraph.Hops(adjacent, n.ID) {
			if other == n.ID || hops == netgraph.Unreachable {
				continue
			}
			address := mesh.Nodes[other].IPv4
			wanted := s.networksOf(other)
			if hops > 1 || !n.RoutesBySubnet() {
				wanted = append(wanted, netip.PrefixFrom(address, address.BitLen()))
			}
			for _, prefix := range wanted {
				if !routed[prefix] {
					missing++
				}
			}
		}
	}
	return missing, nil
}

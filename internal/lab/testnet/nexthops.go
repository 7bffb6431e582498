package testnet

import (
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/route"
)

// NextHopsOf returns a dumped route's next hops in our order, without status flags.
func NextHopsOf(r *netlink.Route) []route.NextHop {
	if len(r.MultiPath) == 0 {
		return []route.NextHop{{Iface: r.LinkIndex, Gateway: kernel.ToAddr(r.Gw)}}
	}
	hops := make([]route.NextHop, len(r.MultiPath))
	for i, h := range r.MultiPath {
		hops[i] = route.NextHop{Iface: h.LinkIndex, Gateway: kernel.ToAddr(h.Gw)}
	}
	slices.SortFunc(hops, route.NextHop.Compare)
	return hops
}

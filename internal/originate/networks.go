package originate

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
)

// Attached reports whether a network is this router's, even if it leaves that to others while it drains.
func (o *Originator) Attached(p netip.Prefix) bool {
	_, found := slices.BinarySearchFunc(o.settings.Networks, p, packet.ComparePrefixes)
	return found
}

// RoutesComputed tells that other routers, or their networks, may have come or gone.
func (o *Originator) RoutesComputed() {
	if o.settings.Draining && len(o.settings.Networks) > 0 {
		o.wantedStale = true
	}
}

// announcedNetworks leaves out, while the router drains, those that another offers too. Two gateways
// that both drain would leave the default route to each other, so one that drains does not count.
func (o *Originator) announcedNetworks() []netip.Prefix {
	if !o.settings.Draining {
		return o.settings.Networks
	}
	offered := map[netip.Prefix]bool{}
	for _, other := range o.db.Origins() {
		if !other.Reachable || other.Has(packet.Drains) || other.Addr == o.self.Originator() {
			continue
		}
		for _, e := range packet.OfKind(other.Entries, packet.KindNetwork) {
			if o.Attached(e.Prefix) {
				offered[e.Prefix] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(o.settings.Networks), func(p netip.Prefix) bool { return offered[p] })
}

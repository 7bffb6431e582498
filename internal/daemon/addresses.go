package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// maxInterfaceAddrs is the most addresses of one interface that are announced.
const maxInterfaceAddrs = 8

// addrsOn returns an interface's addresses with the source address first. That is
// a link-local one for OLSRv2 over IPv6, as in olsrd2, and otherwise a routable one.
func (i *instance) addrsOn(l kernel.Link) []netip.Addr {
	var routable, local []netip.Addr
	for _, a := range l.Addrs {
		switch {
		case router.FamilyOf(a) != i.family:
		case a == i.settings.MainAddress:
			routable = slices.Insert(routable, 0, a)
		case packet.Routable(a):
			routable = append(routable, a)
		case a.IsLinkLocalUnicast():
			local = append(local, a)
		}
	}
	// The kernel lists IPv6 addresses newest first. The oldest is the steadiest.
	if i.family == router.IPv6 && !slices.Contains(routable, i.settings.MainAddress) {
		slices.Reverse(routable)
	}
	routable = routable[:min(len(routable), maxInterfaceAddrs)]
	switch {
	case i.family == router.IPv6 && i.protocol == router.OLSRv2:
		return append(local[:min(len(local), 1)], routable...)
	case len(routable) > 0:
		return routable
	}
	return local[:min(len(local), 1)]
}

// lentAddress returns an address of lo if the mesh interfaces have only link-local ones.
func (i *instance) lentAddress(interfaces []router.Interface, dormant []netip.Addr, links []kernel.Link) netip.Addr {
	for _, in := range interfaces {
		dormant = slices.Concat(dormant, in.Addrs)
	}
	if len(dormant) == 0 || slices.ContainsFunc(dormant, packet.Routable) {
		return netip.Addr{}
	}
	for _, l := range links {
		if addrs := i.addrsOn(l); l.Loopback && slices.ContainsFunc(addrs, packet.Routable) {
			return addrs[slices.IndexFunc(addrs, packet.Routable)]
		}
	}
	// Dual-stack olsrd2 routers relay IPv4 TCs to each other over IPv6, along the
	// IPv6 MPRs. Taking part in that matters even without an address to route to.
	if i.protocol == router.OLSRv2 && i.family == router.IPv6 {
		if current := i.applied.MainAddress; slices.Contains(dormant, current) {
			return current
		}
		return dormant[0]
	}
	return netip.Addr{}
}

package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// maxInterfaceAddrs is the most addresses of one interface that are announced, so that a host
// with hundreds still has small HELLOs.
const maxInterfaceAddrs = 8

// sendsFromLinkLocal holds for OLSRv2 over IPv6, as it does in olsrd2.
func (e endpoint) sendsFromLinkLocal() bool {
	return e.protocol == router.OLSRv2 && e.family == router.IPv6
}

// addrsOn returns an interface's addresses with the source address first.
func (i *instance) addrsOn(l kernel.Link) []netip.Addr {
	var routable, linkLocal []netip.Addr
	for _, a := range l.Addrs {
		switch {
		case router.FamilyOf(a) != i.family:
		case a == i.settings.MainAddress:
			routable = slices.Insert(routable, 0, a)
		case packet.Routable(a):
			routable = append(routable, a)
		case a.IsLinkLocalUnicast() && linkLocal == nil: // one is enough
			linkLocal = []netip.Addr{a}
		}
	}
	// The kernel lists IPv6 addresses newest first. The oldest is the steadiest.
	if i.family == router.IPv6 && !slices.Contains(routable, i.settings.MainAddress) {
		slices.Reverse(routable)
	}
	routable = routable[:min(len(routable), maxInterfaceAddrs)]
	switch {
	case i.sendsFromLinkLocal():
		return append(linkLocal, routable...)
	case len(routable) > 0:
		return routable
	}
	return linkLocal
}

// borrowedAddress returns a main address for a router whose mesh interfaces have only link-local
// ones, from lo if it can. Any other router gets none, and chooses for itself.
func (i *instance) borrowedAddress(up []router.Interface, dormant []netip.Addr, links []kernel.Link) netip.Addr {
	onMesh := slices.Clone(dormant)
	for _, in := range up {
		onMesh = append(onMesh, in.Addrs...)
	}
	if len(onMesh) == 0 || slices.ContainsFunc(onMesh, packet.Routable) {
		return netip.Addr{}
	}
	for _, l := range links {
		if !l.Loopback {
			continue
		}
		for _, a := range i.addrsOn(l) {
			if packet.Routable(a) {
				return a
			}
		}
	}
	if !i.sendsFromLinkLocal() {
		return netip.Addr{}
	}
	// Dual-stack olsrd2 routers relay IPv4 TCs to each other over IPv6, along the
	// IPv6 MPRs. Taking part in that matters even without an address to route to.
	if current := i.applied.MainAddress; slices.Contains(onMesh, current) {
		return current
	}
	return onMesh[0]
}

package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/config"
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

// addrsOn returns an interface's addresses with the source address first. within are the settings' addresses.
func (i *instance) addrsOn(l kernel.Link, within []netip.Prefix) []netip.Addr {
	var routable, linkLocal []netip.Addr
	within = config.OfFamily(i.family, within)
	for _, a := range l.Addrs {
		selected := len(within) == 0 || slices.ContainsFunc(within, func(p netip.Prefix) bool { return p.Contains(a) })
		switch {
		case router.FamilyOf(a) != i.family:
		case a == i.settings.MainAddress:
			routable = slices.Insert(routable, 0, a)
		case packet.Routable(a) && selected:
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
// ones, from lo if it can. It keeps one from lo for as long as that is there, since a stray address on
// a mesh interface must not rename the router. Any other router gets none, and chooses for itself.
func (i *instance) borrowedAddress(
	up []router.Interface, dormant []netip.Addr, links []kernel.Link, within []netip.Prefix,
) netip.Addr {
	onMesh := slices.Clone(dormant)
	for _, in := range up {
		onMesh = append(onMesh, in.Addrs...)
	}
	var onLoopback []netip.Addr
	if at := slices.IndexFunc(links, func(l kernel.Link) bool { return l.Loopback }); at >= 0 {
		onLoopback = slices.DeleteFunc(i.addrsOn(links[at], within), netip.Addr.IsLinkLocalUnicast)
	}
	switch {
	case slices.Contains(onLoopback, i.borrowed):
		return i.borrowed
	case len(onMesh) == 0 || slices.ContainsFunc(onMesh, packet.Routable):
		return netip.Addr{}
	case len(onLoopback) > 0:
		return onLoopback[0]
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

package router

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

// LinksOn returns the neighbours' addresses on an interface, of the links with at least a status.
func (r *Router) LinksOn(iface int, least packet.Status) (addrs []netip.Addr) {
	for l := range r.neighbors.Links {
		if l.Iface.Index == iface && l.Status >= least {
			addrs = append(addrs, l.Addr)
		}
	}
	return addrs
}

// SetStation gives the radio's figures for a link, or nil if it has none. If it
// had some before, the station has left, and the link ends.
func (r *Router) SetStation(now mono.Time, iface int, addr netip.Addr, s *neighbor.Station) {
	r.now = now
	switch l := r.neighbors.Link(iface, addr); {
	case l != nil && s != nil:
		r.neighbors.SetStation(now, l, *s)
	case l != nil && l.Station != nil:
		r.neighbors.Depart(now, l)
	}
}

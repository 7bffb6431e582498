package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// This file takes what the host observes of itself and of the links.

// Late tells the router that its host has missed a deadline by so much. Call it before
// handing over the packets that have come meanwhile.
func (r *Router) Late(now mono.Time, by time.Duration) {
	r.lag.Record(now, by)
	r.neighbors.HostStalled(now)
}

// SetStation gives the radio's figures for a link, or nil if it has none. If it
// had some before, the station has left.
func (r *Router) SetStation(now mono.Time, iface int, addr netip.Addr, s *neighbor.Station) {
	r.now = now
	if l := r.neighbors.Link(iface, addr); l != nil {
		r.neighbors.SetStation(now, l, s)
	}
}

// EchoAnswered gives the reply to one of Output.Echoes.
func (r *Router) EchoAnswered(now mono.Time, reply neighbor.EchoReply) {
	r.neighbors.EchoAnswered(now, reply)
}

// SetResolution gives what ARP or neighbour discovery has made of an address.
func (r *Router) SetResolution(now mono.Time, iface int, addr netip.Addr, resolution neighbor.Resolution) {
	r.neighbors.SetResolution(now, iface, addr, resolution)
}

// DataSent tells that an interface has lately sent users' traffic. Call it every few seconds while that lasts.
func (r *Router) DataSent(now mono.Time, iface int) { r.neighbors.DataSent(now, iface) }

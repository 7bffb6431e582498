package router

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// port is a mesh interface.
type port struct {
	neighbor.Interface
	mtu      int
	interval time.Duration

	seq     uint16
	queue   outbox
	helloAt mono.Time
	hellos  pacer
	// hurried bounds the HELLOs that others can draw from this router, asks the bytes
	// of its summaries, and tells those of its records.
	hurried, asks, tells mono.TokenBucket
	// helloLeads is set when relays have been added that do not know it yet.
	helloLeads bool
	answers    pacer
	sessions   auth.Sessions
}

func (r *Router) port(index int) *port {
	for _, p := range r.ports {
		if p.Index == index {
			return p
		}
	}
	return nil
}

// SetInterfaces gives the mesh interfaces that are usable now.
func (r *Router) SetInterfaces(now mono.Time, interfaces []Interface) {
	r.now = now
	var ports []*port
	for _, in := range interfaces {
		p := r.port(in.Index)
		// The neighbours know a link by its source address, so a new one starts afresh.
		if p == nil || p.Addrs[0] != in.Addrs[0] {
			p = &port{seq: uint16(r.rand.Uint32()), helloAt: now.Add(r.jitter(helloJitter))}
		}
		p.Interface = neighbor.Interface{
			Index: in.Index, Name: in.Name, Addrs: in.Addrs, HelloValidity: in.HelloValidity,
			Hysteresis: in.Hysteresis, Medium: in.Medium, Multipliers: in.Multipliers,
		}
		p.mtu = in.MTU
		p.interval = in.HelloInterval
		p.helloAt = min(p.helloAt, now.Add(in.HelloInterval))
		ports = append(ports, p)
	}
	for _, old := range r.ports {
		if !slices.Contains(ports, old) {
			r.neighbors.DropInterface(now, old.Index)
			r.routing.urgent = true
		}
	}
	r.ports = ports
	r.chooseIdentity()
}

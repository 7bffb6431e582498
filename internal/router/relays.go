package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// relayState schedules the choice of MPRs.
type relayState struct {
	stale bool
	pacer pacer
	// restUntil grows with the work, which bounds the share of time that it takes.
	restUntil mono.Time
}

func (s *relayState) deadline() mono.Time {
	if !s.stale {
		return mono.Never
	}
	return max(s.pacer.next, s.restUntil)
}

func (r *Router) selectRelays() {
	r.relays.stale, r.relays.restUntil = false, r.now.Add(time.Duration(r.neighbors.TwoHops()/1000)*30*time.Millisecond)
	r.relays.pacer.spend(r.now, time.Millisecond, 250*time.Millisecond)
	if r.neighbors.SelectMPRs(r.cfg.MPRCoverage, r.mainOf) {
		r.hurryHellos()
		for _, p := range r.ports {
			p.helloLeads = true
		}
	}
	if r.cfg.Advertise == MPRs {
		r.advert.stale = true
	}
}

// mainOf is RFC 3626 §5.5.
func (r *Router) mainOf(a netip.Addr) netip.Addr {
	if main, ok := r.routing.mains[a]; ok {
		return main
	}
	return a
}

package fisheye

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

// linkEnd is an end of one of our links.
type linkEnd uint8

const (
	thisEnd linkEnd = iota
	farEnd
)

// proof is the analysis of one change to one of our links, on the base map m. Under
// Heuristic it has no Verdict.
type proof struct {
	Verdict
	change linkChange
	m      *route.Map
	peer   route.Node
	// by is the end that has made it. Of the far end's proof, only Hops is known here.
	by linkEnd
	// backCost is assumed for the arc from the far end.
	backCost metric.Cost
	// ownHeuristic and farHeuristic are the heuristic's TTLs for the two ends.
	ownHeuristic, farHeuristic uint8
}

// roundUp returns the least proved TTL from least on. The far end has to be inside, or after a
// loss it would go on using the link. A scope that holds the whole mesh becomes the network-wide one.
func (p *proof) roundUp(least uint8) uint8 {
	ttl := p.Unproved.FirstOutside(uint8(min(max(int32(least), p.Hops[p.peer]), Everywhere)))
	outside := func(hops int32) bool { return hops > int32(ttl) && hops != route.Far }
	if slices.ContainsFunc(p.Hops, outside) {
		return ttl
	}
	return Everywhere
}

// routersWithin returns those that a TTL reaches, sorted.
func (p *proof) routersWithin(ttl uint8) (routers []netip.Addr) {
	for n, a := range p.m.Addrs {
		if p.Hops[n] <= int32(ttl) {
			routers = append(routers, a)
		}
	}
	slices.SortFunc(routers, netip.Addr.Compare)
	return routers
}

// LossScope is the analysis of the loss of one link.
type LossScope struct {
	Neighbor netip.Addr
	// Heuristic and Exact are the TTLs of those two methods. HasExact is unset
	// in heuristic mode.
	Heuristic, Exact uint8
	HasExact         bool
	// TTL is the scope with which the loss would be announced, and Told the
	// number of routers within it.
	TTL  uint8
	Told int
}

// LossScopes returns the analysis of each of our links, or none while it is outdated.
func (c *Controller) LossScopes() (scopes []LossScope) {
	for _, p := range c.analyses.losses {
		scopes = append(scopes, p.lossScope(c.settings.Schedule[0]))
	}
	return scopes
}

func (p *proof) lossScope(scheduled uint8) LossScope {
	s := LossScope{Neighbor: p.change.peer, Heuristic: p.ownHeuristic, HasExact: p.Hops != nil}
	hops := p.Hops
	if s.HasExact {
		s.Exact = p.Exact()
		s.TTL = p.roundUp(scheduled)
	} else {
		s.TTL = max(p.ownHeuristic, scheduled)
		hops = p.m.Graph.WithLink(p.m.Self, p.peer, 0, 0).Hops(p.m.Self)
	}
	for _, h := range hops {
		if h <= int32(s.TTL) || s.TTL == Everywhere && h != route.Far {
			s.Told++
		}
	}
	return s
}

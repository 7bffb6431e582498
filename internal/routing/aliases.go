package routing

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
)

// aliases is the Interface Association Set (RFC 3626 §4.1), as of the last computation.
type aliases struct {
	originators map[netip.Addr]netip.Addr
	stale       bool
}

func (a *aliases) mainOf(addr netip.Addr) netip.Addr {
	if originator, ok := a.originators[addr]; ok {
		return originator
	}
	return addr
}

func (a *aliases) refresh(s *Sources) {
	if a.stale {
		a.originators = map[netip.Addr]netip.Addr{}
		for _, o := range s.Database.Origins() {
			for _, e := range packet.OfKind(o.Entries, packet.KindAlias) {
				a.originators[e.Prefix.Addr()] = o.Addr
			}
		}
	}
	before := len(a.originators)
	if before > 0 {
		a.removeMainAddresses(s)
	}
	// It may be the TC that is out of date, so the next computation looks again.
	a.stale = len(a.originators) < before
}

// removeMainAddresses goes by the neighbours' TCs, which list main addresses only. An alias
// that has become one would keep its router's former self reachable, and so predicted, for ever.
func (a *aliases) removeMainAddresses(s *Sources) {
	for _, n := range s.Neighbors.Neighbors() {
		o := s.Database.Origin(n.Originator)
		if o == nil {
			continue
		}
		for _, e := range packet.OfKind(o.Entries, packet.KindRouter) {
			delete(a.originators, e.Prefix.Addr())
		}
	}
}

package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	formerHold  = 30 * time.Second // O_HOLD_TIME of RFC 7181 §20.1
	removedHold = 6 * time.Second  // I_HOLD_TIME of RFC 6130 §15.3
)

// identity is the router's own addresses.
type identity struct {
	originator netip.Addr
	// own are its routable addresses, sorted.
	own []netip.Addr
	// former are originator addresses that it has given up.
	former []formerAddr
	// removed are the interface addresses that it has given up (RFC 6130 §6.2).
	removed []formerAddr
	// dormant are the addresses of mesh interfaces that are down.
	dormant []netip.Addr
}

type formerAddr struct {
	addr  netip.Addr
	until mono.Time
}

func (id *identity) owns(a netip.Addr) bool { return slices.Contains(id.own, a) }

// Originator returns the main address, which is invalid while there is none.
func (r *Router) Originator() netip.Addr { return r.originator }

func (r *Router) wasOriginator(a netip.Addr) bool { return r.holds(r.former, a) }

func (r *Router) holds(set []formerAddr, a netip.Addr) bool {
	return slices.ContainsFunc(set, func(f formerAddr) bool { return f.addr == a && f.until > r.now })
}

// hold adds an address to a set, which keeps the latest 64.
func (r *Router) hold(set []formerAddr, a netip.Addr, d time.Duration) []formerAddr {
	set = slices.DeleteFunc(set, func(f formerAddr) bool { return f.until <= r.now || f.addr == a })
	return append(set[max(len(set)-63, 0):], formerAddr{a, r.now.Add(d)})
}

// ownedLately reports whether the neighbours may still take an address for ours.
func (r *Router) ownedLately(a netip.Addr) bool { return r.owns(a) || r.holds(r.removed, a) }

// chooseIdentity keeps the originator address for as long as an interface has
// it, and through a spell with no address at all.
func (r *Router) chooseIdentity() {
	var own []netip.Addr
	if r.cfg.MainAddress.IsValid() {
		own = append(own, r.cfg.MainAddress)
	}
	for _, p := range r.ports {
		for _, a := range p.Addrs {
			if packet.Routable(a) {
				own = append(own, a)
			}
		}
	}
	originator := r.originator
	if len(own) > 0 && (r.cfg.MainAddress.IsValid() || !slices.Contains(own, originator) && !r.keepsLostOriginator()) {
		originator = own[0]
	}
	if originator.IsValid() {
		own = append(own, originator)
	}
	slices.SortFunc(own, netip.Addr.Compare)
	own = slices.Compact(own)
	if slices.Equal(own, r.own) && originator == r.originator {
		return
	}
	if originator != r.originator {
		r.changeOriginator(originator)
	}
	for _, a := range r.own {
		if !slices.Contains(own, a) {
			r.removed = r.hold(r.removed, a, removedHold)
		}
	}
	r.own = own
	r.advert.stale = true
	r.routing.stale = true
	r.neighbors.DropOwn(r.now)
	r.hurryHellos()
}

// keepsLostOriginator reports whether the host still has the originator address
// on an interface that is merely down.
func (r *Router) keepsLostOriginator() bool { return slices.Contains(r.dormant, r.originator) }

// SetDormant gives the addresses of mesh interfaces that are down. The router
// keeps its originator address while it is among them, so that a lost carrier
// does not rename it. Call it before SetInterfaces.
func (r *Router) SetDormant(addrs []netip.Addr) { r.dormant = addrs }

// changeOriginator is RFC 7181 §17.1.
func (r *Router) changeOriginator(originator netip.Addr) {
	if old := r.originator; old.IsValid() {
		r.former = slices.DeleteFunc(r.hold(r.former, old, formerHold), func(f formerAddr) bool { return f.addr == originator })
		r.db.Forget(r.now, old)
		r.advert.latest = nil
		r.advert.base = nil
	}
	r.originator = originator
	r.notice(Notice{Kind: NewOriginator, Addr: originator})
}

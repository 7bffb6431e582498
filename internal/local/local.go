// Package local is the Local Information Base (RFC 6130 §6, RFC 7181 §7): this router's
// interfaces and addresses, and the addresses that it has lately given up. It decides
// which address is the originator.
package local

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	originatorHold = 30 * time.Second // O_HOLD_TIME of RFC 7181 §20.1
	removedHold    = 6 * time.Second  // I_HOLD_TIME of RFC 6130 §15.3
)

// Interface is a mesh interface that is up and has an address of the router's family.
type Interface struct {
	Index int
	Name  string
	// Addrs are its addresses. Packets leave from the first.
	Addrs []netip.Addr
	MTU   int
	// NoARP is set if it has no link-layer addresses to resolve, as in an IP tunnel.
	NoARP bool

	// HelloValidity is also how long a lost link is announced.
	HelloInterval, HelloValidity time.Duration
	Hysteresis                   bool
	Medium                       metric.Medium
	// Multipliers replace Medium.Multiplier for a neighbour's address.
	Multipliers map[netip.Addr]float64
}

// Source returns the address from which packets leave.
func (i *Interface) Source() netip.Addr { return i.Addrs[0] }

// Base holds the interfaces and addresses. The zero value has none.
//
// An *Interface stays the same for as long as its index and source address do, so other
// components key their state by it.
type Base struct {
	interfaces []*Interface
	originator netip.Addr
	// addrs are the routable addresses, sorted.
	addrs []netip.Addr
	// dormant are the addresses of mesh interfaces that are down.
	dormant []netip.Addr

	// shared are the second addresses that another router has been seen to have too.
	shared []netip.Addr

	formerOriginators heldAddrs // RFC 7181 §7.1
	removed           heldAddrs // RFC 6130 §6.2
}

// Interfaces returns the usable interfaces, in the order in which they were given.
func (b *Base) Interfaces() []*Interface { return b.interfaces }

// Interface returns the interface with an index, or nil.
func (b *Base) Interface(index int) *Interface {
	for _, iface := range b.interfaces {
		if iface.Index == index {
			return iface
		}
	}
	return nil
}

// SetInterfaces takes the interfaces that are usable now. The neighbours know a link by its
// source address, so an interface with a new one counts as removed and added.
func (b *Base) SetInterfaces(usable []Interface) (added, removed []*Interface) {
	var interfaces []*Interface
	for _, settings := range usable {
		iface := b.Interface(settings.Index)
		if iface == nil || iface.Source() != settings.Source() {
			iface = new(Interface)
			added = append(added, iface)
		}
		*iface = settings
		interfaces = append(interfaces, iface)
	}
	for _, old := range b.interfaces {
		if !slices.Contains(interfaces, old) {
			removed = append(removed, old)
		}
	}
	b.interfaces = interfaces
	return added, removed
}

// LongestHelloInterval returns the longest of any interface, or 0.
func (b *Base) LongestHelloInterval() (longest time.Duration) {
	for _, iface := range b.interfaces {
		longest = max(longest, iface.HelloInterval)
	}
	return longest
}

// SendsFrom reports whether an address is the source of any interface.
func (b *Base) SendsFrom(a netip.Addr) bool {
	return slices.ContainsFunc(b.interfaces, func(i *Interface) bool { return i.Source() == a })
}

// SetDormant takes the addresses of mesh interfaces that are down.
func (b *Base) SetDormant(addrs []netip.Addr) { b.dormant = addrs }

// Originator returns the main address. It is invalid until there has been an address.
func (b *Base) Originator() netip.Addr { return b.originator }

// Addrs returns the routable addresses, sorted.
func (b *Base) Addrs() []netip.Addr { return b.addrs }

// Owns reports whether a routable address is this router's.
func (b *Base) Owns(a netip.Addr) bool { return slices.Contains(b.addrs, a) }

// OwnedLately reports whether the neighbours may still take an address for ours.
func (b *Base) OwnedLately(now mono.Time, a netip.Addr) bool {
	return b.Owns(a) || b.removed.holds(now, a)
}

// WasOriginator reports whether messages that we sent under an address may still be about.
func (b *Base) WasOriginator(now mono.Time, a netip.Addr) bool {
	return b.formerOriginators.holds(now, a)
}

// NextRelease returns when OwnedLately next stops holding for an address.
func (b *Base) NextRelease(now mono.Time) mono.Time { return b.removed.nextRelease(now) }

// ChooseAddrs brings the addresses in line with the interfaces, and reports whether any has
// changed. configured is the originator that the settings ask for, if it is valid.
func (b *Base) ChooseAddrs(now mono.Time, configured netip.Addr) (changed bool) {
	var addrs []netip.Addr
	for _, iface := range b.interfaces {
		for _, a := range iface.Addrs {
			if packet.Routable(a) {
				addrs = append(addrs, a)
			}
		}
	}
	originator := b.chooseOriginator(configured, addrs)
	if originator.IsValid() {
		addrs = append(addrs, originator)
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	addrs = slices.Compact(addrs)
	if originator == b.originator && slices.Equal(addrs, b.addrs) {
		return false
	}
	if originator != b.originator && b.originator.IsValid() { // RFC 7181 §17.1
		b.formerOriginators.hold(now, b.originator, originatorHold)
		b.formerOriginators.release(originator)
	}
	for _, old := range b.addrs {
		if !slices.Contains(addrs, old) {
			b.removed.hold(now, old, removedHold)
		}
	}
	b.originator = originator
	b.addrs = addrs
	b.shared = slices.DeleteFunc(b.shared, func(a netip.Addr) bool { return !b.Owns(a) })
	return true
}

// chooseOriginator keeps the present one for as long as the host has it, even on an interface
// that is down, and through a spell with no address at all. A lost carrier thus renames no router.
func (b *Base) chooseOriginator(configured netip.Addr, available []netip.Addr) netip.Addr {
	switch {
	case configured.IsValid():
		return configured
	case len(available) == 0, slices.Contains(available, b.originator), slices.Contains(b.dormant, b.originator):
		return b.originator
	}
	return available[0]
}

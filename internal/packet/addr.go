package packet

import "net/netip"

// The sizes of addresses, in bytes.
const (
	ipv4AddrLen = 4
	ipv6AddrLen = 16
)

// readAddr returns the address in b, which is invalid unless b has four or sixteen bytes.
func readAddr(b []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(b)
	return a
}

// AppendAddr appends the four or sixteen bytes of an address, or none if it is invalid.
func AppendAddr(dst []byte, a netip.Addr) []byte {
	b := a.As16() // an IPv4 address is at the end
	return append(dst, b[ipv6AddrLen-a.BitLen()/8:]...)
}

// Host returns the prefix that holds only a.
func Host(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// ComparePrefixes orders prefixes by address, then by length.
func ComparePrefixes(a, b netip.Prefix) int {
	if c := a.Addr().Compare(b.Addr()); c != 0 {
		return c
	}
	return a.Bits() - b.Bits()
}

// Routable reports whether a can be a destination beyond its own link.
func Routable(a netip.Addr) bool { return a.IsGlobalUnicast() && !a.Is4In6() }

// unicast reports whether a can be the address of an interface on a mesh.
func unicast(a netip.Addr) bool {
	if a.Is4In6() {
		return false
	}
	return a.IsGlobalUnicast() || a.IsLinkLocalUnicast()
}

// UsableNetwork reports whether a route to p could make sense.
func UsableNetwork(p netip.Prefix) bool {
	if !p.IsValid() {
		return false
	}
	if p.Addr().IsUnspecified() { // the default route, or a part of it such as 0.0.0.0/1
		return !p.IsSingleIP()
	}
	return Routable(p.Addr())
}

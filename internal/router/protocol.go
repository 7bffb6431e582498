package router

import "net/netip"

// Protocol is a version of OLSR.
type Protocol string

// The protocols.
const (
	OLSRv1 Protocol = "olsrv1"
	OLSRv2 Protocol = "olsrv2"
)

// Family is an address family.
type Family string

// The families.
const (
	IPv4 Family = "ipv4"
	IPv6 Family = "ipv6"
)

// Sizes in bytes. The IP headers are without options.
const (
	ipv4AddrLen = 4
	ipv6AddrLen = 16
	ipv4Header  = 20
	ipv6Header  = 40
	udpHeader   = 8
)

// FamilyOf returns the family of an address.
func FamilyOf(a netip.Addr) Family {
	if a.Is4() {
		return IPv4
	}
	return IPv6
}

// AddrLen returns the bytes in an address.
func (f Family) AddrLen() int {
	if f == IPv4 {
		return ipv4AddrLen
	}
	return ipv6AddrLen
}

// Headers returns the bytes in the IP and UDP headers.
func (f Family) Headers() int {
	if f == IPv4 {
		return ipv4Header + udpHeader
	}
	return ipv6Header + udpHeader
}

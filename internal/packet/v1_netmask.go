package packet

import (
	"math"
	"math/bits"
	"net/netip"
)

// appendNetmask appends the Netmask of an HNA (RFC 3626 §12.1) for a prefix length.
func appendNetmask(dst []byte, length, addrLen int) []byte {
	for range addrLen {
		ones := min(length, 8)
		dst = append(dst, uint8(math.MaxUint8)<<(8-ones))
		length -= ones
	}
	return dst
}

// maskLength returns the length of a netmask, or -1 if it has holes.
func maskLength(mask []byte) int {
	length := 0
	for i, b := range mask {
		ones := bits.LeadingZeros8(^b)
		holeWithin := b<<ones != 0
		holeBefore := ones > 0 && length != 8*i
		if holeWithin || holeBefore {
			return -1
		}
		length += ones
	}
	return length
}

// olsrd's SmartGateway announces its default route in no other way than with these
// fields in the netmask. They start at the first byte that the true mask leaves zero.
const (
	smartGatewayPadOffset      = 0 // zero
	smartGatewayFlagsOffset    = 1 // never zero
	smartGatewayUplinkOffset   = 2
	smartGatewayDownlinkOffset = 3
)

// globalUnicast is what olsrd's gateways announce on IPv6.
var globalUnicast = netip.MustParsePrefix("2000::/3")

// globalUnicastMask is the first byte of its netmask.
const globalUnicastMask = 0xe0

// smartGateway returns the prefix for which a SmartGateway's HNA entry stands, or an invalid
// one for any other entry. With speeds of zero, its originator resigns as a gateway.
func smartGateway(network netip.Addr, mask []byte) (internet netip.Prefix, resigns bool) {
	var fields []byte
	switch {
	case network.IsUnspecified():
		internet = netip.PrefixFrom(network, 0)
		fields = mask
	case network == globalUnicast.Addr() && mask[0] == globalUnicastMask:
		internet = globalUnicast
		fields = mask[1:]
	default:
		return netip.Prefix{}, false
	}
	if fields[smartGatewayPadOffset] != 0 || fields[smartGatewayFlagsOffset] == 0 {
		return netip.Prefix{}, false
	}
	return internet, fields[smartGatewayUplinkOffset] == 0 && fields[smartGatewayDownlinkOffset] == 0
}

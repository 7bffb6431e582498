package route

import "net/netip"

// globalUnicast is what stock olsrd's SmartGateway announces over IPv6.
var globalUnicast = netip.MustParsePrefix("2000::/3")

// defaultRoutes lead to the Internet.
var defaultRoutes = [...]netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/0"),
	netip.MustParsePrefix("::/0"),
	globalUnicast,
}

// IsDefault reports whether a route to a prefix counts as a default route.
func IsDefault(p netip.Prefix) bool { return p.Bits() == 0 || p == globalUnicast }

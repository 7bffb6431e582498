package route

import "net/netip"

// Filter accepts or rejects the prefixes within a range that have certain lengths.
type Filter struct {
	Within               netip.Prefix
	MinLength, MaxLength int
	Accept               bool
}

// Accepts applies the first filter that matches. Without one, it accepts.
func Accepts(filters []Filter, p netip.Prefix) bool {
	for _, f := range filters {
		if p.Bits() >= max(f.Within.Bits(), f.MinLength) && p.Bits() <= f.MaxLength && f.Within.Contains(p.Addr()) {
			return f.Accept
		}
	}
	return true
}

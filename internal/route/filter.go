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
		if f.matches(p) {
			return f.Accept
		}
	}
	return true
}

func (f Filter) matches(p netip.Prefix) bool {
	if p.Bits() < f.MinLength || p.Bits() > f.MaxLength {
		return false
	}
	return p.Bits() >= f.Within.Bits() && f.Within.Contains(p.Addr())
}

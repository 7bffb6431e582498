package fisheye

import "github.com/olsrd/olsrd/internal/packet"

// Mode is a way of choosing scopes.
type Mode string

// The modes.
const (
	Exact     Mode = "exact"     // proved by Analyse
	Heuristic Mode = "heuristic" // at least RequiredTTL
	Fixed     Mode = "fixed"     // the schedule as it is
	Off       Mode = "off"       // always network-wide
)

// Everywhere is the scope of a network-wide TC.
const Everywhere = packet.MaxTTL

// Schedule is the cycle of TTLs for successive TCs. Its last is Everywhere.
type Schedule []uint8

// DefaultSchedule is olsrd's.
func DefaultSchedule() Schedule { return Schedule{2, 8, 2, 16, 2, 8, 2, Everywhere} }

// Scopes is a set of TTLs.
type Scopes [(Everywhere + 1) / ttlsPerWord]uint64

const ttlsPerWord = 64

// Has reports whether the set holds ttl.
func (s *Scopes) Has(ttl uint8) bool { return s[ttl/ttlsPerWord]>>(ttl%ttlsPerWord)&1 != 0 }

// add adds the TTLs from low up to but not including high. Everywhere is never added.
func (s *Scopes) add(low, high int32) {
	for ttl := low; ttl < min(high, Everywhere); ttl++ {
		s[ttl/ttlsPerWord] |= 1 << (ttl % ttlsPerWord)
	}
}

// FirstOutside returns the least TTL from ttl on that the set does not hold.
// Safety is not monotonic, so every scope in use has to be rounded up this way.
func (s *Scopes) FirstOutside(ttl uint8) uint8 {
	for s.Has(ttl) {
		ttl++
	}
	return ttl
}

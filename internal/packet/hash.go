package packet

import "net/netip"

// Hash is a running 64-bit FNV-1a. It tells versions apart, and does not resist an attacker.
type Hash uint64

// NewHash is the hash of nothing: FNV's offset basis.
const NewHash Hash = 0xcbf29ce484222325

const (
	// fnvPrime is the multiplier of 64-bit FNV.
	fnvPrime = 0x100000001b3
	// goldenMultiplier is 2⁶⁴ divided by the golden ratio. It spreads the low bits over the high ones.
	goldenMultiplier = 0x9e3779b97f4a7c15
	// halfHashBits is the width of either half of a Hash.
	halfHashBits = 32
)

// Add returns the hash with data appended.
func (h Hash) Add(data []byte) Hash {
	for _, b := range data {
		h = (h ^ Hash(b)) * fnvPrime
	}
	return h
}

// AddAddr returns the hash with the 4 or 16 bytes of a appended.
func (h Hash) AddAddr(a netip.Addr) Hash {
	var buffer [ipv6AddrLen]byte
	return h.Add(AppendAddr(buffer[:0], a))
}

// Sum32 mixes the hash and returns its upper half. Without the mixing, sums of
// hashes of inputs that differ only at the end would cancel out.
func (h Hash) Sum32() uint32 {
	folded := h ^ (h >> halfHashBits)
	mixed := folded * goldenMultiplier
	return uint32(mixed >> halfHashBits)
}

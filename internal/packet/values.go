package packet

import (
	"net/netip"
	"slices"
	"time"
)

// Instant is the shortest validity that RFC 3626 can express. An entry
// advertised with it is being withdrawn.
const Instant = time.Second / 16

// MaxValidity is the longest time that both protocols can express.
const MaxValidity = 3968 * time.Second

// decodeVtime reads RFC 3626 §18.3.
func decodeVtime(code uint8) time.Duration {
	return Instant * time.Duration(16+code>>4) << (code & 0x0f) / 16
}

// encodeVtime returns the code of the shortest time that is at least d.
func encodeVtime(d time.Duration) uint8 {
	rank := leastCode(255, func(r int) bool { return decodeVtime(uint8(r<<4|r>>4)) >= d })
	return uint8(rank<<4 | rank>>4)
}

// decodeTime reads RFC 5497 §5 with C = 1/1024 s.
func decodeTime(code uint8) time.Duration {
	return (time.Second / 512) * time.Duration(8+code&7) << (code >> 3) / 16
}

// encodeTime returns the code of the shortest time that is at least d.
func encodeTime(d time.Duration) uint8 {
	return uint8(leastCode(255, func(c int) bool { return decodeTime(uint8(c)) >= d }))
}

// leastCode returns the least code up to last that is enough, or last.
func leastCode(last int, enough func(int) bool) int {
	low := 0
	for low < last {
		if middle := (low + last) / 2; enough(middle) {
			last = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// compressedMarker keeps the least compressed metric apart from NoMetric.
const compressedMarker Metric = 0x1000

// Compress returns the least RFC 7181 §6.2 metric that is at least value.
func Compress(value uint32) Metric {
	return compressedMarker | Metric(leastCode(0xfff, func(c int) bool { return Metric(c).Expand() >= value }))
}

// Expand returns the value of a compressed metric.
func (m Metric) Expand() uint32 { return (257+uint32(m&0xff))<<(m>>8&0x0f) - 256 }

// Quality packs the LQ and NLQ of a link into the metric of an LQ_TC.
func Quality(lq, nlq uint8) Metric { return Metric(lq)<<8 | Metric(nlq) }

// LQ returns the share of the neighbour's packets that arrive, out of 255.
func (m Metric) LQ() uint8 { return uint8(m >> 8) }

// NLQ returns the share of packets that reach the neighbour, out of 255.
func (m Metric) NLQ() uint8 { return uint8(m) }

func readAddr(b []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(b)
	return a
}

// AppendAddr appends the four or sixteen bytes of an address.
func AppendAddr(dst []byte, a netip.Addr) []byte {
	b := a.As16()
	return append(dst, b[16-a.BitLen()/8:]...)
}

// unicast reports whether a can be the address of an interface on a mesh.
func unicast(a netip.Addr) bool { return Routable(a) || a.IsLinkLocalUnicast() && !a.Is4In6() }

// UsableNetwork reports whether a route to p could make sense.
func UsableNetwork(p netip.Prefix) bool {
	return p.IsValid() && (p.Addr().IsUnspecified() && !p.IsSingleIP() || Routable(p.Addr()))
}

// sortEntries sorts entries in place and drops repeats.
func sortEntries(entries []Entry) []Entry {
	slices.SortFunc(entries, CompareEntries)
	return slices.CompactFunc(entries, func(a, b Entry) bool { return CompareEntries(a, b) == 0 })
}

// OfKind returns the entries of one kind from a sorted list.
func OfKind(entries []Entry, kind EntryKind) []Entry {
	first := leastCode(len(entries), func(i int) bool { return entries[i].Kind >= kind })
	end := leastCode(len(entries), func(i int) bool { return entries[i].Kind > kind })
	return entries[first:end]
}

// FindLink returns the link to the router a in a sorted list.
func FindLink(entries []Entry, a netip.Addr) (Entry, bool) {
	i, ok := slices.BinarySearchFunc(entries, Entry{Prefix: Host(a)}, CompareEntries)
	if !ok {
		return Entry{}, false
	}
	return entries[i], true
}

package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

// ErrLSA means that an LSA is malformed or does not match its header.
var ErrLSA = errors.New("malformed LSA")

// LSA is a link-state advertisement: all that one router advertises, in the form in
// which our routers hand it to each other. Stock routers do not process or relay it.
// An LSA is never changed once made.
type LSA struct {
	Originator netip.Addr
	// Header has no NetworkWide flag in the LSA of a stock router, whose
	// version is then its ANSN.
	Header   LSAHeader
	Validity time.Duration
	Entries  []Entry // sorted
}

// An LSA header is a version, a hash and flags. docs/extensions.md specifies this and what follows.
const (
	lsaVersionSize = 4
	lsaHashOffset  = lsaVersionSize
	lsaFlagsOffset = 8
	lsaHeaderSize  = 10
)

// An LSA is the originator, the header, a validity, the number of entries, and the entries.
// These count from the end of the originator.
const (
	lsaValidityOffset = lsaHeaderSize
	lsaCountOffset    = lsaValidityOffset + 1
	lsaEntriesOffset  = lsaCountOffset + 2
)

// An entry is a kind, a metric, for some kinds a prefix length and a distance, and an address.
const (
	entryKindOffset         = 0
	entryMetricOffset       = 1
	entryPrefixLengthOffset = 3
	entryDistanceOffset     = 4

	hostEntryAddrOffset   = 3
	prefixEntryAddrOffset = 5
	maxEntrySize          = prefixEntryAddrOffset + ipv6AddrLen
)

// hasPrefixLength reports whether an entry of the kind has a prefix length and a distance in an LSA.
func (k EntryKind) hasPrefixLength() bool { return k >= KindAddress }

// Supersedes orders two LSA headers of one originator. Equal versions with different
// content come from a restart or a shared address; the hash breaks the tie.
func (h LSAHeader) Supersedes(old LSAHeader) bool {
	if h.Version != old.Version {
		return h.Version > old.Version
	}
	return h.Hash > old.Hash
}

// HashEntries returns the hash that an LSA header carries for sorted entries.
func HashEntries(entries []Entry) uint32 {
	h := NewHash
	var buffer [maxEntrySize]byte
	for _, e := range entries {
		h = h.Add(appendEntry(buffer[:0], e))
	}
	return h.Sum32()
}

// Encode returns the LSA's bytes.
func (l *LSA) Encode() []byte {
	out := AppendAddr(nil, l.Originator)
	out = appendLSAHeader(out, l.Header)
	out = append(out, encodeTime(l.Validity))
	out = binary.BigEndian.AppendUint16(out, uint16(len(l.Entries)))
	for _, e := range l.Entries {
		out = appendEntry(out, e)
	}
	return out
}

func appendLSAHeader(dst []byte, h LSAHeader) []byte {
	dst = binary.BigEndian.AppendUint32(dst, h.Version)
	dst = binary.BigEndian.AppendUint32(dst, h.Hash)
	return binary.BigEndian.AppendUint16(dst, uint16(h.Flags))
}

func appendEntry(dst []byte, e Entry) []byte {
	dst = append(dst, uint8(e.Kind))
	dst = binary.BigEndian.AppendUint16(dst, uint16(e.Metric))
	if e.Kind.hasPrefixLength() {
		dst = append(dst, uint8(e.Prefix.Bits()), e.Dist)
	}
	return AppendAddr(dst, e.Prefix.Addr())
}

// DecodeLSA parses and checks an LSA. Bytes after its entries are ignored.
func DecodeLSA(data []byte, addrLen int) (*LSA, error) {
	if len(data) < addrLen+lsaEntriesOffset {
		return nil, ErrLSA
	}
	fields := data[addrLen:]
	count := int(binary.BigEndian.Uint16(fields[lsaCountOffset:]))
	entries, ok := readLSAEntries(fields[lsaEntriesOffset:], count, addrLen)
	if !ok {
		return nil, ErrLSA
	}
	lsa := &LSA{
		Originator: readAddr(data[:addrLen]),
		Header:     readLSAHeader(fields),
		Validity:   decodeTime(fields[lsaValidityOffset]),
		Entries:    entries,
	}
	if !unicast(lsa.Originator) || HashEntries(entries) != lsa.Header.Hash {
		return nil, ErrLSA
	}
	return lsa, nil
}

func readLSAHeader(data []byte) LSAHeader {
	return LSAHeader{
		Version: binary.BigEndian.Uint32(data),
		Hash:    binary.BigEndian.Uint32(data[lsaHashOffset:]),
		Flags:   LSAFlags(binary.BigEndian.Uint16(data[lsaFlagsOffset:])),
	}
}

// readLSAEntries reads count entries, which must be usable, sorted and without repeats.
func readLSAEntries(data []byte, count, addrLen int) (entries []Entry, ok bool) {
	// A false count must not reserve more than the bytes could hold.
	mostThatFit := len(data) / (hostEntryAddrOffset + addrLen)
	entries = make([]Entry, 0, min(count, mostThatFit))
	for i := range count {
		e, size, usable := readEntry(data, addrLen)
		if !usable {
			return nil, false
		}
		inOrder := i == 0 || CompareEntries(entries[i-1], e) < 0
		if !inOrder {
			return nil, false
		}
		entries = append(entries, e)
		data = data[size:]
	}
	return entries, true
}

// readEntry reads the first entry in data. One of an unknown kind is not usable, as its size is unknown too.
func readEntry(data []byte, addrLen int) (e Entry, size int, usable bool) {
	size = hostEntryAddrOffset + addrLen
	if len(data) < size {
		return Entry{}, 0, false
	}
	e.Kind = EntryKind(data[entryKindOffset])
	e.Metric = Metric(binary.BigEndian.Uint16(data[entryMetricOffset:]))
	if !e.Kind.hasPrefixLength() {
		addr := readAddr(data[hostEntryAddrOffset:size])
		e.Prefix = Host(addr)
		return e, size, unicast(addr)
	}

	size = prefixEntryAddrOffset + addrLen
	if e.Kind >= kindCount || len(data) < size {
		return Entry{}, 0, false
	}
	addr := readAddr(data[prefixEntryAddrOffset:size])
	e.Prefix = netip.PrefixFrom(addr, int(data[entryPrefixLengthOffset]))
	e.Dist = data[entryDistanceOffset]
	return e, size, UsableNetwork(e.Prefix) && e.Prefix == e.Prefix.Masked()
}

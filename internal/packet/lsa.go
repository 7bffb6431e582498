package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

// ErrRecord means that a record is malformed or does not match its stamp.
var ErrLSA = errors.New("malformed record")

// Record is all that one router advertises, in the form in which our routers
// hand it to each other. Stock routers do not process or relay it. A record is
// never changed once made.
type LSA struct {
	Originator netip.Addr
	// Stamp has no MeshWide flag in the record of a stock router, whose
	// version is then its ANSN.
	Header   LSAHeader
	Validity time.Duration
	Entries  []Entry // sorted
}

// Supersedes orders two stamps of one originator. Equal versions with different
// content come from a restart or a shared address; the hash breaks the tie.
func (s LSAHeader) Supersedes(old LSAHeader) bool {
	return s.Version > old.Version || s.Version == old.Version && s.Hash > old.Hash
}

func appendEntry(dst []byte, e Entry) []byte {
	dst = append(dst, uint8(e.Kind), uint8(e.Metric>>8), uint8(e.Metric))
	if e.Kind >= KindAddress {
		dst = append(dst, uint8(e.Prefix.Bits()), e.Dist)
	}
	return AppendAddr(dst, e.Prefix.Addr())
}

// Encode returns the record's bytes.
func (r *LSA) Encode() []byte {
	out := append(appendLSAHeader(AppendAddr(nil, r.Originator), r.Header), encodeTime(r.Validity))
	out = binary.BigEndian.AppendUint16(out, uint16(len(r.Entries)))
	for _, e := range r.Entries {
		out = appendEntry(out, e)
	}
	return out
}

// DecodeRecord parses and checks a record. Bytes after its entries are ignored.
func DecodeLSA(data []byte, addrLen int) (*LSA, error) {
	if len(data) < addrLen+13 {
		return nil, ErrLSA
	}
	r := &LSA{Originator: readAddr(data[:addrLen]), Header: readLSAHeader(data[addrLen:]), Validity: decodeTime(data[addrLen+10])}
	count := int(binary.BigEndian.Uint16(data[addrLen+11:]))
	data = data[addrLen+13:]
	r.Entries = make([]Entry, 0, min(count, len(data)/(3+addrLen)))
	for i := range count {
		e, size := readEntry(data, addrLen)
		if size == 0 || i > 0 && CompareEntries(r.Entries[i-1], e) >= 0 {
			return nil, ErrLSA
		}
		r.Entries = append(r.Entries, e)
		data = data[size:]
	}
	if !unicast(r.Originator) || HashEntries(r.Entries) != r.Header.Hash {
		return nil, ErrLSA
	}
	return r, nil
}

// readEntry returns the first entry in data and its size, or 0 if it is unusable.
func readEntry(data []byte, addrLen int) (Entry, int) {
	if len(data) < 3+addrLen || EntryKind(data[0]) >= kindCount {
		return Entry{}, 0
	}
	e := Entry{Kind: EntryKind(data[0]), Metric: Metric(binary.BigEndian.Uint16(data[1:]))}
	if e.Kind < KindAddress {
		e.Prefix = Host(readAddr(data[3 : 3+addrLen]))
		if unicast(e.Prefix.Addr()) {
			return e, 3 + addrLen
		}
	} else if len(data) >= 5+addrLen {
		e.Prefix = netip.PrefixFrom(readAddr(data[5:5+addrLen]), int(data[3]))
		e.Dist = data[4]
		if UsableNetwork(e.Prefix) && e.Prefix == e.Prefix.Masked() {
			return e, 5 + addrLen
		}
	}
	return Entry{}, 0
}

// Hash is a running 64-bit FNV-1a.
type Hash uint64

// NewHash is the hash of nothing.
const NewHash Hash = 0xcbf29ce484222325

// Add returns the hash with data appended.
func (h Hash) Add(data []byte) Hash {
	for _, b := range data {
		h = (h ^ Hash(b)) * 0x100000001b3
	}
	return h
}

// AddAddr returns the hash with the 4 or 16 bytes of a appended.
func (h Hash) AddAddr(a netip.Addr) Hash {
	var buffer [16]byte
	return h.Add(AppendAddr(buffer[:0], a))
}

// Sum32 mixes the hash and returns its upper half. Without the mixing, sums of
// hashes of inputs that differ only at the end would cancel out.
func (h Hash) Sum32() uint32 { return uint32((h ^ h>>32) * 0x9e3779b97f4a7c15 >> 32) }

// HashEntries returns the hash that a stamp carries for sorted entries.
func HashEntries(entries []Entry) uint32 {
	h := NewHash
	var buffer [21]byte
	for _, e := range entries {
		h = h.Add(appendEntry(buffer[:0], e))
	}
	return h.Sum32()
}

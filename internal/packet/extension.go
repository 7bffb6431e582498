package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

// ExtensionVersion is the first byte of every extension. Later releases add
// elements, and fields at the end of elements; receivers skip both.
const ExtensionVersion = 1

// Reasons to ignore an extension.
var (
	ErrExtensionVersion = errors.New("unknown extension version")
	ErrExtension        = errors.New("malformed extension")
)

// Element types. docs/extensions.md specifies them.
const (
	elementPad = iota
	elementHello
	elementProbe
	elementLSAHeader
	elementSummary
	elementChunk
	elementSynced
	elementSolicit
	elementHeldScope
	elementRequiredTTL
	elementClock
)

// Beacon rides on a HELLO and marks its sender as one of ours.
type HelloExtension struct {
	Flags  HelloFlags
	Digest uint32
}

// BeaconFlags describe the sender of a HELLO.
type HelloFlags uint8

// The beacon's flags.
const (
	Synchronises HelloFlags = 1 << iota // the digest is valid and summaries are answered
	Starting                            // the sender has just started and wants a HELLO now
	Pausing                             // the daemon stops but its routes stay: do not probe
)

// Stamp rides on a TC. It names the version of all that the originator advertises.
type LSAHeader struct {
	Version uint32
	Hash    uint32 // HashEntries of that version
	Flags   LSAFlags
}

// StampFlags describe a version and its originator.
type LSAFlags uint16

// The stamp's flags.
const (
	MeshWide     LSAFlags = 1 << iota // this version is meant for every router
	Predicts                          // the originator predicts, and repeats itself only for those that do not
	AllLinks                          // the originator advertises every usable link
	Proves                            // a limited TTL on its messages is a proved scope
	Approximates                      // the originator routes by approximate distances if all others do
	Decapsulates                      // the originator serves as a waypoint
)

// Summary asks one neighbour for the records in which its buckets differ.
type Summary struct {
	Target   netip.Addr
	Newcomer bool   // stock routers' records are wanted too
	Buckets  []byte // four bytes each
}

// Chunk is a piece of an encoded Record.
type Chunk struct {
	Offset, Total int
	Data          []byte
}

// Holding says that the sender of a HELLO holds a scoped version, and the TTL
// with which it arrived.
type HeldScope struct {
	Originator netip.Addr
	Version    uint32
	TTL        uint8
}

// RequiredTTL tells a neighbour the heuristic's scope for losing its link to the sender.
type RequiredTTL struct {
	Neighbor netip.Addr
	TTL      uint8
}

// Extension is the set of elements in one message. A zero field is absent; an
// extension with no elements is the answer to a probe.
type Extension struct {
	HasHello     bool
	Hello        HelloExtension
	HasLSAHeader bool
	LSAHeader    LSAHeader
	Probe        netip.Addr // the originator that is to answer
	Summary      Summary
	Chunks       []Chunk
	Synced       netip.Addr // the originator whose summary has been answered in full
	Solicit      bool       // every scoped version is to go mesh-wide
	HeldScopes   []HeldScope
	Required     []RequiredTTL
	Clock        time.Duration // the mesh time, in whole milliseconds
}

// Decode replaces e with the elements in data, reusing e's storage.
func (e *Extension) Decode(data []byte, addrLen int) error {
	*e = Extension{Chunks: e.Chunks[:0], HeldScopes: e.HeldScopes[:0], Required: e.Required[:0]}
	if len(data) == 0 || data[0] != ExtensionVersion {
		return ErrExtensionVersion
	}
	for data = data[1:]; len(data) > 0; {
		element := data[0]
		data = data[1:]
		if element == elementPad {
			continue
		}
		size, n := binary.Uvarint(data)
		if n <= 0 || size > uint64(len(data)-n) || !e.read(element, data[n:n+int(size)], addrLen) {
			return ErrExtension
		}
		data = data[n+int(size):]
	}
	return nil
}

func (e *Extension) read(element uint8, v []byte, addrLen int) bool {
	least := [...]int{
		elementHello: 5, elementProbe: addrLen, elementLSAHeader: 10, elementSummary: addrLen + 5, elementChunk: 7,
		elementSynced: addrLen, elementHeldScope: addrLen + 5, elementRequiredTTL: addrLen + 1, elementClock: 5,
	}
	if int(element) < len(least) && len(v) < least[element] {
		return false
	}
	be := binary.BigEndian
	switch element {
	case elementHello:
		e.HasHello = true
		e.Hello = HelloExtension{HelloFlags(v[0]), be.Uint32(v[1:])}
	case elementProbe:
		e.Probe = readAddr(v[:addrLen])
	case elementLSAHeader:
		e.HasLSAHeader = true
		e.LSAHeader = readLSAHeader(v)
	case elementSummary:
		e.Summary = Summary{readAddr(v[:addrLen]), v[addrLen]&1 != 0, v[addrLen+1:]}
		return len(e.Summary.Buckets)%4 == 0
	case elementChunk:
		c := Chunk{uint24(v), uint24(v[3:]), v[6:]}
		e.Chunks = append(e.Chunks, c)
		return c.Offset+len(c.Data) <= c.Total
	case elementSynced:
		e.Synced = readAddr(v[:addrLen])
	case elementClock:
		e.Clock = time.Duration(uint64(v[0])<<32|uint64(be.Uint32(v[1:]))) * time.Millisecond
	case elementSolicit:
		e.Solicit = true
	case elementHeldScope:
		e.HeldScopes = append(e.HeldScopes, HeldScope{readAddr(v[:addrLen]), be.Uint32(v[addrLen:]), v[addrLen+4]})
	case elementRequiredTTL:
		e.Required = append(e.Required, RequiredTTL{readAddr(v[:addrLen]), v[addrLen]})
	}
	return true
}

// ChunkOverhead is the most that a chunk takes beyond its data.
const ChunkOverhead = 9

// Encode returns the extension's bytes.
func (e *Extension) Encode() []byte {
	out := []byte{ExtensionVersion}
	be := binary.BigEndian
	add := func(element uint8, value []byte) {
		out = append(binary.AppendUvarint(append(out, element), uint64(len(value))), value...)
	}
	if e.HasHello {
		add(elementHello, be.AppendUint32([]byte{uint8(e.Hello.Flags)}, e.Hello.Digest))
	}
	if e.Probe.IsValid() {
		add(elementProbe, AppendAddr(nil, e.Probe))
	}
	if e.HasLSAHeader {
		add(elementLSAHeader, appendLSAHeader(nil, e.LSAHeader))
	}
	if s := e.Summary; s.Target.IsValid() {
		var flags uint8
		if s.Newcomer {
			flags = 1
		}
		add(elementSummary, append(append(AppendAddr(nil, s.Target), flags), s.Buckets...))
	}
	for _, c := range e.Chunks {
		add(elementChunk, append(appendUint24(appendUint24(nil, c.Offset), c.Total), c.Data...))
	}
	if e.Synced.IsValid() {
		add(elementSynced, AppendAddr(nil, e.Synced))
	}
	if e.Clock > 0 {
		add(elementClock, be.AppendUint64(nil, uint64(e.Clock.Milliseconds()))[3:])
	}
	if e.Solicit {
		add(elementSolicit, nil)
	}
	for _, h := range e.HeldScopes {
		add(elementHeldScope, append(be.AppendUint32(AppendAddr(nil, h.Originator), h.Version), h.TTL))
	}
	for _, r := range e.Required {
		add(elementRequiredTTL, append(AppendAddr(nil, r.Neighbor), r.TTL))
	}
	return out
}

func readLSAHeader(v []byte) LSAHeader {
	be := binary.BigEndian
	return LSAHeader{Version: be.Uint32(v), Hash: be.Uint32(v[4:]), Flags: LSAFlags(be.Uint16(v[8:]))}
}

func appendLSAHeader(dst []byte, s LSAHeader) []byte {
	be := binary.BigEndian
	return be.AppendUint16(be.AppendUint32(be.AppendUint32(dst, s.Version), s.Hash), uint16(s.Flags))
}

func uint24(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }

func appendUint24(dst []byte, v int) []byte { return append(dst, uint8(v>>16), uint8(v>>8), uint8(v)) }

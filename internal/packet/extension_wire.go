package packet

import (
	"encoding/binary"
	"errors"
	"math"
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

// elementType starts each element of an extension. A length and a value follow, except after padding.
type elementType uint8

// The element types. docs/extensions.md specifies them, and the fields below.
const (
	elementPad         elementType = 0
	elementHello       elementType = 1
	elementProbe       elementType = 2
	elementLSAHeader   elementType = 3
	elementSummary     elementType = 4
	elementChunk       elementType = 5
	elementSynced      elementType = 6
	elementSolicit     elementType = 7
	elementHeldScope   elementType = 8
	elementRequiredTTL elementType = 9
	elementClock       elementType = 10
	elementStamp       elementType = 11
	elementReflection  elementType = 12
	elementResend      elementType = 13
	elementChunkOf     elementType = 14
	elementUpdate      elementType = 15
	elementRecipient   elementType = 16
	elementAck         elementType = 17
)

// The sizes of the fields of elements.
const (
	helloFlagsSize   = 1
	digestSize       = 4
	summaryFlagsSize = 1
	bucketSize       = 4
	chunkFieldSize   = 3 // the offset, and the total length
	chunkHeaderSize  = 2 * chunkFieldSize
	ttlSize          = 1
	clockSize        = 5
	serialSize       = 2
	stampDelayOffset = serialSize + ticksSize
	stampSize        = stampDelayOffset + 1
	chunkOfSize      = 4
)

// stampDelayUnit is that of the byte which holds Stamp.Delay.
const stampDelayUnit = 20 * time.Millisecond

// summaryNewcomer is the flag for Summary.Newcomer.
const summaryNewcomer = 0x01

// maxElementHeaderSize is the size of a type and a length. Two bytes of length
// reach to 16,383, which is more than a packet holds.
const maxElementHeaderSize = 3

// ChunkOverhead is the most that a chunk takes beyond its data, and ChunkOfOverhead what Chunk.Of adds.
const (
	ChunkOverhead   = maxElementHeaderSize + chunkHeaderSize
	ChunkOfOverhead = maxElementHeaderSize + chunkOfSize
)

// minSize returns the size of the shortest value that an element can have.
func (t elementType) minSize(addrLen int) int {
	switch t {
	case elementHello:
		return helloFlagsSize + digestSize
	case elementProbe, elementSynced, elementResend, elementRecipient:
		return addrLen
	case elementLSAHeader:
		return lsaHeaderSize
	case elementSummary:
		return addrLen + summaryFlagsSize + bucketSize
	case elementChunk:
		return chunkHeaderSize + 1 // a chunk is never empty
	case elementHeldScope:
		return addrLen + lsaVersionSize + ttlSize
	case elementRequiredTTL:
		return addrLen + ttlSize
	case elementClock:
		return clockSize
	case elementStamp:
		return stampSize
	case elementReflection:
		return addrLen + ticksSize
	case elementChunkOf:
		return chunkOfSize
	case elementUpdate:
		return ttlSize + 1
	case elementAck:
		return addrLen + lsaVersionSize
	}
	return 0
}

// Decode replaces e with the elements in data, reusing e's storage.
func (e *Extension) Decode(data []byte, addrLen int) error {
	*e = Extension{
		Chunks:      e.Chunks[:0],
		HeldScopes:  e.HeldScopes[:0],
		Required:    e.Required[:0],
		Reflections: e.Reflections[:0],
		Resend:      e.Resend[:0],
		Recipients:  e.Recipients[:0],
	}
	if len(data) == 0 || data[0] != ExtensionVersion {
		return ErrExtensionVersion
	}
	rest := data[1:]
	for len(rest) > 0 {
		element := elementType(rest[0])
		rest = rest[1:]
		if element == elementPad {
			continue
		}
		length, lengthSize := binary.Uvarint(rest)
		if lengthSize <= 0 {
			return ErrExtension
		}
		rest = rest[lengthSize:]
		if length > uint64(len(rest)) {
			return ErrExtension
		}
		err := e.readElement(element, rest[:length], addrLen)
		if err != nil {
			return err
		}
		rest = rest[length:]
	}
	return nil
}

// readElement stores one element in e. It skips one of an unknown type.
func (e *Extension) readElement(element elementType, value []byte, addrLen int) error {
	if len(value) < element.minSize(addrLen) {
		return ErrExtension
	}
	switch element {
	case elementProbe:
		e.Probe = readAddr(value[:addrLen])
	case elementLSAHeader:
		e.HasLSAHeader = true
		e.LSAHeader = readLSAHeader(value)
	case elementSummary:
		e.Summary = Summary{
			Target:   readAddr(value[:addrLen]),
			Newcomer: value[addrLen]&summaryNewcomer != 0,
			Buckets:  value[addrLen+summaryFlagsSize:],
		}
		if len(e.Summary.Buckets)%bucketSize != 0 {
			return ErrExtension
		}
	case elementChunk:
		chunk := Chunk{
			Offset: int(readUint(value[:chunkFieldSize])),
			Total:  int(readUint(value[chunkFieldSize:chunkHeaderSize])),
			Data:   value[chunkHeaderSize:],
		}
		e.Chunks = append(e.Chunks, chunk)
		if chunk.Offset+len(chunk.Data) > chunk.Total {
			return ErrExtension
		}
	case elementChunkOf:
		if len(e.Chunks) > 0 {
			e.Chunks[len(e.Chunks)-1].Of = binary.BigEndian.Uint32(value)
		}
	case elementSynced:
		e.Synced = readAddr(value[:addrLen])
	case elementSolicit:
		e.Solicit = true
	case elementUpdate:
		e.Update = Update{Radius: value[0], LSA: value[ttlSize:]}
	case elementRecipient:
		e.Recipients = append(e.Recipients, readAddr(value[:addrLen]))
	case elementAck:
		e.Ack = Ack{Originator: readAddr(value[:addrLen]), Version: binary.BigEndian.Uint32(value[addrLen:])}
	default:
		e.readHelloElement(element, value, addrLen)
	}
	return nil
}

// readHelloElement is readElement for those that ride on a HELLO.
func (e *Extension) readHelloElement(element elementType, value []byte, addrLen int) {
	switch element {
	case elementHello:
		e.HasHello = true
		e.Hello = HelloExtension{Flags: HelloFlags(value[0]), Digest: binary.BigEndian.Uint32(value[helloFlagsSize:])}
	case elementStamp:
		e.HasStamp = true
		e.Stamp = Stamp{
			Serial: binary.BigEndian.Uint16(value),
			Time:   Ticks(readUint(value[serialSize:stampDelayOffset])),
			Delay:  time.Duration(value[stampDelayOffset]) * stampDelayUnit,
		}
	case elementReflection:
		reading := Ticks(readUint(value[addrLen : addrLen+ticksSize]))
		e.Reflections = append(e.Reflections, Reflection{Neighbor: readAddr(value[:addrLen]), Time: reading})
	case elementResend:
		e.Resend = append(e.Resend, readAddr(value[:addrLen]))
	case elementHeldScope:
		e.HeldScopes = append(e.HeldScopes, HeldScope{
			Originator: readAddr(value[:addrLen]),
			Version:    binary.BigEndian.Uint32(value[addrLen:]),
			TTL:        value[addrLen+lsaVersionSize],
		})
	case elementRequiredTTL:
		e.Required = append(e.Required, RequiredTTL{Neighbor: readAddr(value[:addrLen]), TTL: value[addrLen]})
	case elementClock:
		e.Clock = time.Duration(readUint(value[:clockSize])) * time.Millisecond
	}
}

// Encode returns the extension's bytes.
func (e *Extension) Encode() []byte {
	out := []byte{ExtensionVersion}
	if e.HasHello {
		out = appendElement(out, elementHello, e.Hello.encode())
	}
	if e.Probe.IsValid() {
		out = appendElement(out, elementProbe, AppendAddr(nil, e.Probe))
	}
	if e.HasLSAHeader {
		out = appendElement(out, elementLSAHeader, appendLSAHeader(nil, e.LSAHeader))
	}
	if e.Summary.Target.IsValid() {
		out = appendElement(out, elementSummary, e.Summary.encode())
	}
	for _, chunk := range e.Chunks {
		out = appendElement(out, elementChunk, chunk.encode())
		if chunk.Of != 0 {
			out = appendElement(out, elementChunkOf, binary.BigEndian.AppendUint32(nil, chunk.Of))
		}
	}
	if e.Synced.IsValid() {
		out = appendElement(out, elementSynced, AppendAddr(nil, e.Synced))
	}
	if e.Clock > 0 {
		out = appendElement(out, elementClock, appendUint(nil, uint64(e.Clock.Milliseconds()), clockSize))
	}
	if e.Solicit {
		out = appendElement(out, elementSolicit, nil)
	}
	for _, held := range e.HeldScopes {
		out = appendElement(out, elementHeldScope, held.encode())
	}
	for _, required := range e.Required {
		out = appendElement(out, elementRequiredTTL, required.encode())
	}
	if e.HasStamp {
		out = appendElement(out, elementStamp, e.Stamp.encode())
	}
	for _, reflection := range e.Reflections {
		out = appendElement(out, elementReflection, reflection.encode())
	}
	for _, originator := range e.Resend {
		out = appendElement(out, elementResend, AppendAddr(nil, originator))
	}
	return e.appendRetransmission(out)
}

func (e *Extension) appendRetransmission(out []byte) []byte {
	if e.Update.LSA != nil {
		out = appendElement(out, elementUpdate, append([]byte{e.Update.Radius}, e.Update.LSA...))
	}
	for _, originator := range e.Recipients {
		out = appendElement(out, elementRecipient, AppendAddr(nil, originator))
	}
	if e.Ack.Originator.IsValid() {
		value := binary.BigEndian.AppendUint32(AppendAddr(nil, e.Ack.Originator), e.Ack.Version)
		out = appendElement(out, elementAck, value)
	}
	return out
}

func appendElement(dst []byte, element elementType, value []byte) []byte {
	dst = append(dst, uint8(element))
	dst = binary.AppendUvarint(dst, uint64(len(value)))
	return append(dst, value...)
}

func (h HelloExtension) encode() []byte {
	value := []byte{uint8(h.Flags)}
	return binary.BigEndian.AppendUint32(value, h.Digest)
}

func (s Stamp) encode() []byte {
	value := binary.BigEndian.AppendUint16(nil, s.Serial)
	value = appendUint(value, uint64(s.Time), ticksSize)
	return append(value, uint8(min(s.Delay/stampDelayUnit, math.MaxUint8)))
}

func (r Reflection) encode() []byte {
	return appendUint(AppendAddr(nil, r.Neighbor), uint64(r.Time), ticksSize)
}

func (s Summary) encode() []byte {
	var flags uint8
	if s.Newcomer {
		flags |= summaryNewcomer
	}
	value := AppendAddr(nil, s.Target)
	value = append(value, flags)
	return append(value, s.Buckets...)
}

func (c Chunk) encode() []byte {
	value := appendUint(nil, uint64(c.Offset), chunkFieldSize)
	value = appendUint(value, uint64(c.Total), chunkFieldSize)
	return append(value, c.Data...)
}

func (h HeldScope) encode() []byte {
	value := AppendAddr(nil, h.Originator)
	value = binary.BigEndian.AppendUint32(value, h.Version)
	return append(value, h.TTL)
}

func (r RequiredTTL) encode() []byte {
	value := AppendAddr(nil, r.Neighbor)
	return append(value, r.TTL)
}

// readUint reads a big-endian integer of up to eight bytes.
func readUint(field []byte) uint64 {
	var n uint64
	for _, b := range field {
		n = n<<8 | uint64(b)
	}
	return n
}

// appendUint appends the low size bytes of n, big-endian.
func appendUint(dst []byte, n uint64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, uint8(n>>(8*i)))
	}
	return dst
}

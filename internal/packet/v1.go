package packet

import (
	"encoding/binary"
	"slices"
)

// Dialect is a variety of RFC 3626.
type Dialect uint8

// The dialects. The zero value means none.
const (
	Plain   Dialect = iota + 1 // the RFC itself
	ETX                        // olsrd's etx_ff
	ETXEth                     // olsrd's etx_ffeth
	SomeETX                    // one of the last two: a message does not always show which
)

const noDialect Dialect = 0

// String returns the value of metric.kind that speaks the dialect.
func (d Dialect) String() string {
	return [...]string{"", "hop", "etx", "etx_ffeth", "etx or etx_ffeth"}[d]
}

// V1 is the codec of RFC 3626. Sections cited in its files without an RFC are those of RFC 3626.
type V1 struct {
	addrLen int
	dialect Dialect

	// The last decoded packet, and the storage to which its messages point.
	packet  Packet
	listed  []Listed
	entries []Entry
}

// NewV1 returns a codec for addresses of addrLen bytes.
func NewV1(addrLen int, dialect Dialect) *V1 { return &V1{addrLen: addrLen, dialect: dialect} }

// Forward implements Codec (§3.4.1, steps 6 and 7). raw is one message, or one with its extension.
func (c *V1) Forward(raw []byte) []byte {
	out := slices.Clone(raw)
	for rest := out; len(rest) > 0; rest = rest[v1MessageSize(rest):] {
		fields := c.afterOriginator(rest)
		fields[v1TTLOffset]--
		fields[v1HopCountOffset]++
	}
	return out
}

// Frame implements Codec (§3.3.1). tshark takes the header of an unknown
// message to have the size it has in IPv4, and reports an IPv6 packet that ends in
// an extension as malformed. Such a packet gets an empty HNA at its end.
func (c *V1) Frame(h Header, seq uint16, units []byte) []byte {
	out := make([]byte, v1PacketHeaderSize, c.FrameOverhead()+len(units))
	out = append(out, units...)
	if c.addrLen == ipv6AddrLen && v1EndsInExtension(units) {
		h.TTL = 1
		out = append(out, c.message(v1HNA, h, nil)...)
	}
	setV1PacketLength(out)
	binary.BigEndian.PutUint16(out[v1PacketSeqOffset:], seq)
	return out
}

func v1EndsInExtension(messages []byte) bool {
	var lastType uint8
	for rest := messages; len(rest) > 0; rest = rest[v1MessageSize(rest):] {
		lastType = rest[v1MessageTypeOffset]
	}
	return lastType == v1Extension
}

// FrameOverhead implements Codec.
func (c *V1) FrameOverhead() int {
	if c.addrLen == ipv6AddrLen {
		return v1PacketHeaderSize + c.headerSize()
	}
	return v1PacketHeaderSize
}

// TypeOf implements Codec.
func (c *V1) TypeOf(unit []byte) Type {
	size := v1MessageSize(unit)
	if unit[v1MessageTypeOffset] == v1Extension && size < len(unit) {
		unit = unit[size:] // a HELLO follows its extension
	}
	return v1TypeOf(unit[v1MessageTypeOffset])
}

func v1TypeOf(messageType uint8) Type {
	switch messageType {
	case v1Hello, v1LQHello:
		return TypeHello
	case v1TC, v1LQTC:
		return TypeTC
	case v1MID:
		return TypeMID
	case v1HNA:
		return TypeHNA
	case v1Extension:
		return TypeExtension
	}
	return TypeUnknown
}

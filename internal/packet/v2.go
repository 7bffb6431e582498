package packet

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// V2 is the codec of NHDP (RFC 6130) and OLSRv2 (RFC 7181).
type V2 struct {
	addrLen int
	decoder rfc5444.Decoder

	// The last decoded packet, and the storage to which its messages point.
	packet  Packet
	addrs   []netip.Addr
	listed  []Listed
	entries []Entry
	bodies  []byte

	// attributes is the storage for gather, which each message reuses.
	attributes []attributes
}

// NewV2 returns a codec for addresses of addrLen bytes.
func NewV2(addrLen int) *V2 { return &V2{addrLen: addrLen} }

// Forward implements Codec.
func (c *V2) Forward(raw []byte) []byte { return rfc5444.Relay(nil, raw) }

// Frame implements Codec. Every packet is numbered, as RFC 7779 §9.2 asks.
func (c *V2) Frame(_ Header, seq uint16, units []byte) []byte {
	header := rfc5444.Packet{HasSeq: true, Seq: seq}
	out := make([]byte, 0, v2PacketHeaderSize+len(units))
	out = header.Append(out)
	return append(out, units...)
}

// FrameOverhead implements Codec.
func (c *V2) FrameOverhead() int { return v2PacketHeaderSize }

// TypeOf implements Codec.
func (c *V2) TypeOf(unit []byte) Type {
	switch unit[v2MessageTypeOffset] {
	case v2Hello:
		return TypeHello
	case v2TC:
		return TypeTC
	case v2Extension:
		return TypeExtension
	}
	return TypeUnknown
}

package auth

import (
	"encoding/binary"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// POSIX is the wall clock in seconds, which only RFC 7183's timestamps use.
type POSIX uint32

// MAX_HELLO_TIMESTAMP_DIFF and MAX_TC_TIMESTAMP_DIFF of RFC 7183 §5, in seconds. The
// second is within the time for which duplicates are remembered.
const (
	maxHelloAge = 10
	maxTCAge    = 25
)

// The TIMESTAMP Message TLV (RFC 7182 §9.2).
const (
	tlvTimestamp       = 6 // the type (§13.3)
	timestampPOSIX     = 1 // the type extension for POSIX time (§13.8)
	timestampValueSize = 4
	timestampTLVSize   = tlvHeaderSize + timestampValueSize
)

// SignsMessages reports whether HELLOs and TCs are signed by themselves too.
func (g *Guard) SignsMessages() bool { return g.signsMessages }

// MessageOverhead returns what SignMessage adds.
func (g *Guard) MessageOverhead() int {
	if !g.signsMessages {
		return 0
	}
	return timestampTLVSize + icvOverhead + macSize
}

// icvKindFor is RFC 7183 §6.1. A HELLO is not relayed, so its ICV can cover the source address.
func icvKindFor(t packet.Type) icvKind {
	if t == packet.TypeHello {
		return withSource
	}
	return ofContent
}

func maxAgeOf(t packet.Type) int64 {
	if t == packet.TypeHello {
		return maxHelloAge
	}
	return maxTCAge
}

// SignMessage is RFC 7183 §6.2. Only a HELLO needs the source.
func (g *Guard) SignMessage(now POSIX, t packet.Type, source netip.Addr, message []byte) []byte {
	isHelloOrTC := t == packet.TypeHello || t == packet.TypeTC
	if !g.signsMessages || !isHelloOrTC {
		return message
	}
	timestamp := rfc5444.TLV{
		Type:     tlvTimestamp,
		Ext:      timestampPOSIX,
		HasValue: true,
		Value:    binary.BigEndian.AppendUint32(nil, uint32(now)),
	}
	timestamped := rfc5444.CutMessage(message).With(timestamp)
	frame := rfc5444.CutMessage(timestamped)
	return frame.With(g.keys.icv(icvKindFor(t), source, frame, macSize))
}

// CheckMessage is RFC 7183 §6.3, for a message in a packet without a seal.
func (g *Guard) CheckMessage(now POSIX, source netip.Addr, m *packet.Message) Finding {
	frame := rfc5444.CutMessage(m.Raw)
	timestamp, count := findTLV(frame, tlvTimestamp, timestampPOSIX)
	if count != 1 || len(timestamp) != timestampValueSize {
		return Finding{Verdict: Unsigned}
	}
	found := g.keys.checkICVs(icvKindFor(m.Type), source, frame, Signed)
	if found.Verdict != Signed {
		return found
	}
	age := int64(now) - int64(binary.BigEndian.Uint32(timestamp))
	// Our routers seal every packet, so a HELLO with our extension has been lifted out of one.
	lifted := m.Type == packet.TypeHello && m.Ext != nil
	if lifted || age > maxAgeOf(m.Type) {
		found.Verdict = Replayed
	}
	return found
}

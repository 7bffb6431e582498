package auth

import (
	"encoding/binary"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// POSIX is the wall clock in seconds, which only RFC 7183's timestamps use.
type POSIX uint32

// MAX_HELLO_TIMESTAMP_DIFF and MAX_TC_TIMESTAMP_DIFF of RFC 7183 §5. The second is
// within the time for which duplicates are remembered.
const (
	maxHelloAge = 10
	maxTCAge    = 25
)

const (
	timestampPOSIX = 1 // the type extension
	timestampSize  = 8
)

// SignsMessages reports whether HELLOs and TCs are signed by themselves too.
func (g *Guard) SignsMessages() bool { return g.signsMessages }

// MessageOverhead returns what SignMessage adds.
func (g *Guard) MessageOverhead() int {
	if !g.signsMessages {
		return 0
	}
	return timestampSize + icvOverhead + macSize
}

// kindFor is RFC 7183 §6.1.
func kindFor(t packet.Type) icvKind {
	if t == packet.TypeHello {
		return withSource
	}
	return ofContent
}

// SignMessage is RFC 7183 §6.2. Only a HELLO needs the source.
func (g *Guard) SignMessage(now POSIX, t packet.Type, source netip.Addr, message []byte) []byte {
	if !g.signsMessages || t != packet.TypeHello && t != packet.TypeTC {
		return message
	}
	timestamp := rfc5444.TLV{Type: tlvTimestamp, Ext: timestampPOSIX, HasValue: true, Value: binary.BigEndian.AppendUint32(nil, uint32(now))}
	f := rfc5444.CutMessage(rfc5444.CutMessage(message).With(timestamp))
	return f.With(g.keys.icv(kindFor(t), source, f, macSize))
}

// CheckMessage is RFC 7183 §6.3, for a message in a packet without a seal.
func (g *Guard) CheckMessage(now POSIX, source netip.Addr, m *packet.Message) Finding {
	f := rfc5444.CutMessage(m.Raw)
	timestamp, count := find(f, tlvTimestamp, timestampPOSIX)
	if count != 1 || len(timestamp) != 4 {
		return Finding{Verdict: Unsigned}
	}
	found := g.keys.checkICVs(kindFor(m.Type), source, f, Signed)
	oldest := int64(now) - maxTCAge
	if m.Type == packet.TypeHello {
		oldest = int64(now) - maxHelloAge
	}
	// Our routers seal every packet, so a HELLO with a beacon has been lifted out of one.
	lifted := m.Type == packet.TypeHello && m.Ext != nil
	if found.Verdict == Signed && (lifted || int64(binary.BigEndian.Uint32(timestamp)) < oldest) {
		found.Verdict = Replayed
	}
	return found
}

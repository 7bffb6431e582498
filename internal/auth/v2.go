package auth

import (
	"crypto/sha256"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// tlvToken is our Packet TLV, from the experimental range.
const tlvToken = 245

// v2Format puts the token into a Packet TLV, and the MAC into an ICV Packet TLV
// (RFC 7182 §8.1, RFC 7183 §4).
type v2Format struct {
	// olsrd2 adds the one ICV on which olsrd2 agrees with RFC 7182: whole, and
	// without the source address, whose length olsrd2 leaves out.
	olsrd2 bool
}

func (f v2Format) overhead() int {
	const blockLength, tokenTLV = 2, 4
	size := blockLength + tokenTLV + icvOverhead + macSize
	if f.olsrd2 {
		size += icvOverhead + sha256.Size
	}
	return size
}

func (f v2Format) seal(keys *keyring, _ packet.Header, source netip.Addr, data, token []byte) []byte {
	bare, _ := rfc5444.CutPacket(data) // both are this router's own making
	frame, _ := rfc5444.CutPacket(bare.With(rfc5444.TLV{Type: tlvToken, HasValue: true, Value: token}))
	icvs := []rfc5444.TLV{keys.icv(withSource, source, frame, macSize)}
	if f.olsrd2 {
		icvs = append(icvs, keys.icv(ofContent, source, frame, sha256.Size))
	}
	return frame.With(icvs...)
}

func (f v2Format) open(keys *keyring, source netip.Addr, data []byte) ([]byte, Finding) {
	frame, ok := rfc5444.CutPacket(data)
	switch token, tokens := find(frame, tlvToken, 0); {
	case ok && tokens > 0: // no other ICV may stand in for the seal's, or a replay could do without it
		return token, keys.checkICVs(withSource, source, frame, Fresh)
	case ok && f.olsrd2:
		return nil, keys.checkICVs(ofContent, source, frame, Signed)
	}
	return nil, Finding{Verdict: Unsigned}
}

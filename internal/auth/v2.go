package auth

import (
	"crypto/sha256"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// Our Packet TLV, from the experimental range.
const (
	tlvToken = 245
	tokenExt = 0
	// tokenTLVOverhead is the size of <tlv-type>, <tlv-flags> and a <length> of two bytes (RFC 5444 §5.4.1).
	tokenTLVOverhead = 4
)

// tlvsLengthSize is the size of <tlvs-length>, which a packet gains with its first TLV (RFC 5444 §5.4).
const tlvsLengthSize = 2

// v2Format puts the token into a Packet TLV, and the MAC into an ICV Packet TLV
// (RFC 7182 §8.1, RFC 7183 §4).
type v2Format struct {
	// olsrd2 adds the one ICV on which olsrd2 agrees with RFC 7182: whole, and
	// without the source address, whose length olsrd2 leaves out.
	olsrd2 bool
}

func (f v2Format) overhead() int {
	size := tlvsLengthSize + tokenTLVOverhead + icvOverhead + macSize
	if f.olsrd2 {
		size += icvOverhead + sha256.Size
	}
	return size
}

func (f v2Format) seal(keys *keyring, _ packet.Header, source netip.Addr, data, token []byte) []byte {
	// This router has made the packet, so its header is well-formed.
	bare, _ := rfc5444.CutPacket(data)
	withToken := bare.With(rfc5444.TLV{Type: tlvToken, Ext: tokenExt, HasValue: true, Value: token})
	frame, _ := rfc5444.CutPacket(withToken)
	icvs := []rfc5444.TLV{keys.icv(withSource, source, frame, macSize)}
	if f.olsrd2 {
		icvs = append(icvs, keys.icv(ofContent, source, frame, sha256.Size))
	}
	return frame.With(icvs...)
}

func (f v2Format) open(keys *keyring, source netip.Addr, data []byte) ([]byte, Finding) {
	frame, wellFormed := rfc5444.CutPacket(data)
	if !wellFormed {
		return nil, Finding{Verdict: Unsigned}
	}
	token, tokens := findTLV(frame, tlvToken, tokenExt)
	switch {
	case tokens > 0: // no other ICV may stand in for the seal's, or a replay could do without it
		return token, keys.checkICVs(withSource, source, frame, Fresh)
	case f.olsrd2:
		return nil, keys.checkICVs(ofContent, source, frame, Signed)
	}
	return nil, Finding{Verdict: Unsigned}
}

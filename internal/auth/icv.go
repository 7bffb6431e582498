package auth

import (
	"bytes"
	"crypto/sha256"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// tlvICV is the type of the ICV TLV, for packets and for messages.
const tlvICV = rfc5444.ICV

// tlvHeaderSize is the size of <tlv-type>, <tlv-flags>, <tlv-type-ext> and a <length>
// of one byte (RFC 5444 §5.4.1).
const tlvHeaderSize = 4

// icvKind is the type extension of an ICV TLV, which tells what it covers (RFC 7182 §12.1).
type icvKind uint8

const (
	ofContent  icvKind = 1 // the packet or message
	withSource icvKind = 2 // the source address of the datagram too
)

// The value of an ICV TLV (RFC 7182 §12.1). The fields before <ICV-data> are here called its parameters.
const (
	icvHashOffset        = 0 // <hash-function>
	icvFunctionOffset    = 1 // <cryptographic-function>
	icvKeyIDLengthOffset = 2 // <key-id-length>
	icvKeyIDOffset       = 3 // <key-id>, and then <ICV-data>

	hashSHA256   = 3 // §13.11
	functionHMAC = 3 // §13.12
)

// icvOverhead is the size of our ICV TLVs, which have no key identifier, without their MAC.
const icvOverhead = tlvHeaderSize + icvKeyIDOffset

// No ICV covers another, so anyone can add some. A packet or message may have
// maxICVs of the kind that is checked, and maxICVBytes of all.
const (
	maxICVs     = 4
	maxICVBytes = 256
)

// appendSource appends an address with its length, as RFC 7182 §12.2.1 represents it.
func appendSource(dst []byte, a netip.Addr) []byte {
	dst = append(dst, uint8(a.BitLen()/8))
	return packet.AppendAddr(dst, a)
}

// coverICV sets the input of the MAC (RFC 7182 §12.2).
func (k *keyring) coverICV(kind icvKind, source netip.Addr, parameters []byte, f rfc5444.Frame) {
	k.covered = k.covered[:0]
	if kind == withSource {
		k.covered = appendSource(k.covered, source)
	}
	k.covered = append(k.covered, parameters...)
	k.covered = f.Canonical(k.covered)
}

// icv returns an ICV TLV with size bytes of the MAC, and without a key identifier.
func (k *keyring) icv(kind icvKind, source netip.Addr, f rfc5444.Frame, size int) rfc5444.TLV {
	value := make([]byte, icvKeyIDOffset, icvKeyIDOffset+sha256.Size)
	value[icvHashOffset] = hashSHA256
	value[icvFunctionOffset] = functionHMAC
	k.coverICV(kind, source, value, f)
	value = append(value, k.sign()[:size]...)
	return rfc5444.TLV{Type: tlvICV, Ext: uint8(kind), HasValue: true, Value: value}
}

// splitICV divides the value of an ICV TLV, if it is well-formed and for HMAC-SHA-256.
func splitICV(value []byte) (parameters, mac []byte, ok bool) {
	if len(value) < icvKeyIDOffset {
		return nil, nil, false
	}
	supported := value[icvHashOffset] == hashSHA256 && value[icvFunctionOffset] == functionHMAC
	macStart := icvKeyIDOffset + int(value[icvKeyIDLengthOffset])
	if !supported || len(value) < macStart {
		return nil, nil, false
	}
	return value[:macStart], value[macStart:], true
}

// checkICVs returns the verdict ifTrue if an ICV of the kind is true. It tries every
// key, whatever the identifier. It reads on after a true ICV, since the limits hold for all.
func (k *keyring) checkICVs(kind icvKind, source netip.Addr, f rfc5444.Frame, ifTrue Verdict) Finding {
	found := Finding{Verdict: Unsigned}
	var seen [maxICVs][]byte // the parameters of each ICV of the kind
	count := 0
	totalSize := 0
	for tlv, raw := range f.All {
		if tlv.Type != tlvICV {
			continue
		}
		totalSize += len(raw)
		if totalSize > maxICVBytes {
			return Finding{Verdict: Forged}
		}
		parameters, mac, ok := splitICV(tlv.Value)
		if !ok || icvKind(tlv.Ext) != kind {
			continue
		}
		// RFC 7183 §6.3 allows one ICV for each algorithm and key identifier.
		repeated := slices.ContainsFunc(seen[:count], func(old []byte) bool { return bytes.Equal(old, parameters) })
		if repeated || count == maxICVs {
			return Finding{Verdict: Forged}
		}
		seen[count] = parameters
		count++
		if found.Verdict != ifTrue {
			k.coverICV(kind, source, parameters, f)
			found = k.verify(mac, ifTrue)
		}
	}
	return found
}

// findTLV returns the value of the last TLV with the full type, and how many have it.
func findTLV(f rfc5444.Frame, tlvType, ext uint8) (value []byte, count int) {
	for t := range f.All {
		if t.Type == tlvType && t.Ext == ext {
			value = t.Value
			count++
		}
	}
	return value, count
}

package auth

import (
	"bytes"
	"crypto/sha256"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// TLV types of RFC 7182 §13, the same for packets and messages.
const (
	tlvICV       = rfc5444.ICV
	tlvTimestamp = 6
)

// icvKind is the type extension of an ICV TLV (RFC 7182 §12.1).
type icvKind uint8

const (
	ofContent  icvKind = 1
	withSource icvKind = 2
)

const (
	hashSHA256   = 3
	functionHMAC = 3
	// icvOverhead is the size of our ICV TLVs without their MAC.
	icvOverhead = 7
	// No ICV covers another, so anyone can add some. A packet or message may have
	// maxICVs of the kind that is checked, and maxICVBytes of all.
	maxICVs     = 4
	maxICVBytes = 256
)

// cover is RFC 7182 §12.2. prefix is the ICV's value up to its data.
func (k *keyring) cover(kind icvKind, source netip.Addr, prefix []byte, f rfc5444.Frame) {
	k.covered = k.covered[:0]
	if kind == withSource {
		k.covered = appendSource(k.covered, source)
	}
	k.covered = f.Canonical(append(k.covered, prefix...))
}

// icv returns an ICV TLV without a key identifier.
func (k *keyring) icv(kind icvKind, source netip.Addr, f rfc5444.Frame, size int) rfc5444.TLV {
	value := append(make([]byte, 0, 3+sha256.Size), hashSHA256, functionHMAC, 0)
	k.cover(kind, source, value, f)
	return rfc5444.TLV{Type: tlvICV, Ext: uint8(kind), HasValue: true, Value: append(value, k.sign()[:size]...)}
}

// checkICVs returns the verdict good if an ICV of the kind is true. It tries every
// key, whatever the identifier.
func (k *keyring) checkICVs(kind icvKind, source netip.Addr, f rfc5444.Frame, good Verdict) Finding {
	var tried [maxICVs][]byte
	found := Finding{Verdict: Unsigned}
	count := 0
	size := 0
	for t, raw := range f.All {
		if t.Type != tlvICV {
			continue
		}
		size += len(raw)
		if size > maxICVBytes {
			return Finding{Verdict: Forged}
		}
		v := t.Value
		if icvKind(t.Ext) != kind || len(v) < 3 || v[0] != hashSHA256 || v[1] != functionHMAC || len(v) < 3+int(v[2]) {
			continue
		}
		prefix := v[:3+int(v[2])]
		if count == maxICVs || slices.ContainsFunc(tried[:count], func(old []byte) bool { return bytes.Equal(old, prefix) }) { // RFC 7183 §6.3
			return Finding{Verdict: Forged}
		}
		tried[count] = prefix
		count = count + 1
		if found.Verdict != good {
			k.cover(kind, source, prefix, f)
			found = k.verify(v[len(prefix):]).as(good)
		}
	}
	return found
}

// find returns how many TLVs have the full type, and the last one's value.
func find(f rfc5444.Frame, tlvType, ext uint8) (value []byte, count int) {
	for t := range f.All {
		if t.Type == tlvType && t.Ext == ext {
			value = t.Value
			count = count + 1
		}
	}
	return value, count
}

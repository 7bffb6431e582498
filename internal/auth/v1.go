package auth

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
)

// v1Format puts the token and the MAC into the first message of a packet.
type v1Format struct{ codec *packet.V1 }

func (f v1Format) overhead() int { return f.codec.SealOverhead() + macSize }

// v1Label keeps a MAC of OLSRv1 from being valid in OLSRv2, where an address length
// or a hash function comes first.
const v1Label = "OLSRv1"

// cover takes the source and all of the packet but the MAC, which ends body.
func (v1Format) cover(keys *keyring, source netip.Addr, data, body []byte) {
	end := cap(data) - cap(body) + len(body)
	keys.covered = appendSource(append(keys.covered[:0], v1Label...), source)
	keys.covered = append(append(keys.covered, data[:end-macSize]...), data[end:]...)
}

func (f v1Format) seal(keys *keyring, h packet.Header, source netip.Addr, data, token []byte) []byte {
	padding := -len(token) & 3
	sealed := f.codec.WithSeal(h, data, slices.Concat(token, make([]byte, padding+macSize)))
	body := f.codec.SealOf(sealed)
	f.cover(keys, source, sealed, body)
	copy(body[len(body)-macSize:], keys.sign())
	return sealed
}

func (f v1Format) open(keys *keyring, source netip.Addr, data []byte) ([]byte, Finding) {
	body := f.codec.SealOf(data)
	if len(body) < macSize {
		return nil, Finding{Verdict: Unsigned}
	}
	f.cover(keys, source, data, body)
	token := body[:len(body)-macSize]
	return token, keys.verify(body[len(token):]).as(Fresh)
}

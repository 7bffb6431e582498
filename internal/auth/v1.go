package auth

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
)

// v1Format puts the token and the MAC into the first message of a packet.
type v1Format struct {
	codec   *packet.V1
	addrLen int
}

func (f v1Format) overhead() int { return f.codec.SealOverhead() + macSize }

// v1Label keeps a MAC of OLSRv1 from being valid in OLSRv2, where an address length
// or a hash function comes first.
const v1Label = "OLSRv1"

// v1Alignment divides the size of a message body. The token is padded to it, as
// padding at the end of the body would come after the MAC.
const v1Alignment = 4

// cover sets the input of the MAC: the label, the source, and all of the packet but the
// MAC itself. body is the part of data that is the seal's body, and ends with the MAC.
func (v1Format) cover(keys *keyring, source netip.Addr, data, body []byte) {
	// Both slices reach to the end of one buffer, so their capacities tell where body starts.
	bodyStart := cap(data) - cap(body)
	macEnd := bodyStart + len(body)
	keys.covered = append(keys.covered[:0], v1Label...)
	keys.covered = appendSource(keys.covered, source)
	keys.covered = append(keys.covered, data[:macEnd-macSize]...)
	keys.covered = append(keys.covered, data[macEnd:]...)
}

func (f v1Format) seal(keys *keyring, h packet.Header, source netip.Addr, data, token []byte) []byte {
	words := (len(token) + v1Alignment - 1) / v1Alignment
	macStart := words * v1Alignment
	unsigned := make([]byte, macStart+macSize)
	copy(unsigned, token)

	sealed := f.codec.WithSeal(h, data, unsigned)
	body := f.codec.SealOf(sealed)
	f.cover(keys, source, sealed, body)
	copy(body[macStart:], keys.sign())
	return sealed
}

func (f v1Format) open(keys *keyring, source netip.Addr, data []byte) ([]byte, Finding) {
	body := f.codec.SealOf(data)
	if len(body) < macSize {
		return nil, Finding{Verdict: Unsigned}
	}
	macStart := len(body) - macSize
	f.cover(keys, source, data, body)
	found := keys.verify(body[macStart:], Fresh)
	if found.Verdict == Forged && !f.sealIsSenders(source, data) {
		return nil, Finding{Verdict: Unsigned}
	}
	return body[:macStart], found
}

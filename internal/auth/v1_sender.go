package auth

import (
	"bytes"
	"encoding/binary"
	"net/netip"
)

// The start of an OLSRv1 packet, and of each message in it (RFC 3626 §3.3).
const (
	v1PacketHeaderSize = 4
	v1TypeOffset       = 0
	v1SizeOffset       = 2
	v1OriginatorOffset = 4
)

// The message types of a HELLO: RFC 3626's, and stock olsrd's with link qualities.
const (
	v1Hello   = 1
	v1LQHello = 201
)

// sealIsSenders reports whether a packet that starts with a seal shows that its sender made that seal.
// Stock olsrd in the mode "ether" relays messages of TTL 1 without touching their TTL or hop count, so
// a seal may lead the packet of a router that knows nothing of it. No router relays a HELLO, though.
//
// Nothing read here is authentic. It only chooses between two failures, Forged and Unsigned.
func (f v1Format) sealIsSenders(source netip.Addr, data []byte) bool {
	originatorEnd := v1OriginatorOffset + f.addrLen
	messages := data[v1PacketHeaderSize:]
	sealer := messages[v1OriginatorOffset:originatorEnd]
	sealerAddr, _ := netip.AddrFromSlice(sealer) // the length is that of an address
	if sealerAddr == source {
		return true
	}
	for len(messages) >= originatorEnd {
		size := int(binary.BigEndian.Uint16(messages[v1SizeOffset:]))
		if size < originatorEnd || size > len(messages) {
			return false
		}
		isHello := messages[v1TypeOffset] == v1Hello || messages[v1TypeOffset] == v1LQHello
		if isHello && bytes.Equal(messages[v1OriginatorOffset:originatorEnd], sealer) {
			return true
		}
		messages = messages[size:]
	}
	return false
}

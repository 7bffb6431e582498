package auth

import (
	"encoding/binary"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
)

const (
	tokenVersion = 1
	// tokenSize is that of the version, the session and the counter.
	tokenSize   = 12
	sessionMask = 1<<56 - 1
)

// The elements of a token. Each is a type, a length and a value, except padding.
const (
	elementPad = iota
	elementChallenge
	elementAnswer
)

// nonce is the number that a challenge asks to have echoed.
type nonce uint64

const nonceSize = 8

// token is the part of a seal that shows it to be fresh.
type token struct {
	session  uint64
	counter  uint32
	elements []byte
}

func (t token) encode() []byte {
	be := binary.BigEndian
	return append(be.AppendUint32(be.AppendUint64(nil, tokenVersion<<56|t.session), t.counter), t.elements...)
}

func decodeToken(data []byte) (token, bool) {
	if len(data) < tokenSize || data[0] != tokenVersion {
		return token{}, false
	}
	return token{binary.BigEndian.Uint64(data) & sessionMask, binary.BigEndian.Uint32(data[8:]), data[tokenSize:]}, true
}

// element is a challenge to the router that sends from target, or an answer.
type element struct {
	kind   uint8
	nonce  nonce
	target netip.Addr
}

func (e element) size() int { return 2 + nonceSize + e.target.BitLen()/8 }

func (t *token) add(e element) {
	t.elements = binary.BigEndian.AppendUint64(append(t.elements, e.kind, uint8(e.size()-2)), uint64(e.nonce))
	t.elements = packet.AppendAddr(t.elements, e.target)
}

// all yields the elements that could be challenges or answers.
func (t token) all(yield func(element) bool) {
	for rest := t.elements; len(rest) >= 2; {
		if rest[0] == elementPad {
			rest = rest[1:]
			continue
		}
		kind := rest[0]
		size := int(rest[1])
		if 2+size > len(rest) {
			return
		}
		value := rest[2 : 2+size]
		rest = rest[2+size:]
		if size >= nonceSize {
			target, _ := netip.AddrFromSlice(value[nonceSize:])
			if !yield(element{kind, nonce(binary.BigEndian.Uint64(value)), target}) {
				return
			}
		}
	}
}

// appendSource is the representation of RFC 7182 §12.2.1.
func appendSource(dst []byte, a netip.Addr) []byte {
	return packet.AppendAddr(append(dst, uint8(a.BitLen()/8)), a)
}

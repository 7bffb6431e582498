package auth

import (
	"encoding/binary"
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet"
)

// A token is a version, a session, a counter, and elements; see docs/extensions.md.
// The version and the session make up one 64-bit word.
const (
	tokenVersion       = 1
	sessionBits        = 56
	sessionMask        = 1<<sessionBits - 1
	tokenCounterOffset = 8
	tokenHeaderSize    = 12
)

// elementType starts each element of a token.
type elementType uint8

const (
	elementPad       elementType = 0 // one byte, without a length or a value
	elementChallenge elementType = 1 // a nonce, and the source address that is to answer
	elementAnswer    elementType = 2 // the nonce of a challenge
)

// An element is a type, a length and a value.
const (
	elementTypeOffset   = 0
	elementLengthOffset = 1
	elementHeaderSize   = 2

	nonceSize     = 8
	maxTargetSize = 16 // an IPv6 address
)

// nonce is the number that a challenge asks to have echoed.
type nonce uint64

// token is the part of a seal that shows it to be fresh.
type token struct {
	session  uint64
	counter  uint32
	elements []byte // encoded
}

func (t token) encode() []byte {
	out := binary.BigEndian.AppendUint64(nil, tokenVersion<<sessionBits|t.session)
	out = binary.BigEndian.AppendUint32(out, t.counter)
	return append(out, t.elements...)
}

func decodeToken(data []byte) (token, bool) {
	if len(data) < tokenHeaderSize || data[0] != tokenVersion {
		return token{}, false
	}
	return token{
		session:  binary.BigEndian.Uint64(data) & sessionMask,
		counter:  binary.BigEndian.Uint32(data[tokenCounterOffset:]),
		elements: data[tokenHeaderSize:],
	}, true
}

// element is a challenge to the router that sends from target, or an answer, which has no target.
type element struct {
	kind   elementType
	nonce  nonce
	target netip.Addr
}

func (e element) valueSize() int { return nonceSize + e.target.BitLen()/8 }

// fits reports whether the elements would take at most room bytes with e among them.
func (t *token) fits(e element, room int) bool {
	return len(t.elements)+elementHeaderSize+e.valueSize() <= room
}

func (t *token) add(e element) {
	t.elements = append(t.elements, uint8(e.kind), uint8(e.valueSize()))
	t.elements = binary.BigEndian.AppendUint64(t.elements, uint64(e.nonce))
	t.elements = packet.AppendAddr(t.elements, e.target)
}

// all yields the elements that are long enough for a nonce, up to the first that is cut short.
func (t token) all(yield func(element) bool) {
	rest := t.elements
	for len(rest) >= elementHeaderSize {
		kind := elementType(rest[elementTypeOffset])
		if kind == elementPad {
			rest = rest[1:]
			continue
		}
		end := elementHeaderSize + int(rest[elementLengthOffset])
		if end > len(rest) {
			return
		}
		value := rest[elementHeaderSize:end]
		rest = rest[end:]
		if len(value) < nonceSize {
			continue
		}
		target, _ := netip.AddrFromSlice(value[nonceSize:]) // invalid if there is none
		if !yield(element{kind: kind, nonce: nonce(binary.BigEndian.Uint64(value)), target: target}) {
			return
		}
	}
}

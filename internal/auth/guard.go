package auth

import (
	"math/rand/v2"
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// handshakeRoom is kept free in every packet, so that even a full one can carry an
// answer and a challenge to an IPv6 address.
const handshakeRoom = 2*(elementHeaderSize+nonceSize) + maxTargetSize

// format is how one protocol carries a seal.
type format interface {
	// seal returns a framed packet with the token and a MAC. h is for a format
	// that needs a message of its own.
	seal(keys *keyring, h packet.Header, source netip.Addr, data, token []byte) []byte
	// open checks the MAC. If that of a seal is true, it returns the token and the
	// verdict Fresh, which Sessions has yet to confirm.
	open(keys *keyring, source netip.Addr, data []byte) (token []byte, found Finding)
	// overhead is the most that seal adds beyond the token.
	overhead() int
}

// Finding is a verdict, and the key on which it rests.
type Finding struct {
	Verdict Verdict
	// Key is the place in Config.Keys, counted from 1, of the key that gave the MAC. It is 0 if none did.
	Key int
}

// Guard seals and checks the packets of one router.
type Guard struct {
	keys   *keyring
	format format
	random *rand.Rand
	// signsMessages is set for RFC 7183.
	signsMessages bool
}

// NewGuard returns a guard for OLSRv1 or OLSRv2, with addresses of addrLen bytes.
// random must not repeat from one start to the next.
func NewGuard(cfg Config, v2 bool, addrLen int, random *rand.Rand) *Guard {
	g := &Guard{keys: newKeyring(cfg.Keys), random: random}
	if v2 {
		g.format = v2Format{olsrd2: cfg.ICV == Olsrd2}
		g.signsMessages = cfg.ICV == Messages
	} else {
		// A seal is the same in every dialect.
		g.format = v1Format{codec: packet.NewV1(addrLen, packet.Plain), addrLen: addrLen}
	}
	return g
}

// Overhead returns the bytes that a packet has to leave free for Seal.
func (g *Guard) Overhead() int { return g.format.overhead() + tokenHeaderSize + handshakeRoom }

// Seal returns a framed packet as it is to leave from source. It fills up to size
// bytes with what waits of the handshakes.
func (g *Guard) Seal(s *Sessions, h packet.Header, source netip.Addr, data []byte, size int) []byte {
	spare := max(size-len(data)-g.format.overhead()-tokenHeaderSize, handshakeRoom)
	t := s.nextToken(g.random, spare)
	return g.format.seal(g.keys, h, source, data, t.encode())
}

// Check judges a packet before it is parsed. self is the address from which the
// interface sends.
func (g *Guard) Check(now mono.Time, s *Sessions, self, source netip.Addr, data []byte) Finding {
	encoded, found := g.format.open(g.keys, source, data)
	if found.Verdict != Fresh {
		return found
	}
	t, ok := decodeToken(encoded)
	if !ok {
		return Finding{Verdict: Unsigned}
	}
	found.Verdict = s.admit(now, g.random, self, source, t)
	return found
}

package auth

import (
	"math/rand/v2"
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// handshakeRoom is kept free in every packet: a challenge and an answer fit in it.
const handshakeRoom = 36

// format is how one protocol carries a seal.
type format interface {
	// seal returns a framed packet with the token and a MAC. h is for a format
	// that needs a message of its own.
	seal(keys *keyring, h packet.Header, source netip.Addr, data, token []byte) []byte
	// open returns the token of a packet with a true MAC, as Fresh, and which key gave it.
	open(keys *keyring, source netip.Addr, data []byte) (token []byte, found Finding)
	// overhead is the most that seal adds beyond the token.
	overhead() int
}

// Finding is a verdict, and the place from 1 of the key that gave the MAC, or 0.
type Finding struct {
	Verdict Verdict
	Key     int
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
	g := &Guard{keys: newKeyring(cfg.Keys), format: v1Format{packet.NewV1(addrLen, packet.Plain)}, random: random}
	if v2 {
		g.format = v2Format{cfg.ICV == Olsrd2}
		g.signsMessages = cfg.ICV == Messages
	}
	return g
}

// Overhead returns the bytes that a packet has to leave free for Seal.
func (g *Guard) Overhead() int { return g.format.overhead() + tokenSize + handshakeRoom }

// Seal returns a framed packet as it is to leave from source. It fills up to size
// bytes with what waits of the handshakes.
func (g *Guard) Seal(s *Sessions, h packet.Header, source netip.Addr, data []byte, size int) []byte {
	spare := max(size-len(data)-g.format.overhead()-tokenSize, handshakeRoom)
	return g.format.seal(g.keys, h, source, data, s.next(g.random, spare).encode())
}

// Check judges a packet before it is parsed. self is the address from which the
// interface sends.
func (g *Guard) Check(now mono.Time, s *Sessions, self, source netip.Addr, data []byte) Finding {
	sealed, found := g.format.open(g.keys, source, data)
	if found.Verdict != Fresh {
		return found
	}
	t, ok := decodeToken(sealed)
	if !ok {
		return Finding{Verdict: Unsigned}
	}
	return Finding{s.admit(now, g.random, self, source, t), found.Key}
}

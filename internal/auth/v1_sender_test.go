package auth

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/packet"
)

// v1Message returns a message of TTL 1 whose body is one empty word.
func v1Message(codec *packet.V1, messageType byte, originator netip.Addr) []byte {
	header := packet.Header{Originator: originator, TTL: 1, Validity: time.Second, Seq: new(uint16)}
	message := codec.Extension(header, make([]byte, v1Alignment))
	message[v1TypeOffset] = messageType
	return message
}

func TestOnlyTheSendersOwnSealCountsAsForged(t *testing.T) {
	const extension = 215
	for _, prefix := range []string{"10.0.0.", "fd00::"} {
		ours := netip.MustParseAddr(prefix + "1")
		alias := netip.MustParseAddr(prefix + "2")
		stock := netip.MustParseAddr(prefix + "3")
		receiver := netip.MustParseAddr(prefix + "4")
		addrLen := len(ours.AsSlice())
		codec := packet.NewV1(addrLen, packet.ETX)
		header := packet.Header{Originator: ours, TTL: 1, Validity: time.Second, Seq: new(uint16)}
		guard := func(key string) *Guard {
			return NewGuard(Config{Mode: Require, Keys: []Key{NewKey(key)}}, false, addrLen, rand.New(rand.NewPCG(1, 0)))
		}
		sealed := func(key string, source netip.Addr, messageType byte) []byte {
			data := codec.Frame(header, 1, v1Message(codec, messageType, ours))
			return guard(key).Seal(new(Sessions), header, source, data, 1400)
		}
		// Stock olsrd copies the messages as they are, and may add its own.
		relayed := func(own []byte) []byte {
			return codec.Frame(header, 2, slices.Concat(sealed(secret, ours, extension)[v1PacketHeaderSize:], own))
		}
		withHello := relayed(v1Message(codec, v1LQHello, stock))
		for name, c := range map[string]struct {
			source netip.Addr
			data   []byte
			want   Verdict
		}{
			"relayed":                         {stock, relayed(nil), Unsigned},
			"relayed with the relay's HELLO":  {stock, withHello, Unsigned},
			"relayed, and cut short":          {stock, withHello[:len(withHello)-1], Unsigned},
			"relayed, with a size of zero":    {stock, append(relayed(nil), make([]byte, 32)...), Unsigned},
			"true, from an alias":             {alias, sealed(secret, alias, extension), Unproven},
			"another key":                     {ours, sealed("another key", ours, extension), Forged},
			"another key, an alias, HELLO":    {alias, sealed("another key", alias, v1Hello), Forged},
			"another key, an alias, LQ HELLO": {alias, sealed("another key", alias, v1LQHello), Forged},
			"another key, an alias, no HELLO": {alias, sealed("another key", alias, extension), Unsigned},
			"a HELLO played from elsewhere":   {stock, sealed(secret, ours, v1LQHello), Forged},
		} {
			sessions := new(Sessions)
			got := guard(secret).Check(0, sessions, receiver, c.source, c.data)
			if got.Verdict != c.want {
				t.Errorf("%s, from %s: %v, want %v", name, c.source, got.Verdict, c.want)
			}
			if c.want != Unproven && len(sessions.peers) > 0 {
				t.Errorf("%s, from %s: a sender is remembered without a true MAC", name, c.source)
			}
		}
	}
}

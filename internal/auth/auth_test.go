package auth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

const secret = "sixteen letters!"

// end is one interface of a router.
type end struct {
	*Guard
	Sessions
	codec packet.Codec
	addr  netip.Addr
}

func newEnd(v2 bool, icv ICV, host byte, secrets ...string) *end {
	cfg := Config{Mode: Require, ICV: icv}
	for _, s := range secrets {
		cfg.Keys = append(cfg.Keys, NewKey(s))
	}
	e := &end{
		Guard: NewGuard(cfg, v2, 4, rand.New(rand.NewPCG(uint64(host), 0))),
		codec: packet.NewV1(4, packet.ETX),
		addr:  netip.AddrFrom4([4]byte{10, 0, 0, host}),
	}
	if v2 {
		e.codec = packet.NewV2(4)
	}
	return e
}

func (e *end) header() packet.Header {
	return packet.Header{Originator: e.addr, TTL: 1, Validity: time.Second, Seq: new(uint16)}
}

func (e *end) send() []byte {
	unit := e.codec.Extension(e.header(), []byte{1})
	data := e.codec.Frame(e.header(), 7, unit)
	return e.Seal(&e.Sessions, e.header(), e.addr, data, 1400)
}

func (e *end) hear(now mono.Time, from *end, data []byte) Verdict {
	return e.Check(now, &e.Sessions, e.addr, from.addr, data).Verdict
}

// meet lets two ends prove their sessions.
func meet(t testing.TB, a, b *end) {
	t.Helper()
	got := []Verdict{b.hear(0, a, a.send()), a.hear(0, b, b.send()), b.hear(0, a, a.send()), a.hear(0, b, b.send())}
	if want := []Verdict{Unproven, Unproven, Fresh, Fresh}; !slices.Equal(got, want) {
		t.Fatalf("the handshake gives %v", got)
	}
}

func inEachFormat(t *testing.T, test func(t *testing.T, v2 bool, icv ICV)) {
	t.Run("olsrv1", func(t *testing.T) { test(t, false, Packets) })
	for _, icv := range []ICV{Packets, Messages, Olsrd2} {
		t.Run(string(icv), func(t *testing.T) { test(t, true, icv) })
	}
}

func unhex(t *testing.T, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func hmacOf(parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(slices.Concat(parts...))
	return mac.Sum(nil)
}

// The bytes are written out from docs/extensions.md and RFC 7182 §12.2.1.
func TestSealHasItsReleasedForm(t *testing.T) {
	const token = "01 11223344556677 00000009 02 08 0102030405060708 01 0c 0000000000000005 0a000002"
	sealed := func(v2 bool) []byte {
		e := newEnd(v2, Packets, 1, secret)
		e.own.session = 0x11223344556677
		e.own.counter = 8
		e.peers = []peer{{
			addr:      netip.MustParseAddr("10.0.0.2"),
			challenge: challenge{nonce: 5, copies: allCopies},
			sessions:  []session{{answerCopies: allCopies, answer: 0x0102030405060708}},
		}}
		return e.send()
	}
	source := unhex(t, "04 0a000001")
	head := unhex(t, "0054 0007 d8 04 0040 0a000001 01 00 0001"+token)
	rest := unhex(t, "d7 04 0010 0a000001 01 00 0001 01000000")
	mac := hmacOf([]byte("OLSRv1"), source, head, rest)
	got := sealed(false)
	want := slices.Concat(head, mac[:16], rest)
	if !bytes.Equal(got, want) {
		t.Errorf("OLSRv1:\n%x, want\n%x", got, want)
	}
	rest = unhex(t, "f5 83 000e 0a000001 0004 f5 10 01 01")
	mac = hmacOf(source, unhex(t, "030300 0c 0007 0027 f5 10 24"+token), rest)
	head = unhex(t, "0c 0007 003e f5 10 24"+token+"05 90 02 13 030300")
	got = sealed(true)
	want = slices.Concat(head, mac[:16], rest)
	if !bytes.Equal(got, want) {
		t.Errorf("OLSRv2:\n%x, want\n%x", got, want)
	}
}

func TestNoAlteredPacketPasses(t *testing.T) {
	inEachFormat(t, func(t *testing.T, v2 bool, icv ICV) {
		a := newEnd(v2, icv, 1, secret)
		b := newEnd(v2, icv, 2, secret)
		meet(t, a, b)
		for range allCopies { // so that no handshake moves the offsets below
			a.send()
		}
		data := a.send()
		// No ICV covers another, so olsrd2's is free to change.
		free := func(at int) bool { return icv == Olsrd2 && at >= 43 && at < 43+icvOverhead+sha256.Size }
		for bit := range 8 * len(data) {
			altered := slices.Clone(data)
			altered[bit/8] ^= 1 << (bit % 8)
			reserved := v2 && bit/8 == 21 && bit%8 < 2 // of the ICV TLV's own flags
			if free(bit/8) || reserved {
				continue
			}
			changed := b.hear(0, a, altered)
			cutOff := b.hear(0, a, data[:bit/8])
			if !changed.Failed() || !cutOff.Failed() {
				t.Fatalf("byte %d of %x can be changed or cut off", bit/8, data)
			}
		}
		got := []Verdict{
			b.hear(0, newEnd(v2, icv, 3, secret), data),
			b.hear(0, a, newEnd(v2, icv, 1, "another key").send()),
			b.hear(0, a, data),
			b.hear(0, a, data),
		}
		fromElsewhere := Forged
		if !v2 {
			fromElsewhere = Unsigned // stock olsrd relays such packets
		}
		if want := []Verdict{fromElsewhere, Forged, Fresh, Replayed}; !slices.Equal(got, want) {
			t.Errorf("from elsewhere, under another key, as sent and again: %v", got)
		}
	})
}

// Whatever is lost, restarted or played back, a packet is fresh only once, only if it is later than
// the start of this run of the receiver, and only if no later one was taken more than a moment ago.
func TestNoPacketIsTakenTwiceOrLongAfterALaterOne(t *testing.T) {
	inEachFormat(t, func(t *testing.T, v2 bool, icv ICV) {
		for seed := range uint64(20) {
			random := rand.New(rand.NewPCG(seed, 0))
			ends := [2]*end{newEnd(v2, icv, 1, secret), newEnd(v2, icv, 2, secret)}
			var sent [2][][]byte
			var floor [2]int // the first packet of each end since the other's start
			takenAt := [2]map[int]mono.Time{{}, {}}
			var now mono.Time
			taken := 0
			deliver := func(from, n int) {
				verdict := ends[1-from].hear(now, ends[from], sent[from][n])
				if verdict != Fresh {
					return
				}
				if n < floor[from] {
					t.Fatalf("seed %d: packet %d is taken by a receiver that started after %d", seed, n, floor[from]-1)
				}
				for other, at := range takenAt[from] {
					if other == n || other > n && now.Sub(at) >= maxOvertaken {
						t.Fatalf("seed %d: packet %d is taken %v after %d", seed, n, now.Sub(at), other)
					}
				}
				takenAt[from][n] = now
				taken++
			}
			for range 600 {
				now = now.Add(time.Duration(random.IntN(300)) * time.Millisecond)
				from := random.IntN(2)
				act := random.IntN(100)
				switch {
				case act < 2:
					ends[from].Sessions = Sessions{}
					floor[1-from] = len(sent[1-from])
				case act < 4:
					now = now.Add(silence)
					ends[from].Prune(now, func(netip.Addr) bool { return false })
				case act < 50 && len(sent[from]) > 0:
					deliver(from, random.IntN(len(sent[from])))
				default:
					sent[from] = append(sent[from], ends[from].send())
					if act < 90 {
						deliver(from, len(sent[from])-1)
					}
				}
			}
			if taken < 50 {
				t.Errorf("seed %d: only %d packets got through", seed, taken)
			}
		}
	})
}

func TestWithheldPacketIsRefusedOnceTheLinkIsGone(t *testing.T) {
	for linked, want := range map[bool]Verdict{true: Fresh, false: Unproven} {
		a := newEnd(false, Packets, 1, secret)
		b := newEnd(false, Packets, 2, secret)
		meet(t, a, b)
		withheld := a.send()
		b.Prune(mono.Time(silence), func(netip.Addr) bool { return linked })
		got := b.hear(mono.Time(silence), a, withheld)
		if got != want {
			t.Errorf("linked %v: %v", linked, got)
		}
	}
}

func TestSpentCounterStartsANewSession(t *testing.T) {
	a := newEnd(true, Packets, 1, secret)
	b := newEnd(true, Packets, 2, secret)
	meet(t, a, b)
	a.own.counter = math.MaxUint32 - 1
	got := []Verdict{b.hear(0, a, a.send()), b.hear(0, a, a.send()), a.hear(0, b, b.send()), b.hear(0, a, a.send())}
	if !slices.Equal(got, []Verdict{Fresh, Unproven, Fresh, Fresh}) {
		t.Error(got)
	}
}

func TestOlsrd2sICVCannotStandInForASeal(t *testing.T) {
	a := newEnd(true, Olsrd2, 1, secret)
	b := newEnd(true, Olsrd2, 2, secret)
	frame, _ := rfc5444.CutPacket(a.send())
	stripped, _ := rfc5444.CutPacket(frame.Canonical(nil))
	got := b.hear(0, a, stripped.With(a.keys.icv(ofContent, a.addr, stripped, sha256.Size)))
	if got != Unsigned {
		t.Errorf("a packet of ours without its seal is %v", got)
	}
	theirs := slices.Concat(unhex(t, "0c 0007 0027 05 90 01 23 030300"), hmacOf(unhex(t, "030300 08 0007")))
	admitted := b.hear(0, a, theirs)
	refused := newEnd(true, Packets, 2, secret).hear(0, a, theirs)
	if admitted != Signed || refused != Unsigned {
		t.Errorf("olsrd2's packet is %v where it is admitted, and %v elsewhere", admitted, refused)
	}
}

// The bytes are written out from RFC 7182 §12.2.2 and RFC 7183 §6.
func TestMessagesFollowRFC7183(t *testing.T) {
	const now = 0x65000000
	const tlvs = "08 10 02 0005 01 10 01 70 06 90 01 04 65000000"
	e := newEnd(true, Messages, 1, "an older key", secret)
	signer := newEnd(true, Messages, 1, secret)
	covered := unhex(t, "01 f3 001f 0a000001 00 00 0009 0011"+tlvs)
	unsignedTC := unhex(t, "01 f3 0017 0a000001 ff 00 0009 0009 08 10 02 0005 01 10 01 70")
	tc := signer.SignMessage(now, packet.TypeTC, netip.Addr{}, unsignedTC)
	mac := hmacOf(unhex(t, "030300"), covered)
	want := slices.Concat(unhex(t, "01 f3 0036 0a000001 ff 00 0009 0028"+tlvs+"05 90 01 13 030300"), mac[:16])
	if !bytes.Equal(tc, want) {
		t.Errorf("the TC is\n%x, want\n%x", tc, want)
	}
	hello := signer.SignMessage(now, packet.TypeHello, e.addr, unhex(t, "00 83 000e 0a000001 0004 01 10 01 70"))
	mac = hmacOf(unhex(t, "04 0a000001 030300 00 83 0016 0a000001 000c 01 10 01 70 06 90 01 04 65000000"))
	if !bytes.HasSuffix(hello, slices.Concat(unhex(t, "05 90 02 13 030300"), mac[:16])) {
		t.Errorf("the HELLO is %x", hello)
	}

	withICV := func(message []byte, ext uint8, value []byte) []byte {
		return rfc5444.CutMessage(message).With(rfc5444.TLV{Type: tlvICV, Ext: ext, HasValue: true, Value: value})
	}
	withID := func(size int) []byte {
		parameters := unhex(t, "030301 07")
		return withICV(covered, 1, slices.Concat(parameters, hmacOf(parameters, covered)[:size]))
	}
	ourHello := e.codec.Hello(e.header(), &packet.Hello{}, []byte{1}, 1000)[0]
	ourHello = signer.SignMessage(now, packet.TypeHello, e.addr, ourHello)
	signedAgain := signer.SignMessage(now, packet.TypeTC, netip.Addr{}, covered)
	elsewhere := e.addr.Next()
	for name, c := range map[string]struct {
		message []byte
		age     POSIX
		source  netip.Addr
		want    Verdict
	}{
		"a relayed TC":                {e.codec.Forward(tc), maxTCAge, elsewhere, Signed},
		"an old TC":                   {tc, maxTCAge + 1, elsewhere, Replayed},
		"a HELLO":                     {hello, maxHelloAge, e.addr, Signed},
		"an old HELLO":                {hello, maxHelloAge + 1, e.addr, Replayed},
		"a HELLO from elsewhere":      {hello, 0, elsewhere, Forged},
		"our HELLO without its seal":  {ourHello, 0, e.addr, Replayed},
		"a whole ICV with a key's ID": {withID(32), 0, elsewhere, Signed},
		"a short ICV":                 {withID(15), 0, elsewhere, Forged},
		"the same ICV twice":          {withICV(withID(32), 1, unhex(t, "030301 07 00")), 0, elsewhere, Forged},
		"a load of other ICVs":        {withICV(tc, 0, make([]byte, 300)), 0, elsewhere, Forged},
		"no ICV":                      {covered, 0, elsewhere, Unsigned},
		"two timestamps":              {signedAgain, 0, elsewhere, Unsigned},
	} {
		p, err := e.codec.Decode(append([]byte{0}, c.message...))
		if err != nil || len(p.Messages) != 1 {
			t.Fatalf("%s does not decode: %v", name, err)
		}
		got := e.CheckMessage(now+c.age, c.source, &p.Messages[0])
		wrongKey := c.want == Signed && got.Key != 2
		if got.Verdict != c.want || wrongKey {
			t.Errorf("%s is %v, want %v", name, got, c.want)
		}
	}
}

func TestSessionsAndHandshakesAreBounded(t *testing.T) {
	e := newEnd(false, Packets, 0, secret)
	for n := range 2 * MaxPeers * maxSessions {
		asking := token{session: uint64(n), counter: 1}
		source := max(n-MaxPeers*maxSessions, 0) / 8
		asking.add(element{kind: elementChallenge, nonce: nonce(n), target: e.addr})
		e.admit(0, e.random, e.addr, netip.AddrFrom4([4]byte{10, 1, byte(source >> 8), byte(source)}), asking)
		if len(e.peers) > MaxPeers || len(e.peers[0].sessions) > maxSessions {
			t.Fatalf("%d peers, and %d sessions of one", len(e.peers), len(e.peers[0].sessions))
		}
	}
	for packets := 0; e.Urgent(); packets++ {
		size := len(e.send())
		if size > 1400 || packets > 100 {
			t.Fatalf("packet %d has %d bytes", packets, size)
		}
	}
	e.Prune(mono.Time(nonceLife+silence), func(netip.Addr) bool { return false })
	if len(e.peers) > 0 {
		t.Errorf("%d peers stay", len(e.peers))
	}
}

func TestKeysCannotBePrinted(t *testing.T) {
	cfg := Config{Keys: []Key{NewKey(secret)}}
	encoded, err := json.Marshal(cfg)
	if shown := fmt.Sprintf("%v %+v %#v %s", cfg, cfg, cfg, encoded); err != nil || strings.Contains(shown, secret) {
		t.Error(shown, err)
	}
}

func FuzzCheck(f *testing.F) {
	for _, v2 := range []bool{false, true} {
		a := newEnd(v2, Olsrd2, 1, secret)
		b := newEnd(v2, Olsrd2, 2, secret)
		a.hear(0, b, b.send())
		f.Add(a.send())
	}
	signer := newEnd(true, Messages, 1, secret)
	tc := signer.codec.Advert(signer.header(), &packet.Advert{}, 1000)[0]
	tc = signer.SignMessage(0, packet.TypeTC, signer.addr, tc)
	f.Add(signer.codec.Frame(signer.header(), 1, tc))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, e := range []*end{
			newEnd(false, Packets, 2, "another key"),
			newEnd(true, Olsrd2, 2, "another key"),
			newEnd(true, Messages, 2, "another key"),
		} {
			v := e.hear(0, signer, data)
			refused := v == Unsigned || v == Forged
			if !refused || len(e.peers) > 0 {
				t.Errorf("%v without the key", v)
			}
			if p, err := e.codec.Decode(data); err == nil && e.SignsMessages() {
				for i := range p.Messages {
					if !e.CheckMessage(0, signer.addr, &p.Messages[i]).Verdict.Failed() {
						t.Error("a message passes without the key")
					}
				}
			}
			// Whoever has the key can put anything into a token.
			sealed, ok := decodeToken(data)
			if !ok {
				continue
			}
			v = e.admit(0, e.random, e.addr, signer.addr, sealed)
			if v == Fresh {
				t.Error("a session is proved without a challenge")
			}
		}
	})
}

func TestCheckingDoesNotAllocate(t *testing.T) {
	inEachFormat(t, func(t *testing.T, v2 bool, icv ICV) {
		a := newEnd(v2, icv, 1, secret, "another key")
		b := newEnd(v2, icv, 2, "another key", secret)
		meet(t, a, b)
		var packets [][]byte
		for range 101 {
			packets = append(packets, a.send())
		}
		allocations := testing.AllocsPerRun(100, func() {
			verdict := b.hear(0, a, packets[0])
			if verdict != Fresh {
				t.Error("a packet is refused")
			}
			packets = packets[1:]
		})
		if allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}

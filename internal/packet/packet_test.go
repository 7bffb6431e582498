package packet

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/olsrd/olsrd/internal/lab/reference"
)

var (
	addrs     = cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})
	sender    = netip.MustParseAddr("10.0.0.1")
	headerExt = (&Extension{HasLSAHeader: true, LSAHeader: LSAHeader{Version: 7}}).Encode()
)

func header(originator netip.Addr) Header {
	return Header{Originator: originator, TTL: 1, Validity: 20 * time.Second, Seq: new(uint16)}
}

func frameHeader(c Codec) Header {
	if v1, ok := c.(*V1); ok && v1.addrLen == 16 {
		return header(netip.MustParseAddr("fd00::1"))
	}
	return header(sender)
}

func codecs(addrLen int) map[string]Codec {
	return map[string]Codec{
		"hop":   NewV1(addrLen, Plain),
		"etx":   NewV1(addrLen, ETX),
		"ffeth": NewV1(addrLen, ETXEth),
		"v2":    NewV2(addrLen),
	}
}

func randomAddr(random *rand.Rand, addrLen int) netip.Addr {
	b := make([]byte, addrLen)
	b[0] = 10
	b[1] = 1 + byte(random.IntN(2))
	b[addrLen-2] = byte(random.IntN(256))
	b[addrLen-1] = byte(random.IntN(256))
	return readAddr(b)
}

// decodeUnits frames and decodes each unit by itself, and checks its size.
func decodeUnits(t *testing.T, c Codec, units [][]byte, limit int, each func(Message)) {
	t.Helper()
	for _, unit := range units {
		p, err := c.Decode(c.Frame(frameHeader(c), 1, unit))
		if err != nil || len(unit) > limit || p.Invalid+p.BadEntries > 0 {
			t.Fatalf("a unit of %d bytes, with the limit %d: %+v, %v", len(unit), limit, p, err)
		}
		for _, m := range p.Messages {
			each(m)
		}
	}
}

func forEachCodec(t *testing.T, test func(t *testing.T, name string, c Codec, addrLen int, random *rand.Rand)) {
	for _, addrLen := range []int{4, 16} {
		for name, c := range codecs(addrLen) {
			for seed := range uint64(30) {
				test(t, name, c, addrLen, rand.New(rand.NewPCG(seed, 0)))
			}
		}
	}
}

func randomEntries(random *rand.Rand, name string, addrLen, n int) []Entry {
	var entries []Entry
	for i := range n {
		e := Entry{
			Prefix: Host(randomAddr(random, addrLen)),
			Kind:   []EntryKind{KindRouter, KindRouter, KindAlias, KindNetwork}[i%4],
		}
		if e.Kind == KindNetwork {
			e.Prefix = netip.PrefixFrom(e.Prefix.Addr(), 8*addrLen-1-random.IntN(12)).Masked()
		}
		switch {
		case name == "v2" && e.Kind != KindAlias:
			e.Metric = Compress(1 + random.Uint32N(1000))
		case name != "hop" && e.Kind == KindRouter:
			e.Metric = Quality(uint8(1+random.IntN(255)), uint8(random.IntN(256)))
		}
		if !slices.ContainsFunc(entries, func(old Entry) bool { return old.Prefix == e.Prefix }) {
			entries = append(entries, e)
		}
	}
	return sortEntries(entries)
}

func TestAdvertsAreSplitToFitAndSurvive(t *testing.T) {
	forEachCodec(t, func(t *testing.T, name string, c Codec, addrLen int, random *rand.Rand) {
		want := randomEntries(random, name, addrLen, random.IntN(600))
		limit := 500 + random.IntN(900)
		var got []Entry
		lsaHeaders := 0
		self := readAddr(bytes.Repeat([]byte{11}, addrLen))
		units := c.Advert(header(self), &Advert{ANSN: 9, Entries: want, Ext: headerExt}, limit)
		decodeUnits(t, c, units, limit, func(m Message) {
			got = append(got, m.Entries...)
			if m.Ext != nil {
				lsaHeaders++
			}
			// A fragment's borders must hold its own links, and no others.
			for _, e := range OfKind(want, KindRouter) {
				a := e.Prefix.Addr()
				within := !a.Less(m.Cover.Low) && (!m.Cover.High.IsValid() || !m.Cover.High.Less(a))
				if m.Cover.Extent == LinksWithin && within != slices.Contains(m.Entries, e) {
					t.Fatalf("%s: the borders %v to %v are wrong about %v", name, m.Cover.Low, m.Cover.High, a)
				}
			}
		})
		if diff := cmp.Diff(want, sortEntries(got), addrs, cmpopts.EquateEmpty()); diff != "" || lsaHeaders != 1 {
			t.Fatalf("%s: %d LSA headers\n%s", name, lsaHeaders, diff)
		}
	})
}

func TestHellosAreSplitToFitAndSurvive(t *testing.T) {
	forEachCodec(t, func(t *testing.T, name string, c Codec, addrLen int, random *rand.Rand) {
		self := readAddr(bytes.Repeat([]byte{11}, addrLen))
		hello := Hello{Interval: 2 * time.Second, WillFlood: WillAlways, WillRoute: WillAlways, ThisIf: []netip.Addr{self}}
		for _, e := range OfKind(randomEntries(random, name, addrLen, random.IntN(500)), KindRouter) {
			l := Listed{Addr: e.Prefix.Addr(), Link: Symmetric, Neighbor: Symmetric, FloodMPR: random.IntN(2) == 0}
			l.RouteMPR = l.FloodMPR
			l.LinkIn = Metric(e.Metric.LQ())
			l.LinkOut = Metric(e.Metric.NLQ())
			l.NeighborIn = l.LinkIn
			l.NeighborOut = l.LinkOut
			if name == "v2" {
				l.RouteMPR = random.IntN(2) == 0
				for _, m := range []*Metric{&l.LinkIn, &l.LinkOut, &l.NeighborIn, &l.NeighborOut} {
					*m = Compress(1 + random.Uint32N(4))
				}
			}
			if random.IntN(5) == 0 {
				l = Listed{Addr: l.Addr, Link: Status(random.IntN(2)), Neighbor: Lost}
			}
			hello.Neighbors = append(hello.Neighbors, l)
		}
		var got []Listed
		decodeUnits(t, c, c.Hello(header(self), &hello, headerExt, 1200), 1200, func(m Message) {
			got = append(got, m.Hello.Neighbors...)
			if m.Ext == nil || m.Hello.WillRoute != WillAlways || m.Hello.Interval != hello.Interval {
				t.Fatalf("%s: a part lacks something that each must have: %+v", name, m)
			}
		})
		if diff := cmp.Diff(hello.Neighbors, mergeListed(got), addrs, cmpopts.EquateEmpty()); diff != "" {
			t.Fatalf("%s:\n%s", name, diff)
		}
	})
}

func TestRelayChangesOnlyTheHops(t *testing.T) {
	for name, c := range codecs(4) {
		h := header(sender)
		h.TTL = 9
		unit := c.Advert(h, &Advert{Ext: headerExt}, 1200)[0]
		decodeUnits(t, c, [][]byte{c.Forward(unit)}, len(unit), func(m Message) {
			if m.TTL != 8 || m.Hops != 1 || m.Type != TypeTC || !bytes.HasPrefix(m.Ext, headerExt) {
				t.Errorf("%s: %+v", name, m)
			}
		})
	}
}

func TestTimesAndMetricsRoundUp(t *testing.T) {
	// The examples of RFC 3626 §18.3.
	for seconds, code := range map[time.Duration]uint8{2: 0x05, 6: 0x86, 15: 0xe7, 30: 0xe8} {
		if got := encodeVtime(seconds * time.Second); got != code || decodeVtime(code) != seconds*time.Second {
			t.Errorf("%d s is %#x, want %#x", seconds, got, code)
		}
	}
	for d := Instant; d < MaxValidity; d += d / 37 {
		v1 := decodeVtime(encodeVtime(d))
		v2 := decodeTime(encodeTime(d))
		if v1 < d || v1 > d*17/16 || v2 < d || v2 > d*9/8 {
			t.Errorf("%v became %v and %v", d, v1, v2)
		}
	}
	if decodeTime(0x58) != 2*time.Second || decodeTime(255) != 3932160*time.Second {
		t.Error("RFC 5497's times are off")
	}
	for v := uint32(1); v <= maxMetricValue; v += 1 + v/301 {
		if m := Compress(v); m.Expand() < v || v > 1 && (m-1).Expand() >= v {
			t.Errorf("the metric %d became %d", v, m.Expand())
		}
	}
}

func TestMaskLength(t *testing.T) {
	for mask, want := range map[string]int{
		"0.0.0.0":         0,
		"255.255.255.255": 32,
		"255.255.240.0":   20,
		"255.0.255.0":     -1,
		"255.253.0.0":     -1,
		"0.0.0.1":         -1,
	} {
		if got := maskLength(netip.MustParseAddr(mask).AsSlice()); got != want {
			t.Errorf("%s: %d, want %d", mask, got, want)
		}
	}
}

func TestNeighborListedTwiceKeepsItsBestStatus(t *testing.T) {
	c := NewV1(4, ETX)
	twice := netip.MustParseAddr("10.0.0.2")
	hello := Hello{Neighbors: []Listed{
		{Addr: twice, Link: Symmetric, Neighbor: Symmetric, LinkIn: 200, LinkOut: 100},
		{Addr: twice, Link: Lost, Neighbor: Lost},
		{Addr: twice, Neighbor: Symmetric, FloodMPR: true},
	}}
	decodeUnits(t, c, c.Hello(header(sender), &hello, nil, 1200), 1200, func(m Message) {
		if l := m.Hello.Neighbors; len(l) != 1 || l[0].Link != Symmetric || l[0].LinkIn != 200 || !l[0].FloodMPR {
			t.Errorf("%+v", l)
		}
	})
}

func codecFor(capture string, source netip.Addr) Codec {
	name := "etx"
	dialects := map[string]string{"olsrd2": "v2", "rfc": "hop", "ffeth": "ffeth", "smartgateway": "ffeth"}
	for word, dialect := range dialects {
		if strings.Contains(filepath.Base(capture), word) {
			name = dialect
		}
	}
	return codecs(source.BitLen() / 8)[name]
}

func TestEveryCapturedPacketDecodes(t *testing.T) {
	for _, file := range reference.Files(t, "captures/*.pcap") {
		var counts [TypeCount]int
		for i, d := range reference.Capture(t, file) {
			p, err := codecFor(file, d.Source).Decode(d.Payload)
			if err != nil || p.Invalid+p.BadEntries > 0 {
				t.Fatalf("%s, packet %d: %+v, %v", file, i+1, p, err)
			}
			for _, m := range p.Messages {
				counts[m.Type]++
				if m.Foreign != 0 {
					t.Errorf("%s, packet %d seems to be in the dialect %v", file, i+1, m.Foreign)
				}
			}
		}
		if counts[TypeHello] == 0 || counts[TypeTC]+counts[TypeHNA] == 0 {
			t.Errorf("%s: message counts %v", file, counts)
		}
	}
}

func TestSmartGatewayEntryIsADefaultRoute(t *testing.T) {
	d := reference.Capture(t, reference.Files(t, "captures/smartgateway.pcap")[0])[0]
	p, err := NewV1(4, ETXEth).Decode(d.Payload)
	want := []Entry{
		{Prefix: netip.MustParsePrefix("0.0.0.0/0"), Kind: KindNetwork},
		{Prefix: netip.MustParsePrefix("10.175.220.0/24"), Kind: KindNetwork},
	}
	if err != nil || !slices.Equal(p.Messages[0].Entries, want) {
		t.Errorf("%+v, %v; want %v", p, err, want)
	}
}

func TestSmartGatewayMasks(t *testing.T) {
	for _, c := range []struct {
		network, mask, want string
		bad                 int
	}{
		{"0.0.0.0", "0.7.74.89", "0.0.0.0/0", 0},
		{"0.0.0.0", "0.7.0.0", "", 0},
		{"0.0.0.0", "0.0.74.89", "", 1},
		{"10.0.0.0", "0.7.74.89", "", 1},
		{"2000::", "e000:94a:5900::", "2000::/3", 0},
		{"2000::", "e000:900::", "", 0},
		{"2000::", "e000::", "2000::/3", 0},
		{"2000::", "f000:94a:5900::", "", 1},
	} {
		body := slices.Concat(netip.MustParseAddr(c.network).AsSlice(), netip.MustParseAddr(c.mask).AsSlice())
		codec := NewV1(len(body)/2, ETX)
		h := header(randomAddr(rand.New(rand.NewPCG(1, 1)), len(body)/2))
		p, err := codec.Decode(codec.Frame(h, 1, codec.message(v1HNA, h, body)))
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, e := range p.Messages[0].Entries {
			got += e.Prefix.String()
		}
		if got != c.want || p.BadEntries != c.bad {
			t.Errorf("%+v: got %q and %d bad entries", c, got, p.BadEntries)
		}
	}
}

// samples returns packets with every kind of message.
func samples(name string, c Codec, addrLen int) (packets [][]byte) {
	random := rand.New(rand.NewPCG(1, 1))
	self := randomAddr(random, addrLen)
	hello := Hello{
		ThisIf: []netip.Addr{self},
		Neighbors: []Listed{
			{Addr: randomAddr(random, addrLen), Link: Symmetric, Neighbor: Symmetric, FloodMPR: true, LinkIn: 0x10ff},
		},
	}
	advert := Advert{Entries: randomEntries(random, name, addrLen, 6), Ext: headerExt}
	hellos := c.Hello(header(self), &hello, headerExt, 1200)
	adverts := c.Advert(header(self), &advert, 1200)
	for _, unit := range slices.Concat(hellos, adverts) {
		packets = append(packets, c.Frame(frameHeader(c), 1, unit))
	}
	return packets
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	for name, c := range codecs(4) {
		for _, data := range samples(name, c, 4) {
			if allocations := testing.AllocsPerRun(10, func() { _, _ = c.Decode(data) }); allocations != 0 {
				t.Errorf("%s: %v allocations for %x", name, allocations, data)
			}
		}
	}
}

func fuzzCodecs(f *testing.F, names ...string) {
	var all []Codec
	for _, addrLen := range []int{4, 16} {
		for _, name := range names {
			c := codecs(addrLen)[name]
			for _, data := range samples(name, c, addrLen) {
				f.Add(uint8(len(all)), data)
			}
			all = append(all, c)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		c := all[int(which)%len(all)]
		p, err := c.Decode(data)
		if err != nil {
			return
		}
		for _, m := range p.Messages {
			// What the codec lets through must be fit to hand on as an LSA.
			lsa := LSA{Originator: m.Originator, Entries: m.Entries, Header: LSAHeader{Hash: HashEntries(m.Entries)}}
			if _, err := DecodeLSA(lsa.Encode(), m.Originator.BitLen()/8); len(m.Entries) > 0 && err != nil {
				t.Errorf("unusable entries: %v", m.Entries)
			}
			if len(c.Forward(m.Raw)) != len(m.Raw) {
				t.Error("relaying changed the size")
			}
		}
	})
}

func FuzzV1(f *testing.F) { fuzzCodecs(f, "hop", "etx", "ffeth") }
func FuzzV2(f *testing.F) { fuzzCodecs(f, "v2") }

// maxMetricValue is MAXIMUM_METRIC of RFC 7181 §5.6.1.
const maxMetricValue = 1<<24 - 256

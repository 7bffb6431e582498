package packet

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var everyElement = Extension{
	HasHello:     true,
	Hello:        HelloExtension{Flags: Synchronises | Pausing, Digest: 0x01020304},
	HasLSAHeader: true,
	LSAHeader:    LSAHeader{Version: 5, Hash: 0xaabbccdd, Flags: NetworkWide | AllLinks},
	Probe:        sender,
	Synced:       sender,
	Solicit:      true,
	Summary:      Summary{Target: sender, Newcomer: true, Buckets: []byte{1, 2, 3, 4}},
	Chunks:       []Chunk{{Offset: 1, Total: 3, Data: []byte{0xee}}},
	HeldScopes:   []HeldScope{{Originator: sender, Version: 6, TTL: 2}},
	Required:     []RequiredTTL{{Neighbor: sender, TTL: 3}},
}

// These bytes are released: routers of every version have to agree on them.
const (
	everyElementHex = "01" + "01050501020304" + "02040a000001" + "030a00000005aabbccdd0005" + "04090a0000010101020304" +
		"0507000001000003ee" + "06040a000001" + "0700" + "08090a0000010000000602" + "09050a00000103"
	lsaHex = "0a000001" + "00000005" + "63e55ad0" + "0001" + "58" + "0002" + "00ffc80a000002" + "03000018010a090000"
)

func TestExtensionHasItsReleasedForm(t *testing.T) {
	if got := hex.EncodeToString(everyElement.Encode()); got != everyElementHex {
		t.Errorf("encoded as %s", got)
	}
	// Padding, an unknown element, and a longer form of a known one are to be skipped.
	data, _ := hex.DecodeString(everyElementHex + "00" + "c802ffff" + "0703010203")
	var got Extension
	if err := got.Decode(data, 4); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(everyElement, got, addrs); diff != "" {
		t.Error(diff)
	}
	if err := got.Decode([]byte{2}, 4); !errors.Is(err, ErrExtensionVersion) {
		t.Errorf("version 2: %v", err)
	}
}

func TestClockHasItsReleasedForm(t *testing.T) {
	sent := Extension{Clock: 0x0102030405 * time.Millisecond}
	data := sent.Encode()
	if got := hex.EncodeToString(data); got != "01"+"0a050102030405" {
		t.Errorf("encoded as %s", got)
	}
	var got Extension
	err := got.Decode(data, 4)
	if err != nil || got.Clock != sent.Clock {
		t.Errorf("decoded as %v, %v", got.Clock, err)
	}
}

func TestStampsAndNamedChunksHaveTheirForm(t *testing.T) {
	sent := Extension{
		HasHello:    true,
		Hello:       HelloExtension{Flags: ReadsShort | Short},
		Chunks:      []Chunk{{Offset: 1, Total: 3, Data: []byte{0xee}, Of: 0xa1a2a3a4}},
		HasStamp:    true,
		Stamp:       Stamp{Serial: 0x0102, Time: 0x030405, Delay: 120 * time.Millisecond},
		Reflections: []Reflection{{Neighbor: sender, Time: 0xfffefd}},
		Resend:      []netip.Addr{sender},
	}
	const want = "01" + "01051800000000" + "0507000001000003ee" + "0e04a1a2a3a4" +
		"0b06010203040506" + "0c070a000001fffefd" + "0d040a000001"
	data := sent.Encode()
	if got := hex.EncodeToString(data); got != want {
		t.Errorf("encoded as %s", got)
	}
	var got Extension
	if err := got.Decode(data, 4); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(sent, got, addrs); diff != "" {
		t.Error(diff)
	}
}

func TestTicksAreComparedAcrossTheirWrap(t *testing.T) {
	const last Ticks = 0xffffff
	later := last.Add(time.Second)
	if later != 7999 || later.Sub(last) != time.Second || last.Sub(later) != -time.Second {
		t.Errorf("a second later the clock reads %d, which is %v on", later, later.Sub(last))
	}
}

func TestMalformedElementsAreRefused(t *testing.T) {
	for name, element := range map[string]string{
		"a short stamp":            "0b050102030405",
		"a short reflection":       "0c060a0000010102",
		"no length":                "07",
		"a length past the end":    "0701",
		"a short HELLO extension":  "010405010203",
		"a short probe":            "02030a0000",
		"a short LSA header":       "030900000005aabbccdd00",
		"a summary without bucket": "04050a00000101",
		"a part of a bucket":       "040a0a000001010102030405",
		"an empty chunk":           "0506000001000003",
		"a chunk past its total":   "0507000003000003ee",
		"a short held scope":       "08080a00000100000006",
		"a short required TTL":     "09040a000001",
		"a short clock":            "0a0401020304",
	} {
		data, _ := hex.DecodeString("01" + element)
		err := new(Extension).Decode(data, 4)
		if !errors.Is(err, ErrExtension) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func sampleLSA() *LSA {
	entries := []Entry{
		{Prefix: netip.MustParsePrefix("10.0.0.2/32"), Metric: Quality(255, 200)},
		{Prefix: netip.MustParsePrefix("10.9.0.0/24"), Kind: KindNetwork, Dist: 1},
	}
	return &LSA{
		Originator: sender,
		Header:     LSAHeader{Version: 5, Hash: HashEntries(entries), Flags: NetworkWide},
		Validity:   2 * time.Second,
		Entries:    entries,
	}
}

func TestLSAHasItsReleasedForm(t *testing.T) {
	data := sampleLSA().Encode()
	if got := hex.EncodeToString(data); got != lsaHex {
		t.Errorf("encoded as %s", got)
	}
	got, err := DecodeLSA(data, 4)
	if diff := cmp.Diff(sampleLSA(), got, addrs); err != nil || diff != "" {
		t.Error(err, diff)
	}
	data[len(data)-3]++
	if _, err := DecodeLSA(data, 4); err == nil {
		t.Error("an LSA that does not match its header was accepted")
	}
}

func FuzzExtension(f *testing.F) {
	f.Add(everyElement.Encode())
	f.Add(sampleLSA().Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Extension
		err := first.Decode(data, 4)
		if err == nil {
			err = second.Decode(first.Encode(), 4)
			if err != nil || !cmp.Equal(first, second, addrs, cmpopts.EquateEmpty()) {
				t.Errorf("%+v became %+v (%v)", first, second, err)
			}
		}
		if lsa, err := DecodeLSA(data, 4); err == nil && !bytes.HasPrefix(data, lsa.Encode()) {
			t.Errorf("%+v does not encode as it came", lsa)
		}
	})
}

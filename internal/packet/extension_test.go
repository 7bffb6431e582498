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
	HasHello: true, Hello: HelloExtension{Synchronises | Pausing, 0x01020304},
	HasLSAHeader: true, LSAHeader: LSAHeader{5, 0xaabbccdd, MeshWide | AllLinks},
	Probe: sender, Synced: sender, Solicit: true,
	Summary:    Summary{sender, true, []byte{1, 2, 3, 4}},
	Chunks:     []Chunk{{1, 3, []byte{0xee}}},
	HeldScopes: []HeldScope{{sender, 6, 2}},
	Required:   []RequiredTTL{{sender, 3}},
}

// These bytes are released: routers of every version have to agree on them.
const (
	everyElementHex = "01" + "01050501020304" + "02040a000001" + "030a00000005aabbccdd0005" + "04090a0000010101020304" +
		"0507000001000003ee" + "06040a000001" + "0700" + "08090a0000010000000602" + "09050a00000103"
	recordHex = "0a000001" + "00000005" + "63e55ad0" + "0001" + "58" + "0002" + "00ffc80a000002" + "03000018010a090000"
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

func sampleRecord() *LSA {
	entries := []Entry{
		{Prefix: netip.MustParsePrefix("10.0.0.2/32"), Metric: Quality(255, 200)},
		{Prefix: netip.MustParsePrefix("10.9.0.0/24"), Kind: KindNetwork, Dist: 1},
	}
	return &LSA{sender, LSAHeader{5, HashEntries(entries), MeshWide}, 2 * time.Second, entries}
}

func TestRecordHasItsReleasedForm(t *testing.T) {
	data := sampleRecord().Encode()
	if got := hex.EncodeToString(data); got != recordHex {
		t.Errorf("encoded as %s", got)
	}
	got, err := DecodeLSA(data, 4)
	if diff := cmp.Diff(sampleRecord(), got, addrs); err != nil || diff != "" {
		t.Error(err, diff)
	}
	data[len(data)-3]++
	if _, err := DecodeLSA(data, 4); err == nil {
		t.Error("a record that does not match its stamp was accepted")
	}
}

func FuzzExtension(f *testing.F) {
	f.Add(everyElement.Encode())
	f.Add(sampleRecord().Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Extension
		if first.Decode(data, 4) == nil {
			if err := second.Decode(first.Encode(), 4); err != nil || !cmp.Equal(first, second, addrs, cmpopts.EquateEmpty()) {
				t.Errorf("%+v became %+v (%v)", first, second, err)
			}
		}
		if record, err := DecodeLSA(data, 4); err == nil && !bytes.HasPrefix(data, record.Encode()) {
			t.Errorf("%+v does not encode as it came", record)
		}
	})
}

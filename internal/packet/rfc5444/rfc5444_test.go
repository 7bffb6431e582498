package rfc5444

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/lab/reference"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func describeAddress(b []byte) string {
	if a, ok := netip.AddrFromSlice(b); ok {
		return a.String()
	}
	return net.HardwareAddr(b).String()
}

func describeTLVs(tlvs []TLV, index int) string {
	var parts []string
	for _, t := range tlvs {
		if index < int(t.First) || index > int(t.Last) {
			continue
		}
		text := fmt.Sprintf("type %d", t.Type)
		if t.Ext != 0 {
			text += fmt.Sprintf(" ext %d", t.Ext)
		}
		if t.HasValue {
			v := t.ValueAt(index)
			parts = append(parts, fmt.Sprintf("%s value (%d B) %x", text, len(v), v))
		} else {
			parts = append(parts, text+" without value")
		}
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, "; ")
}

// describe writes a packet in the form of the interop descriptions. Without
// layout, it leaves out what an encoder is free to choose.
func describe(p *Packet, size int, layout bool) string {
	var out strings.Builder
	printf := func(when bool, format string, args ...any) {
		if when {
			fmt.Fprintf(&out, format, args...)
		}
	}
	printf(layout, "Packet of %d bytes, version 0, ", size)
	printf(p.HasSeq, "sequence number %d", p.Seq)
	printf(!p.HasSeq, "no sequence number")
	printf(true, ", %d message(s).\nPacket TLVs: ", len(p.Messages))
	printf(!p.HasTLVs, "no block\n")
	printf(p.HasTLVs, "%s\n", strings.Replace(describeTLVs(p.TLVs, 0), "none", "block present but empty", 1))
	for _, m := range p.Messages {
		printf(true, "Message type %d, ", m.Type)
		printf(layout, "size %d, ", len(m.Raw))
		printf(true, "%d-byte addresses", m.AddrLen)
		printf(m.Originator != nil, ", originator %s", describeAddress(m.Originator))
		printf(m.HasHopLimit, ", hop limit %d", m.HopLimit)
		printf(m.HasHopCount, ", hop count %d", m.HopCount)
		printf(m.HasSeq, ", sequence number %d", m.Seq)
		printf(true, ".\n  Message TLVs: %s\n", describeTLVs(m.TLVs, 0))
		for _, b := range m.Blocks {
			printf(layout, "  Address block (head %d B, ", b.Head)
			printf(layout && b.ZeroTail, "zero ")
			printf(layout, "tail %d B):\n", b.Tail)
			for i, a := range b.Addresses {
				printf(true, "    %s/%d  TLVs: %s\n", describeAddress(a.Bytes[:m.AddrLen]), a.Bits, describeTLVs(b.TLVs, i))
			}
		}
	}
	return out.String()
}

func checkReencoding(t *testing.T, p *Packet) {
	t.Helper()
	again, err := new(Decoder).Decode(p.Append(nil))
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(describe(p, 0, false), describe(again, 0, false)); diff != "" {
		t.Errorf("re-encoding changed the packet:\n%s", diff)
	}
}

func TestInteropPackets(t *testing.T) {
	files := reference.Files(t, "rfc5444-interop/*.hex")
	if len(files) != 37 {
		t.Errorf("%d packets, want 37", len(files))
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			data := unhex(t, string(reference.Read(t, file)))
			p, err := new(Decoder).Decode(data)
			if err != nil {
				t.Fatal(err)
			}
			want := string(reference.Read(t, strings.TrimSuffix(file, "hex")+"txt"))
			if diff := cmp.Diff(want, describe(p, len(data), true)); diff != "" {
				t.Error(diff)
			}
			checkReencoding(t, p)
		})
	}
}

func TestAddressCompressionIsLossless(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		m := Message{AddrLen: 1 + random.IntN(16), Blocks: make([]Block, 1)}
		for range 1 + random.IntN(4) {
			a := Address{Bits: uint8(8*m.AddrLen - random.IntN(2))}
			for i := range m.AddrLen { // mostly shared, and often zero
				a.Bytes[i] = uint8(i * (m.AddrLen - 2 - i) % 3)
				if random.IntN(8) == 0 {
					a.Bytes[i] = uint8(random.IntN(3))
				}
			}
			m.Blocks[0].Addresses = append(m.Blocks[0].Addresses, a)
		}
		checkReencoding(t, &Packet{Messages: []Message{m}})
	}
}

func TestMalformedMessageIsDroppedAlone(t *testing.T) {
	const good = "01 03 0006 0000"
	for name, body := range map[string]string{
		"no addresses":              "0000 00 00 0000",
		"head and tail too long":    "0000 01 c0 03 010203 02 0405 0000",
		"both kinds of tail":        "0000 01 60 01 010203 0000",
		"both kinds of length":      "0000 01 18 01020304 20 0000",
		"prefix too long":           "0000 01 10 01020304 21 0000",
		"index past the block":      "0000 01 00 01020304 0003 01 40 01",
		"indices in reverse":        "0000 02 00 01020304 01020305 0004 01 20 01 00",
		"both kinds of index":       "0000 01 00 01020304 0004 01 60 00 00",
		"index on a message TLV":    "0003 01 40 00",
		"long length without value": "0002 01 08",
		"uneven multivalue":         "0000 02 00 01020304 01020305 0008 01 34 00 01 03 aabbcc",
		"TLV past its block":        "0003 01 10 05",
		"no TLV block":              "0000 01 00 01020304",
	} {
		bad := unhex(t, body)
		data := bytes.Join([][]byte{{0, 1, 3, 0, byte(4 + len(bad))}, bad, unhex(t, good)}, nil)
		p, err := new(Decoder).Decode(data)
		if err != nil || p.Malformed != 1 || len(p.Messages) != 1 {
			t.Errorf("%s: %+v, %v; want one malformed and one good message", name, p, err)
		}
	}
}

func TestMalformedPacketIsDroppedWhole(t *testing.T) {
	for text, want := range map[string]error{
		"":                      ErrHeader,
		"10":                    ErrVersion,
		"08 00":                 ErrHeader,
		"04 0001":               ErrHeader,
		"00 01 03 0006 0000 01": ErrFraming,
		"00 01 03 0007 0000":    ErrFraming,
	} {
		if _, err := new(Decoder).Decode(unhex(t, text)); !errors.Is(err, want) {
			t.Errorf("%q: %v, want %v", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	const (
		packetHeader  = "0c 0001 0002 0100"
		messageHeader = "01 f3 0026 0a000001 ff 01 0002 0000"
		addressBlock  = "02 d0 01 0a 01 02 0000 0101 18"
		addressTLVs   = "000b 01 b4 07 00 01 02 aabb 02 40 01"
	)
	f.Add(unhex(f, packetHeader+messageHeader+addressBlock+addressTLVs))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := new(Decoder).Decode(data); err == nil && len(data) < 2000 {
			checkReencoding(t, p)
		}
	})
}

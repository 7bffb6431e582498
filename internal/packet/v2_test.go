package packet

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// block returns an address block of 10.0.0.last/bits with the given TLVs.
func block(last byte, bits uint8, tlvs ...rfc5444.TLV) rfc5444.Block {
	return rfc5444.Block{Addresses: []rfc5444.Address{{Bytes: [16]byte{10, 0, 0, last}, Bits: bits}}, TLVs: tlvs}
}

type edit func(*rfc5444.Message)

func withBlocks(blocks ...rfc5444.Block) edit {
	return func(m *rfc5444.Message) { m.Blocks = append(m.Blocks, blocks...) }
}

func withTLVs(tlvs ...rfc5444.TLV) edit {
	return func(m *rfc5444.Message) { m.TLVs = append(m.TLVs, tlvs...) }
}

func extendedTLV(tlvType, ext uint8, value ...byte) rfc5444.TLV {
	return rfc5444.TLV{Type: tlvType, Ext: ext, HasValue: true, Value: value}
}

func withoutTLV(tlvType uint8) edit {
	return func(m *rfc5444.Message) {
		m.TLVs = slices.DeleteFunc(m.TLVs, func(t rfc5444.TLV) bool { return t.Type == tlvType })
	}
}

// decodeEdited decodes a valid HELLO or TC from 10.0.0.1 about 10.0.0.2, after an edit.
func decodeEdited(t *testing.T, messageType uint8, change edit) *Packet {
	t.Helper()
	c := NewV2(4)
	m := c.newMessage(messageType, header(sender), nil, valueTLV(tlvValidity, 0x58))
	if messageType == v2Hello {
		m.TLVs = append(m.TLVs, valueTLV(tlvWilling, 0x77))
		m.Blocks = []rfc5444.Block{
			block(1, 32, valueTLV(tlvLocalIf, thisIf)),
			block(2, 32, valueTLV(tlvLinkStatus, statusSymmetric), valueTLV(tlvLinkMetric, 0x80, 1)),
		}
	} else {
		m = flooded(m, header(sender))
		m.TLVs = append(m.TLVs, valueTLV(tlvContentSeq, 0, 1))
		m.Blocks = []rfc5444.Block{block(2, 32, valueTLV(tlvAddressType, 3), valueTLV(tlvLinkMetric, 0x10, 1))}
	}
	change(&m)
	p, err := c.Decode(c.Frame(frameHeader(c), 1, m.Append(nil)))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestInvalidMessagesAreDiscarded(t *testing.T) {
	common := map[string]edit{
		"no validity":    withoutTLV(tlvValidity),
		"two validities": withTLVs(valueTLV(tlvValidity, 1)),
		"two intervals":  withTLVs(valueTLV(tlvInterval, 1), valueTLV(tlvInterval, 1)),
	}
	for messageType, cases := range map[uint8]map[string]edit{
		v2Hello: { // RFC 6130 §12.1, RFC 7181 §15.3.1
			"hop limit 2": func(m *rfc5444.Message) {
				m.HasHopLimit = true
				m.HopLimit = 2
			},
			"hop count 1": func(m *rfc5444.Message) {
				m.HasHopCount = true
				m.HopCount = 1
			},
			"two LOCAL_IF values":     withBlocks(block(1, 32, valueTLV(tlvLocalIf, otherIf))),
			"local and a neighbour":   withBlocks(block(2, 32, valueTLV(tlvLocalIf, otherIf))),
			"two LINK_STATUS values":  withBlocks(block(2, 32, valueTLV(tlvLinkStatus, 2))),
			"two OTHER_NEIGHB values": withBlocks(block(3, 32, valueTLV(tlvOtherNeighbor, 0), valueTLV(tlvOtherNeighbor, 1))),
			"two willingnesses":       withTLVs(valueTLV(tlvWilling, 0x77)),
			"covers its originator":   withBlocks(block(0, 24, valueTLV(tlvLinkStatus, 1))),
			"two metrics of one kind": withBlocks(block(2, 32, valueTLV(tlvLinkMetric, 0xc0, 2))),
		},
		v2TC: { // RFC 7181 §16.3.1
			"no originator":      func(m *rfc5444.Message) { m.Originator = nil },
			"no sequence number": func(m *rfc5444.Message) { m.HasSeq = false },
			"times by an unknown hop": func(m *rfc5444.Message) {
				m.HasHopCount = false
				m.TLVs[0].Value = []byte{1, 2, 3}
			},
			"addresses without ANSN":   withoutTLV(tlvContentSeq),
			"two ANSNs":                withTLVs(extendedTLV(tlvContentSeq, extIncomplete, 0, 1)),
			"a short ANSN":             func(m *rfc5444.Message) { m.TLVs[1].Value = []byte{1} },
			"an originator prefix":     withBlocks(block(0, 30, valueTLV(tlvAddressType, 1))),
			"an unroutable address":    func(m *rfc5444.Message) { m.Blocks[0].Addresses[0].Bytes[0] = 127 },
			"its own originator":       withBlocks(block(1, 32, valueTLV(tlvGateway, 1))),
			"two metrics":              withBlocks(block(2, 32, valueTLV(tlvLinkMetric, 0x10, 2))),
			"two distances":            withBlocks(block(8, 30, valueTLV(tlvGateway, 1), valueTLV(tlvGateway, 2))),
			"a neighbour and a subnet": withBlocks(block(2, 32, valueTLV(tlvGateway, 1))),
		},
	} {
		maps.Copy(cases, common)
		for name, change := range cases {
			if p := decodeEdited(t, messageType, change); p.Invalid != 1 || len(p.Messages) != 0 {
				t.Errorf("type %d, %s: accepted", messageType, name)
			}
		}
	}
}

// RFC 7188 §4, RFC 8245 §4.6.
func TestWhatIsUnknownIsIgnored(t *testing.T) {
	for name, change := range map[string]edit{
		"nothing":               func(*rfc5444.Message) {},
		"a message TLV":         withTLVs(valueTLV(200, 1)),
		"a type extension":      withTLVs(rfc5444.TLV{Type: tlvValidity, Ext: 1}),
		"an address TLV":        withBlocks(block(2, 32, valueTLV(200, 1))),
		"a status":              withBlocks(block(2, 32, valueTLV(tlvLinkStatus, 255), valueTLV(tlvLocalIf, 7))),
		"another metric type":   withBlocks(block(2, 32, extendedTLV(tlvLinkMetric, 9, 0xf0, 9))),
		"the end of a value":    withBlocks(block(2, 32, valueTLV(tlvLinkMetric, 0x90, 1, 0xff))),
		"an address by itself":  withBlocks(block(9, 32)),
		"further bits in a set": withBlocks(block(9, 32, valueTLV(tlvMPR, 0xf0), valueTLV(tlvAddressType, 0xf0))),
	} {
		hello := decodeEdited(t, v2Hello, change).Messages
		tc := decodeEdited(t, v2TC, change).Messages
		helloIntact := len(hello) == 1 && len(hello[0].Hello.Neighbors) == 1 &&
			hello[0].Hello.Neighbors[0].LinkIn.Expand() == 2
		tcIntact := len(tc) == 1 && len(tc[0].Entries) == 1 && tc[0].Entries[0].Metric.Expand() == 2
		if !helloIntact || !tcIntact {
			t.Errorf("%s: %+v, %+v", name, hello, tc)
		}
	}
}

func TestMPROnALinkThatIsNotSymmetricIsIgnored(t *testing.T) {
	p := decodeEdited(t, v2Hello, withBlocks(block(3, 32, valueTLV(tlvLinkStatus, 2), valueTLV(tlvMPR, 3))))
	if len(p.Messages) != 1 || len(p.Messages[0].Hello.Neighbors) != 2 {
		t.Fatalf("%+v", p)
	}
	if l := p.Messages[0].Hello.Neighbors[1]; l.Link != Heard || l.FloodMPR || l.RouteMPR {
		t.Errorf("%+v", l)
	}
}

func TestValidityDependsOnDistance(t *testing.T) {
	for hopCount, want := range map[uint8]time.Duration{0: 2, 1: 2, 2: 4, 3: 4, 4: 8, 200: 8} {
		p := decodeEdited(t, v2TC, func(m *rfc5444.Message) {
			m.HopCount = hopCount
			m.TLVs[0].Value = []byte{0x58, 2, 0x60, 4, 0x68}
		})
		if got := p.Messages[0].Validity; got != want*time.Second {
			t.Errorf("hop count %d: %v, want %d s", hopCount, got, want)
		}
	}
}

package packet

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// gather returns the attributes of every address object in m, sorted.
func (c *V2) gather(m *rfc5444.Message) []attributes {
	all := c.attributes[:0]
	for _, block := range m.Blocks {
		first := len(all)
		for i := range block.Addresses {
			a := &block.Addresses[i]
			all = append(all, attributes{prefix: netip.PrefixFrom(readAddr(a.Bytes[:c.addrLen]), int(a.Bits))})
		}
		for t := range block.TLVs {
			tlv := &block.TLVs[t]
			for i := int(tlv.First); i <= int(tlv.Last); i++ {
				all[first+i].apply(tlv, tlv.ValueAt(i))
			}
		}
	}
	c.attributes = all
	slices.SortFunc(all, func(a, b attributes) int { return ComparePrefixes(a.prefix, b.prefix) })
	out := all[:0]
	for i := range all {
		if n := len(out); n > 0 && out[n-1].prefix == all[i].prefix {
			out[n-1].merge(&all[i])
		} else {
			out = append(out, all[i])
		}
	}
	return out
}

// fixed returns the first two bytes of a value: missing ones are zero and
// further ones are ignored (RFC 7188 §4.2).
func fixed(value []byte) (b [2]byte) {
	copy(b[:], value)
	return b
}

// apply records one TLV. Unknown types, extensions and values are ignored
// (RFC 7188 §4.3, RFC 8245 §4.6).
func (a *attributes) apply(tlv *rfc5444.TLV, value []byte) {
	if tlv.Ext != 0 {
		return
	}
	b := fixed(value)
	switch v := b[0]; {
	case tlv.Type == tlvLocalIf && v <= otherIf:
		a.localIf.assign(some(v), &a.statusClash)
	case tlv.Type == tlvLinkStatus && v <= 2:
		a.linkStatus.assign(some(v), &a.statusClash)
	case tlv.Type == tlvOtherNeighbor && v <= 1:
		a.otherNeighbor.assign(some(v), &a.statusClash)
	case tlv.Type == tlvGateway:
		a.gateway.assign(some(v), &a.gatewayClash)
	case tlv.Type == tlvMPR:
		a.mpr |= v & (mprFlooding | mprRouting)
	case tlv.Type == tlvAddressType:
		a.addressType |= v & (addressOriginator | addressRoutable)
	case tlv.Type == tlvAlias:
		a.alias = true
	case tlv.Type == tlvSourcePrefix:
		a.sourceSpecific = true
	case tlv.Type == tlvLinkMetric:
		for kind := range metricKinds {
			if v&(0x80>>kind) != 0 {
				a.assignMetric(kind, compressedMarker|Metric(v&0x0f)<<8|Metric(b[1]))
			}
		}
	}
}

func (o *octet) assign(v octet, clash *bool) {
	if v.set {
		*clash = *clash || o.set && *o != v
		*o = v
	}
}

func (a *attributes) assignMetric(kind int, m Metric) {
	if m != NoMetric {
		a.metricClash[kind] = a.metricClash[kind] || a.metrics[kind] != NoMetric && a.metrics[kind] != m
		a.metrics[kind] = m
	}
}

// merge adds what another copy of the address object says.
func (a *attributes) merge(b *attributes) {
	a.statusClash = a.statusClash || b.statusClash
	a.gatewayClash = a.gatewayClash || b.gatewayClash
	a.localIf.assign(b.localIf, &a.statusClash)
	a.linkStatus.assign(b.linkStatus, &a.statusClash)
	a.otherNeighbor.assign(b.otherNeighbor, &a.statusClash)
	a.gateway.assign(b.gateway, &a.gatewayClash)
	a.mpr = a.mpr | b.mpr
	a.addressType = a.addressType | b.addressType
	a.alias = a.alias || b.alias
	a.sourceSpecific = a.sourceSpecific || b.sourceSpecific
	for kind, m := range b.metrics {
		a.metricClash[kind] = a.metricClash[kind] || b.metricClash[kind]
		a.assignMetric(kind, m)
	}
}

// blocksOf is the inverse of gather.
func (c *V2) blocksOf(all []attributes) []rfc5444.Block {
	var blocks []rfc5444.Block
	// tshark misreads the indices in blocks of more than 127 addresses.
	for part := range slices.Chunk(all, rfc5444.MaxBlockAddresses/2) {
		var b rfc5444.Block
		for i := range part {
			a := rfc5444.Address{Bits: uint8(part[i].prefix.Bits())}
			AppendAddr(a.Bytes[:0], part[i].prefix.Addr())
			b.Addresses = append(b.Addresses, a)
		}
		for _, col := range columns {
			b.TLVs = col.appendTLVs(b.TLVs, part)
		}
		blocks = append(blocks, b)
	}
	return blocks
}

// column is one TLV type: the size of its value, and an address's value if it has one.
type column struct {
	tlvType uint8
	size    int
	value   func(*attributes) (uint16, bool)
}

func octetColumn(tlvType uint8, get func(*attributes) octet) column {
	return column{tlvType, 1, func(a *attributes) (uint16, bool) { o := get(a); return uint16(o.value), o.set }}
}

// metricColumn holds each address's nth distinct metric, flagged with every
// kind that has that value.
func metricColumn(n int) column {
	return column{tlvLinkMetric, 2, func(a *attributes) (uint16, bool) {
		distinct := 0
		for first, m := range a.metrics {
			if m == NoMetric || slices.Contains(a.metrics[:first], m) {
				continue
			}
			distinct++
			if distinct <= n {
				continue
			}
			value := uint16(m &^ compressedMarker)
			for kind := range metricKinds {
				if a.metrics[kind] == m {
					value |= 0x8000 >> kind
				}
			}
			return value, true
		}
		return 0, false
	}}
}

var columns = []column{
	octetColumn(tlvLocalIf, func(a *attributes) octet { return a.localIf }),
	octetColumn(tlvLinkStatus, func(a *attributes) octet { return a.linkStatus }),
	octetColumn(tlvOtherNeighbor, func(a *attributes) octet { return a.otherNeighbor }),
	metricColumn(0), metricColumn(1), metricColumn(2), metricColumn(3),
	octetColumn(tlvMPR, func(a *attributes) octet { return octet{a.mpr != 0, a.mpr} }),
	octetColumn(tlvAddressType, func(a *attributes) octet { return octet{a.addressType != 0, a.addressType} }),
	octetColumn(tlvGateway, func(a *attributes) octet { return a.gateway }),
	{tlvAlias, 0, func(a *attributes) (uint16, bool) { return 0, a.alias }},
}

// appendTLVs writes one TLV for each run of addresses that have a value: a
// single value if they agree, and otherwise a multivalue.
func (col column) appendTLVs(tlvs []rfc5444.TLV, block []attributes) []rfc5444.TLV {
	for i := 0; i < len(block); i++ {
		first, ok := col.value(&block[i])
		if !ok {
			continue
		}
		t := rfc5444.TLV{Type: col.tlvType, First: uint8(i), HasValue: col.size > 0}
		for ; i < len(block); i++ {
			v, ok := col.value(&block[i])
			if !ok {
				break
			}
			t.Last = uint8(i)
			t.Multivalue = t.Multivalue || v != first
			t.Value = append(t.Value, []byte{uint8(v >> 8), uint8(v)}[2-col.size:]...)
		}
		if !t.Multivalue {
			t.Value = t.Value[:col.size]
		}
		tlvs = append(tlvs, t)
	}
	return tlvs
}

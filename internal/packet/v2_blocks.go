package packet

import (
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// addressesPerBlock is the most that we put into one block: tshark misreads the indices in a longer one.
const addressesPerBlock = 127

// addressBlocks encodes attributes, in their order. It is the inverse of gather.
func addressBlocks(all []attributes) []rfc5444.Block {
	var blocks []rfc5444.Block
	for part := range slices.Chunk(all, addressesPerBlock) {
		var block rfc5444.Block
		for i := range part {
			prefix := part[i].prefix
			address := rfc5444.Address{Bits: uint8(prefix.Bits())}
			AppendAddr(address.Bytes[:0], prefix.Addr()) // fills the array in place
			block.Addresses = append(block.Addresses, address)
		}
		for _, col := range columns {
			block.TLVs = col.appendTLVs(block.TLVs, part)
		}
		blocks = append(blocks, block)
	}
	return blocks
}

// column is one attribute that addresses can have, if a block is seen as a table with a row for each address.
type column struct {
	tlvType   uint8
	valueSize int
	valueOf   func(*attributes) (value uint16, present bool)
}

// columns are in the order in which their TLVs are sent. An address needs up to one
// LINK_METRIC TLV for each kind of metric.
var columns = slices.Concat(
	[]column{
		octetColumn(tlvLocalIf, func(a *attributes) octet { return a.localIf }),
		octetColumn(tlvLinkStatus, func(a *attributes) octet { return a.linkStatus }),
		octetColumn(tlvOtherNeighbor, func(a *attributes) octet { return a.otherNeighbor }),
	},
	metricColumns(),
	[]column{
		octetColumn(tlvMPR, func(a *attributes) octet { return unlessEmpty(a.mpr) }),
		octetColumn(tlvAddressType, func(a *attributes) octet { return unlessEmpty(a.addressType) }),
		octetColumn(tlvGateway, func(a *attributes) octet { return a.gateway }),
		{tlvType: tlvAlias, valueSize: 0, valueOf: func(a *attributes) (uint16, bool) { return 0, a.alias }},
	},
)

// unlessEmpty returns a set of bits as a value that is absent if no bit is set.
func unlessEmpty(bits uint8) octet { return octet{present: bits != 0, value: bits} }

func octetColumn(tlvType uint8, get func(*attributes) octet) column {
	valueOf := func(a *attributes) (uint16, bool) {
		o := get(a)
		return uint16(o.value), o.present
	}
	return column{tlvType: tlvType, valueSize: 1, valueOf: valueOf}
}

// metricColumns returns a column for each address's first distinct metric, one for its second, and so on.
func metricColumns() []column {
	var metrics []column
	for n := range int(metricKinds) {
		valueOf := func(a *attributes) (uint16, bool) { return a.distinctMetric(n) }
		metrics = append(metrics, column{tlvType: tlvLinkMetric, valueSize: linkMetricSize, valueOf: valueOf})
	}
	return metrics
}

// distinctMetric returns the LINK_METRIC value for the nth of a's distinct metrics, counted from 0.
func (a *attributes) distinctMetric(n int) (value uint16, present bool) {
	seen := 0
	for i, m := range a.metrics {
		if m == NoMetric || slices.Contains(a.metrics[:i], m) {
			continue
		}
		if seen == n {
			return a.linkMetricValue(m), true
		}
		seen++
	}
	return 0, false
}

// linkMetricValue returns the metric m, with the bit of every kind for which a has it.
func (a *attributes) linkMetricValue(m Metric) uint16 {
	value := uint16(m &^ compressedMarker)
	for kind := range metricKinds {
		if a.metrics[kind] == m {
			value |= kind.bit()
		}
	}
	return value
}

// appendTLVs appends one TLV for each run of addresses that have a value in the column.
func (col column) appendTLVs(tlvs []rfc5444.TLV, block []attributes) []rfc5444.TLV {
	next := 0
	for next < len(block) {
		first, present := col.valueOf(&block[next])
		if !present {
			next++
			continue
		}
		tlv := col.runFrom(block, next, first)
		tlvs = append(tlvs, tlv)
		next = int(tlv.Last) + 1
	}
	return tlvs
}

// runFrom returns the TLV for the run that starts at an index, with the value first. It
// has a single value if all addresses agree, and otherwise it is a multivalue.
func (col column) runFrom(block []attributes, start int, first uint16) rfc5444.TLV {
	tlv := rfc5444.TLV{Type: col.tlvType, First: uint8(start), HasValue: col.valueSize > 0}
	for i := start; i < len(block); i++ {
		value, present := col.valueOf(&block[i])
		if !present {
			break
		}
		tlv.Last = uint8(i)
		tlv.Value = appendUint(tlv.Value, uint64(value), col.valueSize)
		if value != first {
			tlv.Multivalue = true
		}
	}
	if !tlv.Multivalue {
		tlv.Value = tlv.Value[:col.valueSize]
	}
	return tlv
}

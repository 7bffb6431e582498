package packet

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// octet is a one-byte TLV value that may be absent.
type octet struct {
	present bool
	value   uint8
}

func octetOf(value uint8) octet { return octet{present: true, value: value} }

// conflicts is the set of attributes to which a message gives more than one value
// for one address. Each makes a HELLO or a TC invalid.
type conflicts uint8

const (
	statusConflict      conflicts = 1 << iota // in LOCAL_IF, LINK_STATUS or OTHER_NEIGHB
	gatewayConflict                           // in GATEWAY
	firstMetricConflict                       // in LINK_METRIC: one bit for each metricKind from here on

	anyMetricConflict = firstMetricConflict<<metricKinds - firstMetricConflict
)

func (k metricKind) conflict() conflicts { return firstMetricConflict << k }

// attributes is all that a message says of one address object: the view of
// RFC 8245 §4.5, in which blocks, order and repeats carry no meaning.
type attributes struct {
	prefix netip.Prefix

	localIf, linkStatus, otherNeighbor, gateway octet
	mpr, addressType                            uint8 // sets of bits
	metrics                                     [metricKinds]Metric
	alias, sourceSpecific                       bool

	conflicts conflicts
}

// gather returns the attributes of every address object in m, sorted. They are valid until the next call.
func (c *V2) gather(m *rfc5444.Message) []attributes {
	all := c.attributes[:0]
	for _, block := range m.Blocks {
		first := len(all)
		for i := range block.Addresses {
			a := &block.Addresses[i]
			prefix := netip.PrefixFrom(readAddr(a.Bytes[:c.addrLen]), int(a.Bits))
			all = append(all, attributes{prefix: prefix})
		}
		for t := range block.TLVs {
			tlv := &block.TLVs[t]
			for i := int(tlv.First); i <= int(tlv.Last); i++ {
				all[first+i].apply(tlv, tlv.ValueAt(i))
			}
		}
	}
	c.attributes = all
	return mergeCopies(all)
}

// mergeCopies sorts in place, and makes one of all copies of an address object.
func mergeCopies(all []attributes) []attributes {
	slices.SortFunc(all, func(a, b attributes) int { return ComparePrefixes(a.prefix, b.prefix) })
	merged := all[:0]
	for i := range all {
		last := len(merged) - 1
		if last >= 0 && merged[last].prefix == all[i].prefix {
			merged[last].merge(&all[i])
		} else {
			merged = append(merged, all[i])
		}
	}
	return merged
}

// readOctet reads a TLV value of one byte. Missing bytes are zero, and further ones
// are ignored (RFC 7188 §4.2).
func readOctet(value []byte) uint8 {
	if len(value) == 0 {
		return 0
	}
	return value[0]
}

// apply takes in one TLV. Unknown types, extensions and values are ignored
// (RFC 7188 §4.3, RFC 8245 §4.6).
func (a *attributes) apply(tlv *rfc5444.TLV, value []byte) {
	if tlv.Ext != extNone {
		return
	}
	v := readOctet(value)
	switch tlv.Type {
	case tlvLocalIf:
		if v <= otherIf {
			a.setOctet(&a.localIf, octetOf(v), statusConflict)
		}
	case tlvLinkStatus:
		if v <= statusHeard {
			a.setOctet(&a.linkStatus, octetOf(v), statusConflict)
		}
	case tlvOtherNeighbor:
		if v <= statusSymmetric {
			a.setOctet(&a.otherNeighbor, octetOf(v), statusConflict)
		}
	case tlvGateway:
		a.setOctet(&a.gateway, octetOf(v), gatewayConflict)
	case tlvMPR:
		a.mpr |= v & (mprFlooding | mprRouting)
	case tlvAddressType:
		a.addressType |= v & (addressOriginator | addressRoutable)
	case tlvAlias:
		a.alias = true
	case tlvSourcePrefix:
		a.sourceSpecific = true
	case tlvLinkMetric:
		a.applyLinkMetric(value)
	}
}

func (a *attributes) applyLinkMetric(value []byte) {
	var padded [linkMetricSize]byte // as in readOctet
	copy(padded[:], value)
	field := binary.BigEndian.Uint16(padded[:])
	metric := compressedMarker | Metric(field&compressedMask)
	for kind := range metricKinds {
		if field&kind.bit() != 0 {
			a.setMetric(kind, metric)
		}
	}
}

// setOctet gives one of a's fields a value, and notes the conflict if it had another.
func (a *attributes) setOctet(field *octet, v octet, conflict conflicts) {
	if !v.present {
		return
	}
	if field.present && *field != v {
		a.conflicts |= conflict
	}
	*field = v
}

// setMetric is setOctet for a metric.
func (a *attributes) setMetric(kind metricKind, m Metric) {
	if m == NoMetric {
		return
	}
	if old := a.metrics[kind]; old != NoMetric && old != m {
		a.conflicts |= kind.conflict()
	}
	a.metrics[kind] = m
}

// merge adds what another copy of the address object says.
func (a *attributes) merge(other *attributes) {
	a.conflicts |= other.conflicts
	a.setOctet(&a.localIf, other.localIf, statusConflict)
	a.setOctet(&a.linkStatus, other.linkStatus, statusConflict)
	a.setOctet(&a.otherNeighbor, other.otherNeighbor, statusConflict)
	a.setOctet(&a.gateway, other.gateway, gatewayConflict)
	a.mpr |= other.mpr
	a.addressType |= other.addressType
	a.alias = a.alias || other.alias
	a.sourceSpecific = a.sourceSpecific || other.sourceSpecific
	for kind := range metricKinds {
		a.setMetric(kind, other.metrics[kind])
	}
}

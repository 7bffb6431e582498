package packet

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// Message types: RFC 6130 §18.1, RFC 7181 §24.2, and ours from the experimental range.
const (
	v2Hello     = 0
	v2TC        = 1
	v2Extension = 245
)

// Message TLV types: RFC 5497 §7, RFC 7181 §24.4, and ours.
const (
	tlvInterval   = 0
	tlvValidity   = 1
	tlvWilling    = 7
	tlvContentSeq = 8
	tlvExtension  = 245

	extComplete   = 0
	extIncomplete = 1
)

// Address TLV types: RFC 6130 §18.3, RFC 7181 §24.5, olsrd2's source prefix, and ours.
const (
	tlvLocalIf       = 2
	tlvLinkStatus    = 3
	tlvOtherNeighbor = 4
	tlvLinkMetric    = 7
	tlvMPR           = 8
	tlvAddressType   = 9
	tlvGateway       = 10
	tlvSourcePrefix  = 224
	tlvAlias         = 245
)

// TLV values.
const (
	thisIf  = 0
	otherIf = 1

	mprFlooding = 1
	mprRouting  = 2

	addressOriginator = 1
	addressRoutable   = 2
)

// The kinds of metric, in the order of their bits in RFC 7181 Table 4.
const (
	linkIn = iota
	linkOut
	neighborIn
	neighborOut
	metricKinds
)

// v2Statuses are the values of LINK_STATUS; OTHER_NEIGHB has the first two.
var v2Statuses = [3]Status{Lost, Symmetric, Heard}

// octet is a one-byte TLV value that may be absent.
type octet struct {
	set   bool
	value uint8
}

func some(value uint8) octet { return octet{true, value} }

// attributes is all that a message says of one address object: the view of
// RFC 8245 §4.5, in which blocks, order and repeats carry no meaning.
type attributes struct {
	prefix netip.Prefix

	localIf, linkStatus, otherNeighbor, gateway octet
	mpr, addressType                            uint8
	metrics                                     [metricKinds]Metric
	alias, sourceSpecific                       bool

	// Contradictions, which make a HELLO or a TC invalid.
	statusClash, gatewayClash bool
	metricClash               [metricKinds]bool
}

// V2 is the codec of NHDP and OLSRv2.
type V2 struct {
	addrLen int
	decoder rfc5444.Decoder

	packet     Packet
	attributes []attributes
	addrs      []netip.Addr
	listed     []Listed
	entries    []Entry
	bodies     []byte
}

// NewV2 returns a codec for addresses of addrLen bytes.
func NewV2(addrLen int) *V2 { return &V2{addrLen: addrLen} }

// Relay implements Codec.
func (c *V2) Relay(raw []byte) []byte { return rfc5444.Relay(nil, raw) }

// Frame implements Codec. Every packet is numbered, as RFC 7779 §9.2 asks.
func (c *V2) Frame(_ Header, seq uint16, units []byte) []byte {
	header := rfc5444.Packet{HasSeq: true, Seq: seq}
	return append(header.Append(make([]byte, 0, 3+len(units))), units...)
}

// FrameOverhead implements Codec.
func (c *V2) FrameOverhead() int { return 3 }

// TypeOf implements Codec.
func (c *V2) TypeOf(unit []byte) Type {
	switch unit[0] {
	case v2Hello:
		return TypeHello
	case v2TC:
		return TypeTC
	case v2Extension:
		return TypeExtension
	}
	return TypeUnknown
}

package packet

const (
	// v2PacketHeaderSize is that of <version>, <pkt-flags> and <pkt-seq-num> (RFC 5444 §5.1).
	v2PacketHeaderSize = 3
	// v2MessageTypeOffset is the place of <msg-type> in a message (RFC 5444 §5.2).
	v2MessageTypeOffset = 0
)

// Message types.
const (
	v2Hello     = 0   // RFC 6130 §18.2
	v2TC        = 1   // RFC 7181 §24.2
	v2Extension = 245 // ours, from the experimental range
)

// Message TLV types.
const (
	tlvInterval   = 0   // INTERVAL_TIME, RFC 5497 §7.1
	tlvValidity   = 1   // VALIDITY_TIME, RFC 5497 §7.2
	tlvWilling    = 7   // MPR_WILLING, RFC 7181 §13.3.1
	tlvContentSeq = 8   // CONT_SEQ_NUM, RFC 7181 §13.3.1
	tlvExtension  = 245 // ours, from the experimental range
)

// Address Block TLV types.
const (
	tlvLocalIf       = 2   // LOCAL_IF, RFC 6130 §18.4
	tlvLinkStatus    = 3   // LINK_STATUS, RFC 6130 §18.4
	tlvOtherNeighbor = 4   // OTHER_NEIGHB, RFC 6130 §18.4
	tlvLinkMetric    = 7   // LINK_METRIC, RFC 7181 §13.3.2
	tlvMPR           = 8   // MPR, RFC 7181 §13.3.2
	tlvAddressType   = 9   // NBR_ADDR_TYPE, RFC 7181 §13.3.2
	tlvGateway       = 10  // GATEWAY, RFC 7181 §13.3.2
	tlvSourcePrefix  = 224 // olsrd2's, on a source-specific network
	tlvAlias         = 245 // ours, on another address of the originator
)

// Type extensions.
const (
	extNone       = 0 // of every TLV that we know but CONT_SEQ_NUM
	extComplete   = 0 // COMPLETE, RFC 7181 §24.4
	extIncomplete = 1 // INCOMPLETE
)

// ansnSize is the size of the value of CONT_SEQ_NUM (RFC 7181 §13.3.1).
const ansnSize = 2

// timePairSize is the size of a <time-code> with its <hop-count> in <time-data> (RFC 5497 §6).
const timePairSize = 2

// The value of MPR_WILLING has the flooding willingness in its high four bits, and
// the routing willingness in its low four (RFC 7181 §13.3.1).
const (
	willFloodingShift = 4
	willRoutingMask   = 0x0f
)

// The values of LOCAL_IF (RFC 6130 §18.5).
const (
	thisIf  = 0 // THIS_IF
	otherIf = 1 // OTHER_IF
)

// The values of LINK_STATUS. OTHER_NEIGHB has the first two (RFC 6130 §18.5).
const (
	statusLost      = 0 // LOST
	statusSymmetric = 1 // SYMMETRIC
	statusHeard     = 2 // HEARD
)

var v2Statuses = [...]Status{statusLost: Lost, statusSymmetric: Symmetric, statusHeard: Heard}

// The bits of the values of MPR and NBR_ADDR_TYPE (RFC 7181 §24.6, RFC 7188 §4.3.2).
const (
	mprFlooding = 1 // FLOODING
	mprRouting  = 2 // ROUTING

	addressOriginator = 1 // ORIGINATOR
	addressRoutable   = 2 // ROUTABLE
)

// metricKind is a kind and direction of metric.
type metricKind int

// The kinds, in the order of their bits (RFC 7181 §13.3.2, Table 4).
const (
	linkIn metricKind = iota
	linkOut
	neighborIn
	neighborOut
	metricKinds
)

// The value of LINK_METRIC is a bit for each kind to which it applies, from the
// highest bit down, and then a compressed metric (RFC 7181 §13.3.2).
const (
	linkMetricSize     = 2
	firstMetricKindBit = 0x8000
)

func (k metricKind) bit() uint16 { return firstMetricKindBit >> k }

package packet

import "encoding/binary"

// The packet header (RFC 3626 §3.3.1).
const (
	v1PacketLengthOffset = 0 // Packet Length
	v1PacketSeqOffset    = 2 // Packet Sequence Number
	v1PacketHeaderSize   = 4
)

// The message header, up to the originator (§3.3.2).
const (
	v1MessageTypeOffset = 0 // Message Type
	v1VtimeOffset       = 1 // Vtime
	v1MessageSizeOffset = 2 // Message Size
	v1OriginatorOffset  = 4 // Originator Address
)

// The rest of the message header, from the end of the originator (§3.3.2).
const (
	v1TTLOffset        = 0 // Time To Live
	v1HopCountOffset   = 1 // Hop Count
	v1MessageSeqOffset = 2 // Message Sequence Number
	v1BodyOffset       = 4 // MESSAGE
)

// v1Alignment divides the size of every message. All of the RFC's are whole 32-bit words, and olsrd insists on it.
const v1Alignment = 4

// The values of Message Type: those of §18.4, olsrd's two, and ours.
const (
	v1Hello     = 1
	v1TC        = 2
	v1MID       = 3
	v1HNA       = 4
	v1LQHello   = 201
	v1LQTC      = 202
	v1Extension = 215
	v1Seal      = 216
)

// The body of a HELLO (§6.1). It starts with two reserved bytes, and link messages follow this header.
const (
	v1HtimeOffset       = 2 // Htime
	v1WillingnessOffset = 3 // Willingness
	v1HelloHeaderSize   = 4
)

// A link message (§6.1). The neighbours that have its Link Code follow this header.
const (
	v1LinkCodeOffset        = 0 // Link Code, before a reserved byte
	v1LinkMessageSizeOffset = 2 // Link Message Size, which counts the header
	v1LinkHeaderSize        = 4
)

// A Link Code has the Link Type in its low two bits, and the Neighbor Type above them (§6.1.1).
const (
	v1LinkTypeMask      = 0x03
	v1NeighborTypeShift = 2
)

// v1LinkTypes gives the status for UNSPEC_LINK, ASYM_LINK, SYM_LINK and LOST_LINK, by their values (§18.5).
var v1LinkTypes = [...]Status{Unspecified, Heard, Symmetric, Lost}

// The values of Neighbor Type (§18.6).
const (
	v1NotNeighbor = 0 // NOT_NEIGH
	v1SymNeighbor = 1 // SYM_NEIGH
	v1MPRNeighbor = 2 // MPR_NEIGH
)

// v1WillAlways is WILL_ALWAYS, the greatest Willingness (§18.8).
const v1WillAlways = 7

// v1Willingness maps the scale of §18.8 onto that of RFC 7181, evenly between the degrees that both name.
var v1Willingness = [v1WillAlways + 1]Willingness{WillNever, 2, 4, WillDefault, 9, 11, 13, WillAlways}

// The body of a TC (§9.1). The advertised neighbours follow this header.
const (
	v1ANSNOffset        = 0 // ANSN
	v1LowerBorderOffset = 2 // Reserved in a TC; see v1_borders.go for an LQ_TC
	v1UpperBorderOffset = 3
	v1TCHeaderSize      = 4
)

// In olsrd's link-quality dialects, four bytes follow the address of each neighbour in a
// HELLO or TC. Two of them are LQ and NLQ, and the other two are zero.
const (
	v1QualityFieldSize    = 4
	v1ETXQualityOffset    = 0
	v1ETXEthQualityOffset = 2
)

// headerSize returns the size of a message header.
func (c *V1) headerSize() int { return v1OriginatorOffset + c.addrLen + v1BodyOffset }

// afterOriginator returns the part of a message from its Time To Live on.
func (c *V1) afterOriginator(message []byte) []byte { return message[v1OriginatorOffset+c.addrLen:] }

// linkSize returns the size of one neighbour in a HELLO or TC.
func (c *V1) linkSize() int {
	if c.dialect == Plain {
		return c.addrLen
	}
	return c.addrLen + v1QualityFieldSize
}

// networkSize returns the size of a Network Address with its Netmask in an HNA (§12.1).
func (c *V1) networkSize() int { return 2 * c.addrLen }

// qualityOffset returns where LQ and NLQ stand in the four bytes after an address.
func (c *V1) qualityOffset() int {
	if c.dialect == ETXEth {
		return v1ETXEthQualityOffset
	}
	return v1ETXQualityOffset
}

// v1MessageSize reads the Message Size of the first message in data.
func v1MessageSize(data []byte) int { return int(binary.BigEndian.Uint16(data[v1MessageSizeOffset:])) }

// setV1PacketLength fills in the Packet Length of a whole packet.
func setV1PacketLength(packet []byte) {
	binary.BigEndian.PutUint16(packet[v1PacketLengthOffset:], uint16(len(packet)))
}

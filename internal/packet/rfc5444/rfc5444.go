// Package rfc5444 reads and writes the generalized MANET packet format of
// RFC 5444. It knows the syntax only: no message or TLV type but the ICV has a meaning here.
package rfc5444

// Header flags, RFC 5444 §5.1 to §5.4.1.
const (
	packetHasSeq  = 0x08
	packetHasTLVs = 0x04

	messageHasOriginator = 0x80
	messageHasHopLimit   = 0x40
	messageHasHopCount   = 0x20
	messageHasSeq        = 0x10

	blockHasHead      = 0x80
	blockHasFullTail  = 0x40
	blockHasZeroTail  = 0x20
	blockHasOneLength = 0x10
	blockHasLengths   = 0x08

	tlvHasExt       = 0x80
	tlvHasOneIndex  = 0x40
	tlvHasIndexPair = 0x20
	tlvHasValue     = 0x10
	tlvHasLongValue = 0x08
	tlvIsMultivalue = 0x04
)

// MaxBlockAddresses is the most addresses that one block holds.
const MaxBlockAddresses = 255

// Packet is a packet header and its messages.
type Packet struct {
	HasSeq   bool
	Seq      uint16
	HasTLVs  bool
	TLVs     []TLV
	Messages []Message
	// Malformed counts the messages left out under §5.5.
	Malformed int
}

// Message is one message. Its slices point into the decoded bytes.
type Message struct {
	Type       uint8
	AddrLen    int
	Originator []byte // nil when absent

	HasHopLimit, HasHopCount, HasSeq bool
	HopLimit, HopCount               uint8
	Seq                              uint16

	TLVs   []TLV
	Blocks []Block

	// Raw is the whole message and Body the part after its header. Decoding
	// sets them; encoding ignores them.
	Raw, Body []byte
}

// Block is an address block with its TLVs.
type Block struct {
	Addresses []Address
	TLVs      []TLV
	// Head, Tail and ZeroTail tell how a decoded block was compressed.
	// Encoding chooses the shortest form by itself.
	Head, Tail int
	ZeroTail   bool
}

// Address is an address object: the first AddrLen of Bytes, and a prefix length.
type Address struct {
	Bytes [16]byte
	Bits  uint8
}

// TLV is an attribute of a packet, of a message, or of the addresses First to
// Last of a block.
type TLV struct {
	Type, Ext   uint8
	First, Last uint8
	HasValue    bool
	Multivalue  bool
	Value       []byte
}

// ValueAt returns the value that t gives the address with index i.
func (t *TLV) ValueAt(i int) []byte {
	if !t.Multivalue {
		return t.Value
	}
	size := len(t.Value) / (int(t.Last-t.First) + 1)
	return t.Value[(i-int(t.First))*size:][:size]
}

// Relay appends the well-formed message raw, one hop older, and otherwise
// unchanged as RFC 8245 §4.4.1 asks.
func Relay(dst, raw []byte) []byte {
	from, to := hopFields(raw)
	dst = append(dst, raw...)
	hops := dst[len(dst)-len(raw):][from:to]
	if raw[1]&messageHasHopLimit != 0 {
		hops[0]--
	}
	if raw[1]&messageHasHopCount != 0 {
		hops[len(hops)-1]++
	}
	return dst
}

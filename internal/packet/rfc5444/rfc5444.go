// Package rfc5444 reads and writes the generalized MANET packet format of
// RFC 5444. It decides whether bytes are well-formed, and how to compress addresses.
// It knows the syntax only: no message or TLV type but the ICV has a meaning here.
//
// Sections cited without an RFC are those of RFC 5444, and names in angle brackets are its fields.
package rfc5444

// Packet is a packet header and its messages (§5.1).
type Packet struct {
	HasSeq   bool
	Seq      uint16
	HasTLVs  bool
	TLVs     []TLV
	Messages []Message
	// Malformed counts the messages left out under §5.5.
	Malformed int
}

// Message is one message (§5.2). Its slices point into the decoded bytes.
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

// Block is an address block with its TLVs (§5.3).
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
	Bytes [maxAddrLen]byte
	Bits  uint8
}

// TLV is an attribute of a packet, of a message, or of the addresses First to
// Last of a block (§5.4.1).
type TLV struct {
	Type, Ext   uint8
	First, Last uint8
	HasValue    bool
	Multivalue  bool
	Value       []byte
}

// addressCount returns the number of addresses to which t applies: number-values in §5.4.1.
func (t *TLV) addressCount() int { return int(t.Last-t.First) + 1 }

// ValueAt returns the value that t gives the address with index i.
func (t *TLV) ValueAt(i int) []byte {
	if !t.Multivalue {
		return t.Value
	}
	singleLength := len(t.Value) / t.addressCount()
	start := (i - int(t.First)) * singleLength
	return t.Value[start : start+singleLength]
}

// Relay appends the well-formed message raw, one hop older, and otherwise
// unchanged as RFC 8245 §4.4.1 asks.
func Relay(dst, raw []byte) []byte {
	start := len(dst)
	dst = append(dst, raw...)
	from, to := hopFields(raw)
	hops := dst[start+from : start+to]
	flags := raw[msgFlagsOffset]
	if flags&msgHasHopLimit != 0 {
		hops[0]--
	}
	if flags&msgHasHopCount != 0 {
		hops[len(hops)-1]++
	}
	return dst
}

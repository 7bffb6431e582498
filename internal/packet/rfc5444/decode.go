package rfc5444

import (
	"encoding/binary"
	"errors"
)

// Reasons to discard a whole packet.
var (
	ErrVersion = errors.New("RFC 5444 version is not 0")
	ErrHeader  = errors.New("malformed RFC 5444 packet header")
	ErrFraming = errors.New("RFC 5444 message sizes do not add up to the packet")
)

// maxAddresses bounds what one packet may expand to. A five-byte block can
// stand for 255 addresses, so the packet's size is no bound.
const maxAddresses = 8192

// Decoder decodes packets into storage that it reuses.
type Decoder struct {
	packet    Packet
	tlvs      []TLV
	blocks    []Block
	addresses []Address
}

// Decode parses data. The result is valid until the next call.
func (d *Decoder) Decode(data []byte) (*Packet, error) {
	d.tlvs = d.tlvs[:0]
	d.blocks = d.blocks[:0]
	d.addresses = d.addresses[:0]
	d.packet = Packet{Messages: d.packet.Messages[:0]}
	p := &d.packet
	in := cursor{data: data}

	flags := in.byte()
	if flags>>4 != 0 {
		return nil, ErrVersion
	}
	p.HasSeq = flags&packetHasSeq != 0
	if p.HasSeq {
		p.Seq = in.uint16()
	}
	p.HasTLVs = flags&packetHasTLVs != 0
	if p.HasTLVs {
		p.TLVs = d.tlvBlock(&in, 0)
	}
	if in.failed {
		return nil, ErrHeader
	}
	for rest := in.data; len(rest) > 0; {
		// RFC 8245 §4.4.2: the division into messages must be verified.
		if len(rest) < 4 {
			return nil, ErrFraming
		}
		size := int(binary.BigEndian.Uint16(rest[2:]))
		if size < 4 || size > len(rest) {
			return nil, ErrFraming
		}
		if m, ok := d.message(rest[:size]); ok {
			p.Messages = append(p.Messages, m)
		} else {
			p.Malformed++
		}
		rest = rest[size:]
	}
	return p, nil
}

// message parses §5.2.
func (d *Decoder) message(raw []byte) (Message, bool) {
	flags := raw[1]
	in := cursor{data: raw[4:]}
	m := Message{Type: raw[0], AddrLen: int(flags&0x0f) + 1, Raw: raw}
	if flags&messageHasOriginator != 0 {
		m.Originator = in.take(m.AddrLen)
	}
	m.HasHopLimit = flags&messageHasHopLimit != 0
	if m.HasHopLimit {
		m.HopLimit = in.byte()
	}
	m.HasHopCount = flags&messageHasHopCount != 0
	if m.HasHopCount {
		m.HopCount = in.byte()
	}
	m.HasSeq = flags&messageHasSeq != 0
	if m.HasSeq {
		m.Seq = in.uint16()
	}
	m.Body = in.data
	m.TLVs = d.tlvBlock(&in, 0)
	first := len(d.blocks)
	for len(in.data) > 0 {
		block := d.addressBlock(&in, m.AddrLen)
		block.TLVs = d.tlvBlock(&in, len(block.Addresses))
		d.blocks = append(d.blocks, block)
	}
	m.Blocks = d.blocks[first:]
	return m, !in.failed
}

// addressBlock parses §5.3.
func (d *Decoder) addressBlock(in *cursor, addrLen int) Block {
	count := int(in.byte())
	flags := in.byte()
	var b Block
	var shared Address
	var head, tail []byte
	if flags&blockHasHead != 0 {
		b.Head = int(in.byte())
		head = in.take(b.Head)
	}
	if flags&(blockHasFullTail|blockHasZeroTail) != 0 {
		b.Tail = int(in.byte())
		b.ZeroTail = flags&blockHasZeroTail != 0
		if !b.ZeroTail {
			tail = in.take(b.Tail)
		}
	}
	mid := addrLen - b.Head - b.Tail
	if count == 0 || mid < 0 || len(d.addresses)+count > maxAddresses ||
		both(flags, blockHasFullTail|blockHasZeroTail) || both(flags, blockHasOneLength|blockHasLengths) {
		in.fail()
		return Block{}
	}
	copy(shared.Bytes[:], head)
	copy(shared.Bytes[addrLen-b.Tail:], tail)

	first := len(d.addresses)
	for range count {
		copy(shared.Bytes[b.Head:], in.take(mid))
		d.addresses = append(d.addresses, shared)
	}
	b.Addresses = d.addresses[first:]
	bits := uint8(8 * addrLen)
	for i := range b.Addresses {
		if flags&blockHasLengths != 0 || flags&blockHasOneLength != 0 && i == 0 {
			bits = in.byte()
		}
		if int(bits) > 8*addrLen {
			in.fail()
		}
		b.Addresses[i].Bits = bits
	}
	return b
}

// tlvBlock parses §5.4. addresses is 0 for packet and message TLVs.
func (d *Decoder) tlvBlock(in *cursor, addresses int) []TLV {
	block := cursor{data: in.take(int(in.uint16()))}
	first := len(d.tlvs)
	for len(block.data) > 0 {
		d.tlvs = append(d.tlvs, readTLV(&block, addresses))
	}
	if block.failed {
		in.fail()
	}
	return d.tlvs[first:]
}

// readTLV parses §5.4.1.
func readTLV(in *cursor, addresses int) TLV {
	t := TLV{Type: in.byte(), Last: uint8(max(addresses, 1) - 1)}
	flags := in.byte()
	if flags&tlvHasExt != 0 {
		t.Ext = in.byte()
	}
	if flags&(tlvHasOneIndex|tlvHasIndexPair) != 0 {
		t.First = in.byte()
		t.Last = t.First
		if flags&tlvHasIndexPair != 0 {
			t.Last = in.byte()
		}
		if t.First > t.Last || int(t.Last) >= addresses || both(flags, tlvHasOneIndex|tlvHasIndexPair) {
			in.fail()
			return TLV{}
		}
	}
	t.HasValue = flags&tlvHasValue != 0
	switch {
	case both(flags, tlvHasValue|tlvHasLongValue):
		t.Value = in.take(int(in.uint16()))
	case t.HasValue:
		t.Value = in.take(int(in.byte()))
	case flags&(tlvHasLongValue|tlvIsMultivalue) != 0:
		in.fail()
	}
	// §5.4.1 wants an index pair with every multivalue, but its own Appendix
	// C.2 and olsrd2 leave the pair out when it spans the block.
	t.Multivalue = flags&tlvIsMultivalue != 0
	if t.Multivalue {
		if addresses == 0 || len(t.Value)%(int(t.Last-t.First)+1) != 0 {
			in.fail()
		}
	}
	return t
}

func both(flags, pair uint8) bool { return flags&pair == pair }

// cursor reads bytes in order. After a failure it is empty and yields zeros.
type cursor struct {
	data   []byte
	failed bool
}

func (c *cursor) fail() {
	c.data = nil
	c.failed = true
}

func (c *cursor) take(n int) []byte {
	if n > len(c.data) {
		c.fail()
		return nil
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

func (c *cursor) byte() uint8 {
	if b := c.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (c *cursor) uint16() uint16 {
	if b := c.take(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

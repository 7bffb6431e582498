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

// Decoder decodes packets into storage that it reuses, so that it stops allocating
// once it has seen the largest. The zero value is ready.
type Decoder struct {
	packet Packet
	// The slices in packet are consecutive parts of these.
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

	rest, err := d.readPacketHeader(data)
	if err != nil {
		return nil, err
	}
	for len(rest) > 0 {
		// RFC 8245 §4.4.2: the division into messages must be verified.
		if len(rest) < msgFixedSize {
			return nil, ErrFraming
		}
		size := int(binary.BigEndian.Uint16(rest[msgSizeOffset:]))
		if size < msgFixedSize || size > len(rest) {
			return nil, ErrFraming
		}
		m, wellFormed := d.readMessage(rest[:size])
		if wellFormed {
			p.Messages = append(p.Messages, m)
		} else {
			p.Malformed++
		}
		rest = rest[size:]
	}
	return p, nil
}

// readPacketHeader parses <pkt-header> (§5.1), and returns what follows it.
func (d *Decoder) readPacketHeader(data []byte) (messages []byte, err error) {
	p := &d.packet
	in := cursor{data: data}
	flags := in.byte()
	if flags>>versionShift != version {
		return nil, ErrVersion
	}
	p.HasSeq = flags&pktHasSeqNum != 0
	if p.HasSeq {
		p.Seq = in.uint16()
	}
	p.HasTLVs = flags&pktHasTLV != 0
	if p.HasTLVs {
		p.TLVs = d.readTLVBlock(&in, noAddresses)
	}
	if in.failed {
		return nil, ErrHeader
	}
	return in.data, nil
}

// readMessage parses <message> (§5.2).
func (d *Decoder) readMessage(raw []byte) (m Message, wellFormed bool) {
	flags := raw[msgFlagsOffset]
	m = Message{Type: raw[msgTypeOffset], AddrLen: addrLenOf(flags), Raw: raw}
	in := cursor{data: raw[msgFixedSize:]}
	if flags&msgHasOrig != 0 {
		m.Originator = in.take(m.AddrLen)
	}
	m.HasHopLimit = flags&msgHasHopLimit != 0
	if m.HasHopLimit {
		m.HopLimit = in.byte()
	}
	m.HasHopCount = flags&msgHasHopCount != 0
	if m.HasHopCount {
		m.HopCount = in.byte()
	}
	m.HasSeq = flags&msgHasSeqNum != 0
	if m.HasSeq {
		m.Seq = in.uint16()
	}

	m.Body = in.data
	m.TLVs = d.readTLVBlock(&in, noAddresses)
	first := len(d.blocks)
	for len(in.data) > 0 {
		block := d.readAddressBlock(&in, m.AddrLen)
		block.TLVs = d.readTLVBlock(&in, len(block.Addresses))
		d.blocks = append(d.blocks, block)
	}
	m.Blocks = d.blocks[first:]
	return m, !in.failed
}

// readAddressBlock parses <address-block> (§5.3). Each address is the block's
// head, a mid of its own, and the block's tail.
func (d *Decoder) readAddressBlock(in *cursor, addrLen int) Block {
	count := int(in.byte())
	flags := in.byte()
	var b Block
	var head, tail []byte
	if flags&addrHasHead != 0 {
		b.Head = int(in.byte())
		head = in.take(b.Head)
	}
	if flags&(addrHasFullTail|addrHasZeroTail) != 0 {
		b.Tail = int(in.byte())
		b.ZeroTail = flags&addrHasZeroTail != 0
		if !b.ZeroTail {
			tail = in.take(b.Tail)
		}
	}

	midLength := addrLen - b.Head - b.Tail
	flagsConflict := hasBoth(flags, addrHasFullTail|addrHasZeroTail) ||
		hasBoth(flags, addrHasSinglePreLen|addrHasMultiPreLen)
	tooMany := len(d.addresses)+count > maxAddresses
	if count == 0 || midLength < 0 || flagsConflict || tooMany {
		in.fail()
		return Block{}
	}

	var address Address
	copy(address.Bytes[:], head)
	copy(address.Bytes[addrLen-b.Tail:], tail)
	first := len(d.addresses)
	for range count {
		mid := in.take(midLength)
		copy(address.Bytes[b.Head:], mid)
		d.addresses = append(d.addresses, address)
	}
	b.Addresses = d.addresses[first:]
	readPrefixLengths(in, flags, b.Addresses, addrLen)
	return b
}

// readPrefixLengths parses the <prefix-length> fields of a block: none, one for all
// addresses, or one for each. Without any, each address has its full length (§5.3).
func readPrefixLengths(in *cursor, flags uint8, addresses []Address, addrLen int) {
	fullLength := uint8(8 * addrLen)
	length := fullLength
	if flags&addrHasSinglePreLen != 0 {
		length = in.byte()
	}
	for i := range addresses {
		if flags&addrHasMultiPreLen != 0 {
			length = in.byte()
		}
		if length > fullLength {
			in.fail()
		}
		addresses[i].Bits = length
	}
}

// readTLVBlock parses a <tlv-block> (§5.4) that follows so many addresses.
func (d *Decoder) readTLVBlock(in *cursor, addresses int) []TLV {
	block := cursor{data: in.takeCounted()}
	first := len(d.tlvs)
	for len(block.data) > 0 {
		d.tlvs = append(d.tlvs, readTLV(&block, addresses))
	}
	if block.failed {
		in.fail()
	}
	return d.tlvs[first:]
}

// readTLV parses <tlv> (§5.4.1).
func readTLV(in *cursor, addresses int) TLV {
	t := TLV{Type: in.byte()}
	flags := in.byte()
	if flags&tlvHasTypeExt != 0 {
		t.Ext = in.byte()
	}

	if flags&(tlvHasSingleIndex|tlvHasMultiIndex) != 0 {
		t.First = in.byte()
		t.Last = t.First
		if flags&tlvHasMultiIndex != 0 {
			t.Last = in.byte()
		}
		withinBlock := t.First <= t.Last && int(t.Last) < addresses
		if !withinBlock || hasBoth(flags, tlvHasSingleIndex|tlvHasMultiIndex) {
			in.fail()
			return TLV{}
		}
	} else if addresses != noAddresses {
		t.Last = uint8(addresses - 1) // without an index, a TLV spans its block
	}

	t.HasValue = flags&tlvHasValue != 0
	switch {
	case t.HasValue && flags&tlvHasExtLen != 0:
		t.Value = in.takeCounted()
	case t.HasValue:
		length := in.byte()
		t.Value = in.take(int(length))
	case flags&(tlvHasExtLen|tlvIsMultivalue) != 0:
		in.fail()
	}

	// §5.4.1 wants an index pair with every multivalue, but its own Appendix
	// C.2 and olsrd2 leave the pair out when it spans the block.
	t.Multivalue = flags&tlvIsMultivalue != 0
	if t.Multivalue {
		dividesEvenly := len(t.Value)%t.addressCount() == 0
		if addresses == noAddresses || !dividesEvenly {
			in.fail()
		}
	}
	return t
}

package rfc5444

import (
	"encoding/binary"
	"slices"
)

// Append appends the packet header and the messages.
func (p *Packet) Append(dst []byte) []byte {
	flags := bitIf(p.HasSeq, pktHasSeqNum) | bitIf(p.HasTLVs, pktHasTLV)
	dst = append(dst, version<<versionShift|flags)
	if p.HasSeq {
		dst = binary.BigEndian.AppendUint16(dst, p.Seq)
	}
	if p.HasTLVs {
		dst = appendTLVBlock(dst, p.TLVs, noAddresses)
	}
	for i := range p.Messages {
		dst = p.Messages[i].Append(dst)
	}
	return dst
}

// Append appends the message, with its addresses compressed.
func (m *Message) Append(dst []byte) []byte {
	start := len(dst)
	flags := bitIf(m.Originator != nil, msgHasOrig) |
		bitIf(m.HasHopLimit, msgHasHopLimit) |
		bitIf(m.HasHopCount, msgHasHopCount) |
		bitIf(m.HasSeq, msgHasSeqNum)
	dst = append(dst, m.Type, flags|uint8(m.AddrLen-1))
	dst = reserveLength(dst)
	dst = append(dst, m.Originator...)
	if m.HasHopLimit {
		dst = append(dst, m.HopLimit)
	}
	if m.HasHopCount {
		dst = append(dst, m.HopCount)
	}
	if m.HasSeq {
		dst = binary.BigEndian.AppendUint16(dst, m.Seq)
	}
	dst = appendTLVBlock(dst, m.TLVs, noAddresses)
	for _, b := range m.Blocks {
		dst = appendAddressBlock(dst, b.Addresses, m.AddrLen)
		dst = appendTLVBlock(dst, b.TLVs, len(b.Addresses))
	}
	setMessageSize(dst[start:])
	return dst
}

// reserveLength appends room for a <msg-size> or <tlvs-length> that is not known yet.
func reserveLength(dst []byte) []byte { return binary.BigEndian.AppendUint16(dst, 0) }

// setMessageSize fills in the <msg-size> of a whole message.
func setMessageSize(message []byte) {
	binary.BigEndian.PutUint16(message[msgSizeOffset:], uint16(len(message)))
}

// setTLVsLength fills in the <tlvs-length> of a whole TLV block.
func setTLVsLength(block []byte) {
	binary.BigEndian.PutUint16(block, uint16(len(block)-tlvsLengthSize))
}

// appendAddressBlock writes <address-block> (§5.3).
func appendAddressBlock(dst []byte, addresses []Address, addrLen int) []byte {
	tail, zeroTail := chooseTail(addresses, addrLen)
	head := chooseHead(addresses, addrLen-tail)
	fullTail := tail > 0 && !zeroTail
	first := addresses[0]
	lengthsDiffer := slices.ContainsFunc(addresses, func(a Address) bool { return a.Bits != first.Bits })
	singleLength := !lengthsDiffer && int(first.Bits) != 8*addrLen

	flags := bitIf(head > 0, addrHasHead) |
		bitIf(fullTail, addrHasFullTail) |
		bitIf(zeroTail, addrHasZeroTail) |
		bitIf(singleLength, addrHasSinglePreLen) |
		bitIf(lengthsDiffer, addrHasMultiPreLen)
	dst = append(dst, uint8(len(addresses)), flags)
	if head > 0 {
		dst = append(dst, uint8(head))
		dst = append(dst, first.Bytes[:head]...)
	}
	if tail > 0 {
		dst = append(dst, uint8(tail))
	}
	if fullTail {
		dst = append(dst, first.Bytes[addrLen-tail:addrLen]...)
	}
	for i := range addresses {
		dst = append(dst, addresses[i].Bytes[head:addrLen-tail]...)
	}
	if singleLength {
		dst = append(dst, first.Bits)
	}
	if lengthsDiffer {
		for _, a := range addresses {
			dst = append(dst, a.Bits)
		}
	}
	return dst
}

// minMidLength keeps a byte of each address out of the head and the tail. §5.3
// allows an empty <mid>, but tshark and olsrd2 reject it.
const minMidLength = 1

// chooseTail returns the tail that saves most bytes, or 0 if none saves any. A full
// tail is written once, and a zero tail not at all.
func chooseTail(addresses []Address, addrLen int) (length int, zero bool) {
	last := addrLen - 1
	shared := 0
	for shared < addrLen-minMidLength && shareByte(addresses, last-shared) {
		shared++
	}
	zeros := 0
	for zeros < shared && addresses[0].Bytes[last-zeros] == 0 {
		zeros++
	}
	fullSaving := (len(addresses)-1)*shared - partLengthSize
	zeroSaving := len(addresses)*zeros - partLengthSize
	switch {
	case zeroSaving > 0 && zeroSaving >= fullSaving:
		return zeros, true
	case fullSaving > 0:
		return shared, false
	}
	return 0, false
}

// chooseHead returns the longest head within the bytes before the tail, or 0 if it saves nothing.
func chooseHead(addresses []Address, beforeTail int) int {
	shared := 0
	for shared < beforeTail-minMidLength && shareByte(addresses, shared) {
		shared++
	}
	saving := (len(addresses)-1)*shared - partLengthSize
	if saving <= 0 {
		return 0
	}
	return shared
}

// shareByte reports whether all addresses have the same byte at an index.
func shareByte(addresses []Address, index int) bool {
	for i := range addresses {
		if addresses[i].Bytes[index] != addresses[0].Bytes[index] {
			return false
		}
	}
	return true
}

// appendTLVBlock writes a <tlv-block> (§5.4) that follows so many addresses.
func appendTLVBlock(dst []byte, tlvs []TLV, addresses int) []byte {
	start := len(dst)
	dst = reserveLength(dst)
	for i := range tlvs {
		dst = tlvs[i].append(dst, addresses)
	}
	setTLVsLength(dst[start:])
	return dst
}

// append writes <tlv> (§5.4.1). A multivalue has its index pair even if it spans the block.
func (t *TLV) append(dst []byte, addresses int) []byte {
	several := t.First != t.Last
	multivalue := t.Multivalue && several
	spansBlock := t.First == 0 && int(t.Last) == addresses-1
	indexed := addresses != noAddresses && (multivalue || !spansBlock)
	extendedLength := len(t.Value) > maxShortLength

	flags := bitIf(t.Ext != 0, tlvHasTypeExt) |
		bitIf(indexed && !several, tlvHasSingleIndex) |
		bitIf(indexed && several, tlvHasMultiIndex) |
		bitIf(t.HasValue, tlvHasValue) |
		bitIf(extendedLength, tlvHasExtLen) |
		bitIf(multivalue, tlvIsMultivalue)
	dst = append(dst, t.Type, flags)
	if t.Ext != 0 {
		dst = append(dst, t.Ext)
	}
	if indexed {
		dst = append(dst, t.First)
		if several {
			dst = append(dst, t.Last)
		}
	}
	switch {
	case extendedLength:
		dst = binary.BigEndian.AppendUint16(dst, uint16(len(t.Value)))
	case t.HasValue:
		dst = append(dst, uint8(len(t.Value)))
	}
	return append(dst, t.Value...)
}

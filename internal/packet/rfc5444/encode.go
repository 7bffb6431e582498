package rfc5444

import "encoding/binary"

// Append appends the packet header and the messages.
func (p *Packet) Append(dst []byte) []byte {
	dst = append(dst, flag(p.HasSeq, packetHasSeq)|flag(p.HasTLVs, packetHasTLVs))
	if p.HasSeq {
		dst = binary.BigEndian.AppendUint16(dst, p.Seq)
	}
	if p.HasTLVs {
		dst = appendTLVBlock(dst, p.TLVs, 0)
	}
	for i := range p.Messages {
		dst = p.Messages[i].Append(dst)
	}
	return dst
}

// Append appends the message, with its addresses compressed.
func (m *Message) Append(dst []byte) []byte {
	start := len(dst)
	flags := flag(m.Originator != nil, messageHasOriginator) | flag(m.HasHopLimit, messageHasHopLimit) |
		flag(m.HasHopCount, messageHasHopCount) | flag(m.HasSeq, messageHasSeq)
	dst = append(dst, m.Type, flags|uint8(m.AddrLen-1), 0, 0)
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
	dst = appendTLVBlock(dst, m.TLVs, 0)
	for _, b := range m.Blocks {
		dst = appendAddresses(dst, b.Addresses, m.AddrLen)
		dst = appendTLVBlock(dst, b.TLVs, len(b.Addresses))
	}
	binary.BigEndian.PutUint16(dst[start+2:], uint16(len(dst)-start))
	return dst
}

// compression finds the head and tail that make a block shortest. At least one
// byte stays in the middle, since tshark and olsrd2 reject an empty one.
func compression(addresses []Address, addrLen int) (head, tail int, zeroTail bool) {
	first := &addresses[0].Bytes
	n := len(addresses)
	shared := func(i int) bool {
		for j := range addresses {
			if addresses[j].Bytes[i] != first[i] {
				return false
			}
		}
		return true
	}
	zeros := 0
	for tail < addrLen-1 && shared(addrLen-1-tail) {
		if zeros == tail && first[addrLen-1-tail] == 0 {
			zeros++
		}
		tail++
	}
	switch zeroGain, fullGain := n*zeros-1, (n-1)*tail-1; {
	case zeroGain > 0 && zeroGain >= fullGain:
		tail = zeros
		zeroTail = true
	case fullGain <= 0:
		tail = 0
	}
	for head < addrLen-tail-1 && shared(head) {
		head++
	}
	if (n-1)*head <= 1 {
		head = 0
	}
	return head, tail, zeroTail
}

func appendAddresses(dst []byte, addresses []Address, addrLen int) []byte {
	head, tail, zeroTail := compression(addresses, addrLen)
	first := addresses[0]
	mixed := false
	for _, a := range addresses {
		mixed = mixed || a.Bits != first.Bits
	}
	oneLength := !mixed && int(first.Bits) != 8*addrLen
	dst = append(dst, uint8(len(addresses)), flag(head > 0, blockHasHead)|
		flag(tail > 0 && !zeroTail, blockHasFullTail)|flag(zeroTail, blockHasZeroTail)|
		flag(oneLength, blockHasOneLength)|flag(mixed, blockHasLengths))
	if head > 0 {
		dst = append(append(dst, uint8(head)), first.Bytes[:head]...)
	}
	if tail > 0 {
		dst = append(dst, uint8(tail))
		if !zeroTail {
			dst = append(dst, first.Bytes[addrLen-tail:addrLen]...)
		}
	}
	for i := range addresses {
		dst = append(dst, addresses[i].Bytes[head:addrLen-tail]...)
	}
	for i, a := range addresses {
		if mixed || oneLength && i == 0 {
			dst = append(dst, a.Bits)
		}
	}
	return dst
}

func appendTLVBlock(dst []byte, tlvs []TLV, addresses int) []byte {
	start := len(dst)
	dst = append(dst, 0, 0)
	for i := range tlvs {
		dst = tlvs[i].append(dst, addresses)
	}
	binary.BigEndian.PutUint16(dst[start:], uint16(len(dst)-start-2))
	return dst
}

func (t *TLV) append(dst []byte, addresses int) []byte {
	multivalue := t.Multivalue && t.First != t.Last
	indexed := addresses > 0 && (multivalue || t.First != 0 || int(t.Last) != addresses-1)
	long := len(t.Value) > 255
	dst = append(dst, t.Type, flag(t.Ext != 0, tlvHasExt)|
		flag(indexed && t.First == t.Last, tlvHasOneIndex)|flag(indexed && t.First != t.Last, tlvHasIndexPair)|
		flag(t.HasValue, tlvHasValue)|flag(long, tlvHasLongValue)|flag(multivalue, tlvIsMultivalue))
	if t.Ext != 0 {
		dst = append(dst, t.Ext)
	}
	if indexed {
		dst = append(dst, t.First)
		if t.First != t.Last {
			dst = append(dst, t.Last)
		}
	}
	if long {
		dst = append(dst, uint8(len(t.Value)>>8))
	}
	if t.HasValue {
		dst = append(dst, uint8(len(t.Value)))
	}
	return append(dst, t.Value...)
}

func flag(set bool, bit uint8) uint8 {
	if set {
		return bit
	}
	return 0
}

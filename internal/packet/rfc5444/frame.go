package rfc5444

// ICV is the type of the ICV Packet TLV and the ICV Message TLV (RFC 7182 §13.2 and §13.3).
const ICV = 5

// Frame is the bytes of a packet or a message, cut at its own TLV block. It serves
// RFC 7182, which signs bytes and not what they mean.
type Frame struct {
	// Head is the header, TLVs the block without its length, and Rest all that follows.
	Head, TLVs, Rest []byte
	isMessage        bool
}

// CutPacket cuts a packet, and reports whether its header is well-formed.
func CutPacket(data []byte) (Frame, bool) {
	in := cursor{data: data}
	flags := in.byte()
	if flags&pktHasSeqNum != 0 {
		in.take(seqNumSize)
	}
	f := Frame{Head: data[:len(data)-len(in.data)]}
	if flags&pktHasTLV != 0 {
		f.TLVs = in.takeCounted()
	}
	f.Rest = in.data
	return f, !in.failed && flags>>versionShift == version
}

// CutMessage cuts a message that has been encoded or decoded, and so is well-formed.
func CutMessage(raw []byte) Frame {
	_, headerSize := hopFields(raw)
	if raw[msgFlagsOffset]&msgHasSeqNum != 0 {
		headerSize += seqNumSize
	}
	in := cursor{data: raw[headerSize:]}
	tlvs := in.takeCounted()
	return Frame{Head: raw[:headerSize], TLVs: tlvs, Rest: in.data, isMessage: true}
}

// All yields each TLV with its bytes, up to the first malformed one.
func (f Frame) All(yield func(TLV, []byte) bool) {
	in := cursor{data: f.TLVs}
	for len(in.data) > 0 {
		before := in.data
		t := readTLV(&in, noAddresses)
		if in.failed {
			return
		}
		raw := before[:len(before)-len(in.data)]
		if !yield(t, raw) {
			return
		}
	}
}

// With returns the packet or message with further TLVs.
func (f Frame) With(tlvs ...TLV) []byte {
	out := f.begin(nil)
	out = append(out, f.TLVs...)
	for i := range tlvs {
		out = tlvs[i].append(out, noAddresses)
	}
	return f.finish(out, 0)
}

// Canonical appends what an ICV covers: the packet or message without its ICV
// TLVs, and with its hop fields at zero (RFC 7182 §8.1 and §9.1).
func (f Frame) Canonical(dst []byte) []byte {
	start := len(dst)
	dst = f.begin(dst)
	if f.isMessage {
		from, to := hopFields(f.Head)
		clear(dst[start+from : start+to])
	}
	unread := f.TLVs
	for t, raw := range f.All {
		unread = unread[len(raw):]
		if t.Type != ICV {
			dst = append(dst, raw...)
		}
	}
	// The bytes from a malformed TLV on are covered too, or they could be changed unnoticed.
	dst = append(dst, unread...)
	return f.finish(dst, start)
}

// begin appends the header, and opens a TLV block.
func (f Frame) begin(dst []byte) []byte {
	dst = append(dst, f.Head...)
	return reserveLength(dst)
}

// finish closes the TLV block at the end of dst, appends the rest, and brings the
// header at start up to date. A packet loses a TLV block that is empty (RFC 7182 §8.1).
func (f Frame) finish(dst []byte, start int) []byte {
	blockStart := start + len(f.Head)
	block := dst[blockStart:]
	setTLVsLength(block)
	if f.isMessage {
		dst = append(dst, f.Rest...)
		setMessageSize(dst[start:])
		return dst
	}
	if len(block) == tlvsLengthSize {
		dst[start] &^= pktHasTLV
		dst = dst[:blockStart]
	} else {
		dst[start] |= pktHasTLV
	}
	return append(dst, f.Rest...)
}

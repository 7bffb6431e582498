package rfc5444

import "encoding/binary"

// ICV is the TLV type of RFC 7182 §13.
const ICV = 5

// Frame is the bytes of a packet or a message, cut at its own TLV block. It serves
// RFC 7182, which signs bytes and not what they mean.
type Frame struct {
	// Head is the header, TLVs the block without its length, and Rest all that follows.
	Head, TLVs, Rest []byte
	message          bool
}

// CutPacket cuts a packet, and reports whether its header is well-formed.
func CutPacket(data []byte) (Frame, bool) {
	in := cursor{data: data}
	flags := in.byte()
	if flags&packetHasSeq != 0 {
		in.uint16()
	}
	f := Frame{Head: data[:len(data)-len(in.data)]}
	if flags&packetHasTLVs != 0 {
		f.TLVs = in.take(int(in.uint16()))
	}
	f.Rest = in.data
	return f, !in.failed && flags>>4 == 0
}

// CutMessage cuts a message that has been encoded or decoded.
func CutMessage(raw []byte) Frame {
	_, end := hopFields(raw)
	if raw[1]&messageHasSeq != 0 {
		end += 2
	}
	in := cursor{data: raw[end:]}
	tlvs := in.take(int(in.uint16()))
	return Frame{raw[:end], tlvs, in.data, true}
}

// hopFields returns where the hop limit and the hop count lie in a message.
func hopFields(raw []byte) (from, to int) {
	flags := raw[1]
	from = 4
	if flags&messageHasOriginator != 0 {
		from += int(flags&0x0f) + 1
	}
	return from, from + int(flag(flags&messageHasHopLimit != 0, 1)+flag(flags&messageHasHopCount != 0, 1))
}

// All yields each TLV with its bytes, up to the first malformed one.
func (f Frame) All(yield func(TLV, []byte) bool) {
	for in := (cursor{data: f.TLVs}); len(in.data) > 0; {
		before := in.data
		if t := readTLV(&in, 0); in.failed || !yield(t, before[:len(before)-len(in.data)]) {
			return
		}
	}
}

// With returns the packet or message with further TLVs.
func (f Frame) With(tlvs ...TLV) []byte {
	out := append(append(append([]byte(nil), f.Head...), 0, 0), f.TLVs...)
	for i := range tlvs {
		out = tlvs[i].append(out, 0)
	}
	return f.finish(out, 0)
}

// Canonical appends what an ICV covers: the packet or message without its ICV
// TLVs, and with its hop fields at zero (RFC 7182 §8.1 and §9.1).
func (f Frame) Canonical(dst []byte) []byte {
	start := len(dst)
	dst = append(append(dst, f.Head...), 0, 0)
	if f.message {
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
	return f.finish(append(dst, unread...), start)
}

// finish closes the TLV block at the end of dst, and appends the rest.
func (f Frame) finish(dst []byte, start int) []byte {
	block := start + len(f.Head)
	size := len(dst) - block - 2
	binary.BigEndian.PutUint16(dst[block:], uint16(size))
	switch {
	case f.message:
		binary.BigEndian.PutUint16(dst[start+2:], uint16(len(dst)-start+len(f.Rest)))
	case size == 0:
		dst[start] &^= packetHasTLVs
		dst = dst[:block]
	default:
		dst[start] |= packetHasTLVs
	}
	return append(dst, f.Rest...)
}

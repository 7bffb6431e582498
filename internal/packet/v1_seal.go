package packet

import "slices"

// WithSeal puts a message for package auth before the others in a framed packet.
func (c *V1) WithSeal(h Header, data, body []byte) []byte {
	out := slices.Concat(data[:v1PacketHeaderSize], c.message(v1Seal, h, body), data[v1PacketHeaderSize:])
	setV1PacketLength(out)
	return out
}

// SealOverhead returns the most that WithSeal adds beyond the body: a header and padding.
func (c *V1) SealOverhead() int { return c.headerSize() + v1Alignment - 1 }

// SealOf returns the part of data that is the body of its seal, or nil.
func (c *V1) SealOf(data []byte) []byte {
	if len(data) < v1PacketHeaderSize+c.headerSize() {
		return nil
	}
	messages := data[v1PacketHeaderSize:]
	if messages[v1MessageTypeOffset] != v1Seal {
		return nil
	}
	size := v1MessageSize(messages)
	if size < c.headerSize() || size > len(messages) {
		return nil
	}
	seal := c.readHeader(messages[:size])
	if seal.Hops != 0 { // olsrd passes the seals of other packets on between wired interfaces
		return nil
	}
	return seal.Body
}

package packet

import (
	"encoding/binary"
	"slices"
)

// WithSeal puts a message for package auth before the others in a framed packet.
func (c *V1) WithSeal(h Header, data, body []byte) []byte {
	out := slices.Concat(data[:4], c.message(v1Seal, h, body), data[4:])
	binary.BigEndian.PutUint16(out, uint16(len(out)))
	return out
}

// SealOverhead returns the most that WithSeal adds beyond the body.
func (c *V1) SealOverhead() int { return c.headerSize() + 3 }

// SealOf returns the part of data that is the body of its seal, or nil. olsrd passes
// a seal on between wired interfaces; that one has a hop count.
func (c *V1) SealOf(data []byte) []byte {
	if len(data) < 4+c.headerSize() || data[4] != v1Seal {
		return nil
	}
	size := int(binary.BigEndian.Uint16(data[6:]))
	if size < c.headerSize() || 4+size > len(data) {
		return nil
	}
	if m := c.header(data[4 : 4+size]); m.Hops == 0 {
		return m.Body
	}
	return nil
}

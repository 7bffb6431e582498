package rfc5444

import "encoding/binary"

// cursor reads bytes in order. After a failure it is empty and yields zeros, so a
// parser can read a whole element and then check for failure once.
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
	b := c.take(1)
	if b == nil {
		return 0
	}
	return b[0]
}

func (c *cursor) uint16() uint16 {
	b := c.take(2)
	if b == nil {
		return 0
	}
	return binary.BigEndian.Uint16(b)
}

// takeCounted takes a 16-bit length, and returns that many of the bytes after it.
func (c *cursor) takeCounted() []byte {
	length := c.uint16()
	return c.take(int(length))
}

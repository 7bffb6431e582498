package packet

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// Dialect is a variety of RFC 3626.
type Dialect uint8

// The dialects. The zero value means none.
const (
	Plain   Dialect = iota + 1 // the RFC itself
	ETX                        // olsrd's etx_ff
	ETXEth                     // olsrd's etx_ffeth
	SomeETX                    // one of the last two: a message does not always show which
)

// String returns the value of metric.kind that speaks the dialect.
func (d Dialect) String() string {
	return [...]string{"", "hop", "etx", "etx_ffeth", "etx or etx_ffeth"}[d]
}

// Message types: RFC 3626 §18.4, olsrd's two, and ours.
const (
	v1Hello     = 1
	v1TC        = 2
	v1MID       = 3
	v1HNA       = 4
	v1LQHello   = 201
	v1LQTC      = 202
	v1Extension = 215
	v1Seal      = 216
)

// Link and neighbour types, RFC 3626 §18.5 and §18.6.
const (
	v1NotNeighbor = 0
	v1SymNeighbor = 1
	v1MPRNeighbor = 2
)

var v1LinkTypes = [4]Status{Unspecified, Heard, Symmetric, Lost}

// v1Willingness maps the scale of RFC 3626 §18.8 onto that of RFC 7181.
var v1Willingness = [8]Willingness{WillNever, 2, 4, WillDefault, 9, 11, 13, WillAlways}

// V1 is the codec of RFC 3626.
type V1 struct {
	addrLen int
	dialect Dialect

	packet  Packet
	listed  []Listed
	entries []Entry
}

// NewV1 returns a codec for addresses of addrLen bytes.
func NewV1(addrLen int, dialect Dialect) *V1 { return &V1{addrLen: addrLen, dialect: dialect} }

func (c *V1) headerSize() int { return 8 + c.addrLen }

// linkSize is the size of one neighbour in a HELLO or TC.
func (c *V1) linkSize() int {
	if c.dialect == Plain {
		return c.addrLen
	}
	return c.addrLen + 4
}

// qualityOffset is where LQ and NLQ stand in the four bytes after an address.
func (c *V1) qualityOffset() int {
	if c.dialect == ETXEth {
		return 2
	}
	return 0
}

// Relay implements Codec (RFC 3626 §3.4.1, steps 6 and 7).
func (c *V1) Relay(raw []byte) []byte {
	out := slices.Clone(raw)
	for m := out; len(m) > 0; m = m[binary.BigEndian.Uint16(m[2:]):] {
		m[4+c.addrLen]--
		m[5+c.addrLen]++
	}
	return out
}

// Frame implements Codec (RFC 3626 §3.3.1). tshark takes the header of an unknown
// message to have the size it has in IPv4, and reports an IPv6 packet that ends in
// an extension as malformed. Such a packet gets an empty HNA at its end.
func (c *V1) Frame(h Header, seq uint16, units []byte) []byte {
	out := append(make([]byte, 4, c.FrameOverhead()+len(units)), units...)
	var last byte
	for m := units; len(m) > 0; m = m[binary.BigEndian.Uint16(m[2:]):] {
		last = m[0]
	}
	if last == v1Extension && c.addrLen > 4 {
		h.TTL = 1
		out = append(out, c.message(v1HNA, h, nil)...)
	}
	binary.BigEndian.PutUint16(out, uint16(len(out)))
	binary.BigEndian.PutUint16(out[2:], seq)
	return out
}

// FrameOverhead implements Codec.
func (c *V1) FrameOverhead() int {
	if c.addrLen > 4 {
		return 4 + c.headerSize()
	}
	return 4
}

// Borders of an LQ_TC fragment. olsrd sorts the links by address, and gives
// the place of the first bit in which the addresses either side of a cut differ.
const openBorder = 0xff

func borderBetween(below, above netip.Addr) uint8 {
	bit := below.BitLen() - 1
	for bit > 0 && splitAt(below, bit) == splitAt(above, bit) && hasBit(below, bit) == hasBit(above, bit) {
		bit--
	}
	return uint8(bit + 1)
}

// splitAt returns a with the given bit, counted from the right, set, and the
// bits to its right cleared: the least address above that cut.
func splitAt(a netip.Addr, bit int) netip.Addr {
	b := a.As16()
	at := 15 - bit/8
	clear(b[at+1:])
	b[at] = b[at]&(0xff<<(bit%8)) | 1<<(bit%8)
	return readAddr(b[16-a.BitLen()/8:])
}

func hasBit(a netip.Addr, bit int) bool { return a.As16()[15-bit/8]>>(bit%8)&1 != 0 }

// coverOf interprets the borders of an LQ_TC with the given sorted links.
func coverOf(lower, upper uint8, links []Entry) Cover {
	cover := Cover{Extent: LinksWithin}
	if lower == openBorder && upper == openBorder {
		return cover
	}
	if lower == 0 || upper == 0 || len(links) == 0 {
		return Cover{Extent: OlderLinks}
	}
	first := links[0].Prefix.Addr()
	last := links[len(links)-1].Prefix.Addr()
	if lower != openBorder {
		cover.Low = splitAt(first, min(int(lower), first.BitLen())-1)
	}
	if upper != openBorder {
		cover.High = splitAt(last, min(int(upper), last.BitLen())-1).Prev()
	}
	return cover
}

package packet

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"sort"
)

// messageSize returns the size of a message with a body of bodySize bytes, and its padding.
func (c *V1) messageSize(bodySize int) int {
	words := (c.headerSize() + bodySize + v1Alignment - 1) / v1Alignment
	return words * v1Alignment
}

// message returns a message (§3.3.2) with the given body, padded with zeros. It takes a sequence number.
func (c *V1) message(messageType uint8, h Header, body []byte) []byte {
	const hopCount = 0
	size := c.messageSize(len(body))
	out := make([]byte, 0, size)
	out = append(out, messageType, encodeVtime(h.Validity))
	out = binary.BigEndian.AppendUint16(out, uint16(size))
	out = AppendAddr(out, h.Originator)
	out = append(out, h.TTL, hopCount)
	out = binary.BigEndian.AppendUint16(out, h.nextSeq())
	out = append(out, body...)
	return out[:size]
}

// Extension implements Codec.
func (c *V1) Extension(h Header, ext []byte) []byte { return c.message(v1Extension, h, ext) }

// extensionSize returns the room that ext takes as a message of its own.
func (c *V1) extensionSize(ext []byte) int {
	if ext == nil {
		return 0
	}
	return c.messageSize(len(ext))
}

// appendLink appends one neighbour of a HELLO or TC.
func (c *V1) appendLink(dst []byte, a netip.Addr, quality Metric) []byte {
	dst = AppendAddr(dst, a)
	if c.dialect == Plain {
		return dst
	}
	var field [v1QualityFieldSize]byte
	binary.BigEndian.PutUint16(field[c.qualityOffset():], uint16(quality))
	return append(dst, field[:]...)
}

// Hello implements Codec (§6.1; §6.2 allows partial HELLOs).
func (c *V1) Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte {
	messageType := uint8(v1LQHello)
	if c.dialect == Plain {
		messageType = v1Hello
	}
	// Neighbours with the same Link Code share a link message.
	unsent := slices.Clone(hello.Neighbors)
	slices.SortStableFunc(unsent, func(a, b Listed) int { return cmp.Compare(linkCode(&a), linkCode(&b)) })
	room := limit - c.headerSize() - c.extensionSize(ext)

	var units [][]byte
	for {
		var unit, body []byte
		if ext != nil {
			unit = c.Extension(h, ext)
		}
		body, unsent = c.helloBody(hello, unsent, room)
		unit = append(unit, c.message(messageType, h, body)...)
		units = append(units, unit)
		if len(unsent) == 0 {
			return units
		}
	}
}

// helloBody returns the body of a HELLO with as many of the neighbours as are sure to
// fit in room bytes, but at least one, and the neighbours that are left.
func (c *V1) helloBody(hello *Hello, neighbors []Listed, room int) (body []byte, left []Listed) {
	body = make([]byte, v1HelloHeaderSize)
	body[v1HtimeOffset] = encodeVtime(hello.Interval)
	body[v1WillingnessOffset] = encodeV1Willingness(hello.WillFlood)

	var start int // of the current link message
	for i := range neighbors {
		full := len(body)+v1LinkHeaderSize+c.linkSize() > room
		if i > 0 && full {
			return body, neighbors[i:]
		}
		l := &neighbors[i]
		code := linkCode(l)
		if i == 0 || code != body[start+v1LinkCodeOffset] {
			start = len(body)
			body = append(body, make([]byte, v1LinkHeaderSize)...)
			body[start+v1LinkCodeOffset] = code
		}
		body = c.appendLink(body, l.Addr, helloQuality(l))
		binary.BigEndian.PutUint16(body[start+v1LinkMessageSizeOffset:], uint16(len(body)-start))
	}
	return body, nil
}

// encodeV1Willingness rounds up to the scale of §18.8.
func encodeV1Willingness(w Willingness) uint8 {
	return uint8(sort.Search(v1WillAlways, func(degree int) bool { return v1Willingness[degree] >= w }))
}

// linkCode writes §6.1.1.
func linkCode(l *Listed) uint8 {
	linkType := uint8(slices.Index(v1LinkTypes[:], l.Link))
	var neighborType uint8
	switch {
	case l.Neighbor != Symmetric:
		neighborType = v1NotNeighbor
	case l.FloodMPR:
		neighborType = v1MPRNeighbor
	default:
		neighborType = v1SymNeighbor
	}
	return neighborType<<v1NeighborTypeShift | linkType
}

// helloQuality returns LQ and NLQ of the link, or of the neighbour if it has no link on this interface.
func helloQuality(l *Listed) Metric {
	if l.Link == Unspecified {
		return Quality(uint8(l.NeighborIn), uint8(l.NeighborOut))
	}
	return Quality(uint8(l.LinkIn), uint8(l.LinkOut))
}

// Advert implements Codec. Withdrawals go first, because in RFC 3626 the last message
// to name an address sets its lifetime, and the extension goes last,
// because it vouches for what came before.
func (c *V1) Advert(h Header, a *Advert, limit int) [][]byte {
	var units [][]byte
	if !a.LinksOnly {
		meshWide := h
		meshWide.TTL = MaxTTL
		withdrawal := meshWide
		withdrawal.Validity = Instant
		units = c.appendMIDs(units, withdrawal, a.Withdrawn, limit)
		units = c.appendHNAs(units, withdrawal, a.Withdrawn, limit)
		units = c.appendMIDs(units, meshWide, a.Entries, limit)
		units = c.appendHNAs(units, meshWide, a.Entries, limit)
	}
	units = c.appendTCs(units, h, a, limit-c.extensionSize(a.Ext))
	if a.Ext != nil {
		last := len(units) - 1
		units[last] = append(units[last], c.Extension(h, a.Ext)...)
	}
	return units
}

// appendMIDs encodes the aliases among the entries (§5.1).
func (c *V1) appendMIDs(units [][]byte, h Header, entries []Entry, limit int) [][]byte {
	perMessage := (limit - c.headerSize()) / c.addrLen
	for aliases := range slices.Chunk(OfKind(entries, KindAlias), perMessage) {
		var body []byte
		for _, e := range aliases {
			body = AppendAddr(body, e.Prefix.Addr())
		}
		units = append(units, c.message(v1MID, h, body))
	}
	return units
}

// appendHNAs encodes the networks among the entries (§12.1).
func (c *V1) appendHNAs(units [][]byte, h Header, entries []Entry, limit int) [][]byte {
	perMessage := (limit - c.headerSize()) / c.networkSize()
	for networks := range slices.Chunk(OfKind(entries, KindNetwork), perMessage) {
		var body []byte
		for _, e := range networks {
			body = AppendAddr(body, e.Prefix.Addr())
			body = appendNetmask(body, e.Prefix.Bits(), c.addrLen)
		}
		units = append(units, c.message(v1HNA, h, body))
	}
	return units
}

// appendTCs encodes the links (§9.1). There is a TC even if there is no link.
func (c *V1) appendTCs(units [][]byte, h Header, a *Advert, limit int) [][]byte {
	links := OfKind(a.Entries, KindRouter)
	if a.ListsSelf && c.dialect == Plain {
		links = append(slices.Clone(links), Entry{Prefix: Host(h.Originator)})
	}
	perMessage := (limit - c.headerSize() - v1TCHeaderSize) / c.linkSize()
	lower := uint8(openBorder)
	for len(links) > perMessage {
		fragment := links[:perMessage]
		links = links[perMessage:]
		upper := borderBetween(fragment[perMessage-1].Prefix.Addr(), links[0].Prefix.Addr())
		units = append(units, c.tcMessage(h, a.ANSN, fragment, lower, upper))
		lower = upper
	}
	return append(units, c.tcMessage(h, a.ANSN, links, lower, openBorder))
}

// tcMessage returns one TC. Only the link-quality dialects send the borders.
func (c *V1) tcMessage(h Header, ansn uint16, links []Entry, lower, upper uint8) []byte {
	body := make([]byte, v1TCHeaderSize, v1TCHeaderSize+len(links)*c.linkSize())
	binary.BigEndian.PutUint16(body[v1ANSNOffset:], ansn)
	for _, e := range links {
		body = c.appendLink(body, e.Prefix.Addr(), e.Metric)
	}
	if c.dialect == Plain {
		return c.message(v1TC, h, body)
	}
	body[v1LowerBorderOffset] = lower
	body[v1UpperBorderOffset] = upper
	return c.message(v1LQTC, h, body)
}

package packet

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// message returns a message with the given body, padded as olsrd requires.
func (c *V1) message(code uint8, h Header, body []byte) []byte {
	size := (c.headerSize() + len(body) + 3) &^ 3
	out := make([]byte, 0, size)
	out = append(out, code, encodeVtime(h.Validity), uint8(size>>8), uint8(size))
	out = append(AppendAddr(out, h.Originator), h.TTL, 0)
	out = binary.BigEndian.AppendUint16(out, h.nextSeq())
	return append(out, body...)[:size]
}

// Extension implements Codec.
func (c *V1) Extension(h Header, ext []byte) []byte { return c.message(v1Extension, h, ext) }

// extensionSize is the room that ext takes as a message of its own.
func (c *V1) extensionSize(ext []byte) int {
	if ext == nil {
		return 0
	}
	return (c.headerSize() + len(ext) + 3) &^ 3
}

func (c *V1) codeFor(plain, quality uint8) uint8 {
	if c.dialect == Plain {
		return plain
	}
	return quality
}

func (c *V1) appendLink(dst []byte, a netip.Addr, quality Metric) []byte {
	dst = AppendAddr(dst, a)
	if c.dialect == Plain {
		return dst
	}
	var field [4]byte
	binary.BigEndian.PutUint16(field[c.qualityOffset():], uint16(quality))
	return append(dst, field[:]...)
}

func linkCode(l *Listed) uint8 {
	code := uint8(slices.Index(v1LinkTypes[:], l.Link))
	switch {
	case l.Neighbor != Symmetric:
		return code | v1NotNeighbor<<2
	case l.FloodMPR:
		return code | v1MPRNeighbor<<2
	}
	return code | v1SymNeighbor<<2
}

// Hello implements Codec (§6.1; §6.2 allows partial HELLOs).
func (c *V1) Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte {
	listed := slices.Clone(hello.Neighbors)
	slices.SortStableFunc(listed, func(a, b Listed) int { return int(linkCode(&a)) - int(linkCode(&b)) })
	will := leastCode(7, func(w int) bool { return v1Willingness[w] >= hello.WillFlood })
	room := limit - c.headerSize() - c.extensionSize(ext)
	var units [][]byte
	for len(listed) > 0 || units == nil {
		body := []byte{0, 0, encodeVtime(hello.Interval), uint8(will)}
		group := 0
		for ; len(listed) > 0 && (group == 0 || len(body)+4+c.linkSize() <= room); listed = listed[1:] {
			l := &listed[0]
			if group == 0 || body[group] != linkCode(l) {
				group = len(body)
				body = append(body, linkCode(l), 0, 0, 0)
			}
			in := l.LinkIn
			out := l.LinkOut
			if l.Link == Unspecified {
				in = l.NeighborIn
				out = l.NeighborOut
			}
			body = c.appendLink(body, l.Addr, Quality(uint8(in), uint8(out)))
			binary.BigEndian.PutUint16(body[group+2:], uint16(len(body)-group))
		}
		var unit []byte
		if ext != nil {
			unit = c.Extension(h, ext)
		}
		units = append(units, append(unit, c.message(c.codeFor(v1Hello, v1LQHello), h, body)...))
	}
	return units
}

// Advert implements Codec. Withdrawals go first, because in RFC 3626 the last message
// to name an address sets its lifetime, and the extension goes last,
// because it vouches for what came before.
func (c *V1) Advert(h Header, a *Advert, limit int) [][]byte {
	var units [][]byte
	if !a.LinksOnly {
		everywhere := h
		everywhere.TTL = MaxTTL
		withdrawal := everywhere
		withdrawal.Validity = Instant
		units = c.appendPrefixes(units, withdrawal, a.Withdrawn, limit)
		units = c.appendPrefixes(units, everywhere, a.Entries, limit)
	}
	units = c.appendTCs(units, h, a, limit-c.extensionSize(a.Ext))
	if a.Ext != nil {
		last := &units[len(units)-1]
		*last = append(*last, c.Extension(h, a.Ext)...)
	}
	return units
}

// appendPrefixes encodes MIDs (§5.1) and HNAs (§12.1).
func (c *V1) appendPrefixes(units [][]byte, h Header, entries []Entry, limit int) [][]byte {
	room := limit - c.headerSize()
	for part := range slices.Chunk(OfKind(entries, KindAlias), room/c.addrLen) {
		var body []byte
		for _, e := range part {
			body = AppendAddr(body, e.Prefix.Addr())
		}
		units = append(units, c.message(v1MID, h, body))
	}
	for part := range slices.Chunk(OfKind(entries, KindNetwork), room/(2*c.addrLen)) {
		var body []byte
		for _, e := range part {
			body = AppendAddr(body, e.Prefix.Addr())
			for i := range c.addrLen {
				body = append(body, ^uint8(0xff>>min(max(e.Prefix.Bits()-8*i, 0), 8)))
			}
		}
		units = append(units, c.message(v1HNA, h, body))
	}
	return units
}

// appendTCs encodes §9.1, with olsrd's borders in the link-quality dialects.
func (c *V1) appendTCs(units [][]byte, h Header, a *Advert, limit int) [][]byte {
	links := OfKind(a.Entries, KindRouter)
	most := (limit - c.headerSize() - 4) / c.linkSize()
	if a.ListsSelf && c.dialect == Plain {
		links = append(slices.Clone(links), Entry{Prefix: Host(h.Originator)})
	}
	for lower := uint8(openBorder); ; {
		n := min(len(links), most)
		upper := uint8(openBorder)
		if n < len(links) {
			upper = borderBetween(links[n-1].Prefix.Addr(), links[n].Prefix.Addr())
		}
		body := []byte{uint8(a.ANSN >> 8), uint8(a.ANSN), c.codeFor(0, lower), c.codeFor(0, upper)}
		for _, e := range links[:n] {
			body = c.appendLink(body, e.Prefix.Addr(), e.Metric)
		}
		units = append(units, c.message(c.codeFor(v1TC, v1LQTC), h, body))
		links = links[n:]
		lower = upper
		if len(links) == 0 {
			return units
		}
	}
}

// TypeOf implements Codec.
func (c *V1) TypeOf(unit []byte) Type {
	if size := int(binary.BigEndian.Uint16(unit[2:])); unit[0] == v1Extension && size < len(unit) {
		unit = unit[size:]
	}
	switch unit[0] {
	case v1Hello, v1LQHello:
		return TypeHello
	case v1TC, v1LQTC:
		return TypeTC
	case v1MID:
		return TypeMID
	case v1HNA:
		return TypeHNA
	case v1Extension:
		return TypeExtension
	}
	return TypeUnknown
}

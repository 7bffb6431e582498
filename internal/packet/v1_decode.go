package packet

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"net/netip"
	"slices"
)

// Reasons to discard an RFC 3626 packet.
var (
	ErrLength  = errors.New("packet length differs from the datagram's")
	ErrEmpty   = errors.New("packet holds no message")
	ErrFraming = errors.New("message sizes do not add up to the packet")
	ErrBody    = errors.New("message body does not fit its type")
)

// Decode implements Codec. One malformed message discards the whole packet.
func (c *V1) Decode(data []byte) (*Packet, error) {
	if len(data) < 4 || int(binary.BigEndian.Uint16(data)) != len(data) {
		return nil, ErrLength
	}
	if len(data) == 4 { // §3.4, step 1
		return nil, ErrEmpty
	}
	c.listed = c.listed[:0]
	c.entries = c.entries[:0]
	c.packet = Packet{HasSeq: true, Seq: binary.BigEndian.Uint16(data[2:]), Messages: c.packet.Messages[:0]}
	for rest := data[4:]; len(rest) > 0; {
		if len(rest) < c.headerSize() {
			return nil, ErrFraming
		}
		size := int(binary.BigEndian.Uint16(rest[2:]))
		if size < c.headerSize() || size > len(rest) || size%4 != 0 {
			return nil, ErrFraming
		}
		m := c.header(rest[:size])
		if !c.body(&m) {
			return nil, ErrBody
		}
		c.keep(&m)
		rest = rest[size:]
	}
	return &c.packet, nil
}

// header reads §3.3.2.
func (c *V1) header(raw []byte) Message {
	after := raw[4+c.addrLen:]
	return Message{
		Validity: decodeVtime(raw[1]), Originator: readAddr(raw[4 : 4+c.addrLen]),
		TTL: after[0], Hops: after[1], Seq: binary.BigEndian.Uint16(after[2:]),
		Raw: raw, Body: after[4:],
	}
}

// keep adds m to the packet. An extension straight before its originator's HELLO,
// or straight after its TC, becomes part of that message, and is relayed with it.
func (c *V1) keep(m *Message) {
	p := &c.packet
	if m.TTL == 0 || !unicast(m.Originator) { // §3.4, step 2
		p.Invalid++
		return
	}
	if m.TTL == 1 && (m.Raw[0] == v1Seal || m.Type == TypeHNA && len(m.Body) == 0) { // see WithSeal and Frame
		return
	}
	if n := len(p.Messages); n > 0 {
		last := &p.Messages[n-1]
		adjacent := cap(last.Raw)-len(last.Raw) == cap(m.Raw)
		if adjacent && last.Originator == m.Originator && last.Seq+1 == m.Seq && last.TTL == m.TTL {
			both := last.Raw[:len(last.Raw)+len(m.Raw)]
			switch {
			case last.Type == TypeTC && last.Ext == nil && m.Type == TypeExtension:
				last.Ext = m.Ext
				last.Raw = both
				return
			case last.Type == TypeExtension && m.Type == TypeHello:
				m.Ext = last.Ext
				m.Raw = both
				p.Messages = p.Messages[:n-1]
			}
		}
	}
	p.Messages = append(p.Messages, *m)
}

func (c *V1) body(m *Message) bool {
	switch code := m.Raw[0]; code {
	case v1Hello, v1LQHello:
		m.Type = TypeHello
		return c.foreign(m, code == v1Hello) || c.hello(m)
	case v1TC, v1LQTC:
		m.Type = TypeTC
		return c.foreign(m, code == v1TC) || c.tc(m)
	case v1MID:
		m.Type = TypeMID
		return c.readEntries(m, m.Body, c.addrLen, KindAlias)
	case v1HNA:
		m.Type = TypeHNA
		return c.readEntries(m, m.Body, 2*c.addrLen, KindNetwork)
	case v1Extension:
		m.Type = TypeExtension
		m.Ext = m.Body
	}
	return true
}

// foreign marks m if its type belongs to another dialect.
func (c *V1) foreign(m *Message, plain bool) bool {
	switch {
	case plain && c.dialect != Plain:
		m.Foreign = Plain
	case !plain && c.dialect == Plain:
		m.Foreign = SomeETX
	}
	return m.Foreign != 0
}

// quality reads the four bytes after an address, and marks m if they are
// laid out for the other link-quality dialect.
func (c *V1) quality(m *Message, field []byte) Metric {
	if c.dialect == Plain {
		return NoMetric
	}
	ours := binary.BigEndian.Uint16(field[c.qualityOffset():])
	if ours == 0 && binary.BigEndian.Uint32(field) != 0 {
		m.Foreign = ETX + ETXEth - c.dialect
	}
	return Metric(ours)
}

// hello reads §6.1.
func (c *V1) hello(m *Message) bool {
	if len(m.Body) < 4 {
		return false
	}
	will := v1Willingness[min(m.Body[3], 7)]
	m.Hello = Hello{Interval: decodeVtime(m.Body[2]), WillFlood: will, WillRoute: will}
	first := len(c.listed)
	for rest := m.Body[4:]; len(rest) > 0; {
		size := int(binary.BigEndian.Uint16(rest[2:]))
		if size < 4 || size > len(rest) || (size-4)%c.linkSize() != 0 {
			return false
		}
		if template, ok := readLinkCode(rest[0]); ok {
			for links := rest[4:size]; len(links) > 0; links = links[c.linkSize():] {
				l := template
				q := c.quality(m, links[c.addrLen:])
				l.Addr = readAddr(links[:c.addrLen])
				l.LinkIn = Metric(q.LQ())
				l.LinkOut = Metric(q.NLQ())
				l.NeighborIn = l.LinkIn
				l.NeighborOut = l.LinkOut
				c.listed = append(c.listed, l)
			}
		}
		rest = rest[size:]
	}
	if m.Foreign == 0 {
		m.Hello.Neighbors = mergeListed(c.listed[first:])
	}
	return true
}

// readLinkCode reads §6.1.1.
func readLinkCode(code uint8) (Listed, bool) {
	l := Listed{Link: v1LinkTypes[code&3], Neighbor: Symmetric}
	neighbor := code >> 2
	switch neighbor {
	case v1NotNeighbor:
		l.Neighbor = Lost
		return l, l.Link != Symmetric
	case v1MPRNeighbor:
		l.FloodMPR = true
		l.RouteMPR = true
	}
	return l, neighbor <= v1MPRNeighbor
}

// mergeListed sorts by address. A neighbour listed twice, as olsrd lists one
// that it hears on two interfaces, keeps its best status.
func mergeListed(listed []Listed) []Listed {
	slices.SortFunc(listed, func(a, b Listed) int {
		if c := a.Addr.Compare(b.Addr); c != 0 {
			return c
		}
		return int(b.Link) - int(a.Link)
	})
	out := listed[:0]
	for _, l := range listed {
		if n := len(out); n > 0 && out[n-1].Addr == l.Addr {
			best := &out[n-1]
			best.Neighbor = max(best.Neighbor, l.Neighbor)
			best.FloodMPR = best.FloodMPR || l.FloodMPR
			best.RouteMPR = best.RouteMPR || l.RouteMPR
		} else if unicast(l.Addr) {
			out = append(out, l)
		}
	}
	return out
}

// tc reads §9.1.
func (c *V1) tc(m *Message) bool {
	if len(m.Body) < 4 || !c.readEntries(m, m.Body[4:], c.linkSize(), KindRouter) {
		return false
	}
	m.ANSN = binary.BigEndian.Uint16(m.Body)
	m.Cover = Cover{Extent: OlderLinks}
	if m.Foreign != 0 {
		m.Entries = nil
	} else if c.dialect != Plain {
		m.Cover = coverOf(m.Body[2], m.Body[3], m.Entries)
	}
	return true
}

// readEntries reads the lists of §5.1, §9.1 and §12.1.
func (c *V1) readEntries(m *Message, list []byte, size int, kind EntryKind) bool {
	if len(list)%size != 0 {
		return false
	}
	first := len(c.entries)
	for ; len(list) > 0; list = list[size:] {
		a := readAddr(list[:c.addrLen])
		after := list[c.addrLen:size]
		e := Entry{Prefix: Host(a), Kind: kind}
		ok := unicast(a) && a != m.Originator
		switch kind {
		case KindRouter:
			if a == m.Originator {
				continue
			}
			e.Metric = c.quality(m, after)
		case KindNetwork:
			length := maskLength(after)
			if internet, resigns := smartGateway(a, after); resigns {
				continue
			} else if internet.IsValid() {
				length = internet.Bits()
			}
			e.Prefix = netip.PrefixFrom(a, length).Masked()
			ok = UsableNetwork(e.Prefix)
		}
		if ok {
			c.entries = append(c.entries, e)
		} else {
			c.packet.BadEntries++
		}
	}
	m.Entries = sortEntries(c.entries[first:])
	return true
}

// globalUnicast is what olsrd's gateways announce on IPv6.
var globalUnicast = netip.MustParsePrefix("2000::/3")

// smartGateway recognises the default route of olsrd's SmartGateway, whose netmask goes on
// with a zero, flags and two speeds. The gateway announces it in no other way, and
// speeds of zero say that it is a gateway no more.
func smartGateway(network netip.Addr, mask []byte) (internet netip.Prefix, resigns bool) {
	if network.IsUnspecified() {
		internet = netip.PrefixFrom(network, 0)
	} else if network == globalUnicast.Addr() && mask[0] == 0xe0 {
		internet = globalUnicast
		mask = mask[1:]
	}
	if !internet.IsValid() || mask[0] != 0 || mask[1] == 0 {
		return netip.Prefix{}, false
	}
	return internet, mask[2] == 0 && mask[3] == 0
}

// maskLength returns the length of a netmask, or -1 if it has holes.
func maskLength(mask []byte) int {
	length := 0
	for i, b := range mask {
		ones := bits.LeadingZeros8(^b)
		if b<<ones != 0 || ones > 0 && length != 8*i {
			return -1
		}
		length += ones
	}
	return length
}

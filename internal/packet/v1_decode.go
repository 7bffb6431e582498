package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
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
	if len(data) < v1PacketHeaderSize {
		return nil, ErrLength
	}
	if int(binary.BigEndian.Uint16(data[v1PacketLengthOffset:])) != len(data) {
		return nil, ErrLength
	}
	if len(data) == v1PacketHeaderSize { // §3.4, step 1
		return nil, ErrEmpty
	}
	c.listed = c.listed[:0]
	c.entries = c.entries[:0]
	c.packet = Packet{
		HasSeq:   true,
		Seq:      binary.BigEndian.Uint16(data[v1PacketSeqOffset:]),
		Messages: c.packet.Messages[:0],
	}
	rest := data[v1PacketHeaderSize:]
	for len(rest) > 0 {
		if len(rest) < c.headerSize() {
			return nil, ErrFraming
		}
		size := v1MessageSize(rest)
		if size < c.headerSize() || size > len(rest) || size%v1Alignment != 0 {
			return nil, ErrFraming
		}
		m := c.readHeader(rest[:size])
		err := c.readBody(&m)
		if err != nil {
			return nil, err
		}
		c.keep(&m)
		rest = rest[size:]
	}
	return &c.packet, nil
}

// readHeader reads §3.3.2.
func (c *V1) readHeader(raw []byte) Message {
	fields := c.afterOriginator(raw)
	return Message{
		Type:       v1TypeOf(raw[v1MessageTypeOffset]),
		Validity:   decodeVtime(raw[v1VtimeOffset]),
		Originator: readAddr(raw[v1OriginatorOffset:][:c.addrLen]),
		TTL:        fields[v1TTLOffset],
		Hops:       fields[v1HopCountOffset],
		Seq:        binary.BigEndian.Uint16(fields[v1MessageSeqOffset:]),
		Raw:        raw,
		Body:       fields[v1BodyOffset:],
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
	if isV1Framing(m) {
		return
	}
	if len(p.Messages) > 0 {
		last := &p.Messages[len(p.Messages)-1]
		extendsTC := last.Type == TypeTC && last.Ext == nil && m.Type == TypeExtension
		extendsHello := last.Type == TypeExtension && m.Type == TypeHello
		if (extendsTC || extendsHello) && sentTogether(last, m) {
			both := last.Raw[:len(last.Raw)+len(m.Raw)]
			if extendsTC {
				last.Ext = m.Ext
			} else {
				m.Ext = last.Ext
				*last = *m
			}
			last.Raw = both
			return
		}
	}
	p.Messages = append(p.Messages, *m)
}

// isV1Framing reports whether m belongs to the packet and says nothing to the router:
// it is the seal that WithSeal adds, or the empty HNA that Frame adds.
func isV1Framing(m *Message) bool {
	isSeal := m.Raw[v1MessageTypeOffset] == v1Seal
	isEmptyHNA := m.Type == TypeHNA && len(m.Body) == 0
	return m.TTL == 1 && (isSeal || isEmptyHNA)
}

// sentTogether reports whether two messages of one packet are a unit of their originator's.
func sentTogether(first, second *Message) bool {
	// Both slices reach to the end of one buffer, so their capacities tell where they start.
	// They are not adjacent if a message between them has been left out.
	adjacent := cap(first.Raw)-len(first.Raw) == cap(second.Raw)
	consecutive := first.Originator == second.Originator && first.Seq+1 == second.Seq
	return adjacent && consecutive && first.TTL == second.TTL
}

// readBody fills in the content of m. That of an unknown type or another dialect is left unread.
func (c *V1) readBody(m *Message) error {
	m.Foreign = c.foreignDialect(m.Raw[v1MessageTypeOffset])
	if m.Foreign != noDialect {
		return nil
	}
	switch m.Type {
	case TypeHello:
		return c.readHello(m)
	case TypeTC:
		return c.readTC(m)
	case TypeMID:
		return c.readEntries(m, m.Body, c.addrLen, KindAlias)
	case TypeHNA:
		return c.readEntries(m, m.Body, c.networkSize(), KindNetwork)
	case TypeExtension:
		m.Ext = m.Body
	}
	return nil
}

// foreignDialect returns the dialect to which a Message Type belongs, if that is not the codec's.
func (c *V1) foreignDialect(messageType uint8) Dialect {
	switch messageType {
	case v1Hello, v1TC:
		if c.dialect != Plain {
			return Plain
		}
	case v1LQHello, v1LQTC:
		if c.dialect == Plain {
			return SomeETX
		}
	}
	return noDialect
}

// readQuality reads the four bytes after an address. It marks m as foreign if they are
// laid out for the other link-quality dialect, which has the same message types.
func (c *V1) readQuality(m *Message, field []byte) Metric {
	if c.dialect == Plain {
		return NoMetric
	}
	quality := binary.BigEndian.Uint16(field[c.qualityOffset():])
	onlyOtherHalfSet := quality == 0 && binary.BigEndian.Uint32(field) != 0
	if onlyOtherHalfSet {
		m.Foreign = c.otherETX()
	}
	return Metric(quality)
}

func (c *V1) otherETX() Dialect {
	if c.dialect == ETX {
		return ETXEth
	}
	return ETX
}

// readHello reads §6.1.
func (c *V1) readHello(m *Message) error {
	if len(m.Body) < v1HelloHeaderSize {
		return ErrBody
	}
	willingness := v1Willingness[min(m.Body[v1WillingnessOffset], v1WillAlways)]
	m.Hello = Hello{Interval: decodeVtime(m.Body[v1HtimeOffset]), WillFlood: willingness, WillRoute: willingness}

	first := len(c.listed)
	// Every size here is a multiple of v1Alignment, so whatever is left holds a whole link header.
	rest := m.Body[v1HelloHeaderSize:]
	for len(rest) > 0 {
		size := int(binary.BigEndian.Uint16(rest[v1LinkMessageSizeOffset:]))
		wholeLinks := (size-v1LinkHeaderSize)%c.linkSize() == 0
		if size < v1LinkHeaderSize || size > len(rest) || !wholeLinks {
			return ErrBody
		}
		c.readLinkMessage(m, rest[:size])
		rest = rest[size:]
	}
	if m.Foreign == noDialect {
		m.Hello.Neighbors = mergeListed(c.listed[first:])
	}
	return nil
}

// readLinkMessage adds the neighbours of one link message to c.listed, unless its Link Code is invalid.
func (c *V1) readLinkMessage(m *Message, linkMessage []byte) {
	l, valid := readLinkCode(linkMessage[v1LinkCodeOffset])
	if !valid {
		return
	}
	for links := linkMessage[v1LinkHeaderSize:]; len(links) > 0; links = links[c.linkSize():] {
		quality := c.readQuality(m, links[c.addrLen:])
		l.Addr = readAddr(links[:c.addrLen])
		l.LinkIn = Metric(quality.LQ())
		l.LinkOut = Metric(quality.NLQ())
		l.NeighborIn = l.LinkIn
		l.NeighborOut = l.LinkOut
		c.listed = append(c.listed, l)
	}
}

// readLinkCode reads §6.1.1, by which an unknown Neighbor Type is invalid, and so is SYM_LINK with NOT_NEIGH.
func readLinkCode(code uint8) (l Listed, valid bool) {
	link := v1LinkTypes[code&v1LinkTypeMask]
	switch code >> v1NeighborTypeShift {
	case v1NotNeighbor:
		return Listed{Link: link, Neighbor: Lost}, link != Symmetric
	case v1SymNeighbor:
		return Listed{Link: link, Neighbor: Symmetric}, true
	case v1MPRNeighbor:
		return Listed{Link: link, Neighbor: Symmetric, FloodMPR: true, RouteMPR: true}, true
	}
	return Listed{}, false
}

// readTC reads §9.1.
func (c *V1) readTC(m *Message) error {
	if len(m.Body) < v1TCHeaderSize {
		return ErrBody
	}
	err := c.readEntries(m, m.Body[v1TCHeaderSize:], c.linkSize(), KindRouter)
	if err != nil {
		return err
	}
	m.ANSN = binary.BigEndian.Uint16(m.Body[v1ANSNOffset:])
	m.Cover = Cover{Extent: OlderLinks}
	if m.Foreign != noDialect { // only its links have shown that
		m.Entries = nil
	} else if c.dialect != Plain {
		m.Cover = coverOf(m.Body[v1LowerBorderOffset], m.Body[v1UpperBorderOffset], m.Entries)
	}
	return nil
}

// readEntries reads the list of a MID (§5.1), TC (§9.1) or HNA (§12.1). Each item
// has itemSize bytes, and starts with an address.
func (c *V1) readEntries(m *Message, list []byte, itemSize int, kind EntryKind) error {
	if len(list)%itemSize != 0 {
		return ErrBody
	}
	first := len(c.entries)
	for ; len(list) > 0; list = list[itemSize:] {
		addr := readAddr(list[:c.addrLen])
		afterAddr := list[c.addrLen:itemSize]
		switch kind {
		case KindRouter:
			c.readLink(m, addr, afterAddr)
		case KindAlias:
			c.addEntry(Entry{Prefix: Host(addr), Kind: KindAlias}, unicast(addr) && addr != m.Originator)
		case KindNetwork:
			c.readNetwork(addr, afterAddr)
		}
	}
	m.Entries = sortEntries(c.entries[first:])
	return nil
}

func (c *V1) readLink(m *Message, neighbor netip.Addr, qualityField []byte) {
	if neighbor == m.Originator { // no fault: see Advert.ListsSelf
		return
	}
	quality := c.readQuality(m, qualityField)
	c.addEntry(Entry{Prefix: Host(neighbor), Kind: KindRouter, Metric: quality}, unicast(neighbor))
}

func (c *V1) readNetwork(network netip.Addr, netmask []byte) {
	prefix, resigns := smartGateway(network, netmask)
	if resigns {
		return
	}
	if !prefix.IsValid() {
		prefix = netip.PrefixFrom(network, maskLength(netmask)).Masked()
	}
	c.addEntry(Entry{Prefix: prefix, Kind: KindNetwork}, UsableNetwork(prefix))
}

// addEntry keeps an entry that is usable, and counts one that is not.
func (c *V1) addEntry(e Entry, usable bool) {
	if usable {
		c.entries = append(c.entries, e)
	} else {
		c.packet.BadEntries++
	}
}

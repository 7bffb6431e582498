package packet

import (
	"cmp"
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

func valueTLV(tlvType uint8, value ...byte) rfc5444.TLV {
	return rfc5444.TLV{Type: tlvType, HasValue: true, Value: value}
}

// start returns a message with its originator, and its extension if it has one.
func (c *V2) start(messageType uint8, h Header, ext []byte, tlvs ...rfc5444.TLV) rfc5444.Message {
	if ext != nil {
		tlvs = append(tlvs, valueTLV(tlvExtension, ext...))
	}
	return rfc5444.Message{Type: messageType, AddrLen: c.addrLen, Originator: AppendAddr(nil, h.Originator), TLVs: tlvs}
}

// flooded adds the header fields that RFC 7181 §14 needs; the caller numbers the message.
func flooded(m rfc5444.Message, h Header) rfc5444.Message {
	m.HasHopLimit = true
	m.HopLimit = h.TTL
	m.HasHopCount = true
	m.HasSeq = true
	return m
}

// Extension implements Codec.
func (c *V2) Extension(h Header, ext []byte) []byte {
	m := c.start(v2Extension, h, ext)
	if h.TTL > 1 {
		m = flooded(m, h)
		m.Seq = h.nextSeq()
	}
	return m.Append(nil)
}

// fit gives m the addresses of always, and about as many of more as limit allows but
// at least one. It returns the rest.
func (c *V2) fit(m *rfc5444.Message, always, more []attributes, limit int) []attributes {
	for n := min(len(more), limit); ; { // an address takes at least a byte
		m.Blocks = c.blocksOf(slices.Concat(always, more[:n]))
		size := len(m.Append(nil))
		if size <= limit || n <= 1 {
			return more[n:]
		}
		n = max(n*limit/size, 1)
	}
}

func statusOctet(s Status) octet {
	i := slices.Index(v2Statuses[:], s)
	return octet{i >= 0, uint8(max(i, 0))}
}

// attributesOf writes RFC 6130 §11.1 and RFC 7181 §15.1.
func attributesOf(l *Listed) attributes {
	a := attributes{prefix: Host(l.Addr), linkStatus: statusOctet(l.Link)}
	if l.Link == Unspecified || l.Link != Symmetric && l.Neighbor == Symmetric {
		a.otherNeighbor = statusOctet(l.Neighbor)
	}
	if l.Link >= Heard {
		a.metrics[linkIn] = l.LinkIn
	}
	if l.Neighbor == Symmetric {
		a.metrics[neighborIn], a.metrics[neighborOut] = l.NeighborIn, l.NeighborOut
	}
	if l.Link == Symmetric {
		a.metrics[linkOut] = l.LinkOut
		if l.FloodMPR {
			a.mpr |= mprFlooding
		}
		if l.RouteMPR {
			a.mpr |= mprRouting
		}
	}
	return a
}

// Hello implements Codec. Every part of a split HELLO lists all local addresses
// (RFC 6130 §11.1).
func (c *V2) Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte {
	var local, listed []attributes
	for _, a := range hello.ThisIf {
		local = append(local, attributes{prefix: Host(a), localIf: some(thisIf)})
	}
	for _, a := range hello.OtherIf {
		local = append(local, attributes{prefix: Host(a), localIf: some(otherIf)})
	}
	for i := range hello.Neighbors {
		listed = append(listed, attributesOf(&hello.Neighbors[i]))
	}
	// Like addresses side by side share their TLVs.
	slices.SortStableFunc(listed, func(a, b attributes) int {
		return cmp.Or(cmp.Compare(b.linkStatus.value, a.linkStatus.value), cmp.Compare(b.mpr, a.mpr))
	})
	m := c.start(v2Hello, h, ext, valueTLV(tlvInterval, encodeTime(hello.Interval)),
		valueTLV(tlvValidity, encodeTime(h.Validity)), valueTLV(tlvWilling, uint8(hello.WillFlood<<4|hello.WillRoute)))
	var units [][]byte
	for len(listed) > 0 || units == nil {
		listed = c.fit(&m, local, listed, limit)
		units = append(units, m.Append(nil))
	}
	return units
}

// advertised writes RFC 7181 §16.1.
func advertised(e Entry) attributes {
	a := attributes{prefix: e.Prefix}
	a.metrics[neighborOut] = e.Metric
	switch e.Kind {
	case KindRouter:
		a.addressType = addressOriginator
		if Routable(e.Prefix.Addr()) {
			a.addressType |= addressRoutable
		}
	case KindAddress:
		a.addressType = addressRoutable
	case KindNetwork:
		a.gateway = some(e.Dist)
	case KindAlias:
		a.alias = true
	}
	return a
}

// Advert implements Codec: one complete TC if it fits, and otherwise incomplete
// ones, which withdraw an entry by listing it without a metric (§16.3.3.2).
func (c *V2) Advert(h Header, a *Advert, limit int) [][]byte {
	var all []attributes
	for _, e := range a.Entries {
		all = append(all, advertised(e))
	}
	m := flooded(c.start(v2TC, h, a.Ext, valueTLV(tlvContentSeq, uint8(a.ANSN>>8), uint8(a.ANSN)),
		valueTLV(tlvValidity, encodeTime(h.Validity))), h)
	if len(c.fit(&m, nil, all, limit)) == 0 {
		m.Seq = h.nextSeq()
		return [][]byte{m.Append(nil)}
	}
	for _, e := range a.Withdrawn {
		inUse := slices.ContainsFunc(a.Entries, func(kept Entry) bool { return kept.Prefix == e.Prefix })
		e.Metric = NoMetric
		if e.Kind != KindAlias && !inUse {
			all = append(all, advertised(e))
		}
	}
	m.TLVs[0].Ext = extIncomplete
	var units [][]byte
	for len(all) > 0 {
		all = c.fit(&m, nil, all, limit)
		part := m
		part.Seq = h.nextSeq()
		if len(all) > 0 {
			part.TLVs = m.TLVs[:2] // the extension vouches for all parts, so only the last has it
		}
		units = append(units, part.Append(nil))
	}
	return units
}

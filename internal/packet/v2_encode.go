package packet

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

func valueTLV(tlvType uint8, value ...byte) rfc5444.TLV {
	return rfc5444.TLV{Type: tlvType, HasValue: true, Value: value}
}

// newMessage returns a message with its originator, the given TLVs, and its extension if it has one.
func (c *V2) newMessage(messageType uint8, h Header, ext []byte, tlvs ...rfc5444.TLV) rfc5444.Message {
	if ext != nil {
		tlvs = append(tlvs, valueTLV(tlvExtension, ext...))
	}
	return rfc5444.Message{
		Type:       messageType,
		AddrLen:    c.addrLen,
		Originator: AppendAddr(nil, h.Originator),
		TLVs:       tlvs,
	}
}

// flooded adds the header fields that RFC 7181 §14 needs; the caller numbers the message.
func flooded(m rfc5444.Message, h Header) rfc5444.Message {
	m.HasHopLimit = true
	m.HopLimit = h.TTL
	m.HasHopCount = true
	m.HasSeq = true
	return m
}

// Extension implements Codec. One for the neighbours alone has no hop fields and no sequence number.
func (c *V2) Extension(h Header, ext []byte) []byte {
	m := c.newMessage(v2Extension, h, ext)
	if h.TTL > 1 {
		m = flooded(m, h)
		m.Seq = h.nextSeq()
	}
	return m.Append(nil)
}

// fillBlocks returns the address blocks for m, and the addresses that are left. The blocks
// have all of always, and about as many of more as keep m within limit bytes, but at least one.
func fillBlocks(m rfc5444.Message, always, more []attributes, limit int) (blocks []rfc5444.Block, left []attributes) {
	// Compression makes the size hard to foresee, so try, and scale the count down by the excess.
	count := min(len(more), limit) // an address takes at least a byte
	for {
		m.Blocks = addressBlocks(slices.Concat(always, more[:count]))
		size := len(m.Append(nil))
		if size <= limit || count <= 1 {
			return m.Blocks, more[count:]
		}
		count = max(count*limit/size, 1)
	}
}

// Hello implements Codec. Every part of a split HELLO lists all local addresses
// (RFC 6130 §11.1).
func (c *V2) Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte {
	var local, unsent []attributes
	for _, a := range hello.ThisIf {
		local = append(local, attributes{prefix: Host(a), localIf: octetOf(thisIf)})
	}
	for _, a := range hello.OtherIf {
		local = append(local, attributes{prefix: Host(a), localIf: octetOf(otherIf)})
	}
	for i := range hello.Neighbors {
		unsent = append(unsent, neighborAttributes(&hello.Neighbors[i]))
	}
	// Addresses with the same attributes share their TLVs if they stand side by side.
	slices.SortStableFunc(unsent, func(a, b attributes) int {
		return cmp.Or(cmp.Compare(b.linkStatus.value, a.linkStatus.value), cmp.Compare(b.mpr, a.mpr))
	})

	m := c.newMessage(v2Hello, h, ext,
		valueTLV(tlvInterval, encodeTime(hello.Interval)),
		valueTLV(tlvValidity, encodeTime(h.Validity)),
		valueTLV(tlvWilling, uint8(hello.WillFlood<<willFloodingShift|hello.WillRoute)))
	var units [][]byte
	for {
		m.Blocks, unsent = fillBlocks(m, local, unsent, limit)
		units = append(units, m.Append(nil))
		if len(unsent) == 0 {
			return units
		}
	}
}

// statusOctet returns the value of LINK_STATUS or OTHER_NEIGHB. Unspecified has none.
func statusOctet(s Status) octet {
	value := slices.Index(v2Statuses[:], s)
	if value < 0 {
		return octet{}
	}
	return octetOf(uint8(value))
}

// neighborAttributes writes RFC 6130 §11.1 and RFC 7181 §15.1.
func neighborAttributes(l *Listed) attributes {
	a := attributes{prefix: Host(l.Addr), linkStatus: statusOctet(l.Link)}
	symmetricElsewhere := l.Neighbor == Symmetric && l.Link != Symmetric
	if l.Link == Unspecified || symmetricElsewhere {
		a.otherNeighbor = statusOctet(l.Neighbor)
	}
	if l.Link >= Heard {
		a.metrics[linkIn] = l.LinkIn
	}
	if l.Neighbor == Symmetric {
		a.metrics[neighborIn] = l.NeighborIn
		a.metrics[neighborOut] = l.NeighborOut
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

// Advert implements Codec: one complete TC if it fits, and otherwise incomplete ones.
func (c *V2) Advert(h Header, a *Advert, limit int) [][]byte {
	var advertised []attributes
	for _, e := range a.Entries {
		advertised = append(advertised, entryAttributes(e))
	}
	complete := c.newTC(h, a.ANSN, extComplete, a.Ext)
	blocks, left := fillBlocks(complete, nil, advertised, limit)
	if len(left) > 0 {
		return c.incompleteTCs(h, a, append(advertised, withdrawals(a)...), limit)
	}
	complete.Blocks = blocks
	complete.Seq = h.nextSeq()
	return [][]byte{complete.Append(nil)}
}

// incompleteTCs spreads addresses over several TCs. The extension vouches for all of
// them, so only the last has it. Each leaves room for it, as any may turn out to be the last.
func (c *V2) incompleteTCs(h Header, a *Advert, unsent []attributes, limit int) [][]byte {
	withExtension := c.newTC(h, a.ANSN, extIncomplete, a.Ext)
	withoutExtension := c.newTC(h, a.ANSN, extIncomplete, nil)
	var units [][]byte
	for len(unsent) > 0 {
		var blocks []rfc5444.Block
		blocks, unsent = fillBlocks(withExtension, nil, unsent, limit)
		part := withoutExtension
		if len(unsent) == 0 {
			part = withExtension
		}
		part.Blocks = blocks
		part.Seq = h.nextSeq()
		units = append(units, part.Append(nil))
	}
	return units
}

// newTC returns a TC without addresses or a sequence number. completeness is extComplete or extIncomplete.
func (c *V2) newTC(h Header, ansn uint16, completeness uint8, ext []byte) rfc5444.Message {
	contentSeq := valueTLV(tlvContentSeq, binary.BigEndian.AppendUint16(nil, ansn)...)
	contentSeq.Ext = completeness
	validity := valueTLV(tlvValidity, encodeTime(h.Validity))
	return flooded(c.newMessage(v2TC, h, ext, contentSeq, validity), h)
}

// withdrawals returns the addresses that incomplete TCs list without a metric, to take them back
// (RFC 7181 §16.3.3.2). That cannot be said of an alias, which never has a metric, nor
// of a prefix that is still advertised as another kind.
func withdrawals(a *Advert) []attributes {
	var withdrawn []attributes
	for _, e := range a.Withdrawn {
		stillAdvertised := slices.ContainsFunc(a.Entries, func(kept Entry) bool { return kept.Prefix == e.Prefix })
		if e.Kind == KindAlias || stillAdvertised {
			continue
		}
		e.Metric = NoMetric
		withdrawn = append(withdrawn, entryAttributes(e))
	}
	return withdrawn
}

// entryAttributes writes RFC 7181 §16.1.
func entryAttributes(e Entry) attributes {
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
		a.gateway = octetOf(e.Dist)
	case KindAlias:
		a.alias = true
	}
	return a
}

package packet

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/packet/rfc5444"
)

// Decode implements Codec. A malformed or invalid message is left out alone
// (RFC 5444 §5.5). Messages of the other address family, which olsrd2 mixes
// in, and messages of unknown types come back as TypeUnknown.
func (c *V2) Decode(data []byte) (*Packet, error) {
	in, err := c.decoder.Decode(data)
	if err != nil {
		return nil, err
	}
	c.addrs = c.addrs[:0]
	c.listed = c.listed[:0]
	c.entries = c.entries[:0]
	c.bodies = c.bodies[:0]
	p := &c.packet
	*p = Packet{HasSeq: in.HasSeq, Seq: in.Seq, Invalid: in.Malformed, Messages: p.Messages[:0]}
	for i := range in.Messages {
		if m, ok := c.message(&in.Messages[i]); ok {
			p.Messages = append(p.Messages, m)
		} else {
			p.Invalid++
		}
	}
	return p, nil
}

func (c *V2) message(in *rfc5444.Message) (Message, bool) {
	m := Message{Raw: in.Raw, Body: in.Body}
	if in.AddrLen != c.addrLen || c.TypeOf(in.Raw) == TypeUnknown {
		return m, true
	}
	m.Type = c.TypeOf(in.Raw)
	m.Originator = readAddr(in.Originator)
	m.TTL = in.HopLimit
	m.Hops = in.HopCount
	m.Seq = in.Seq
	if slices.ContainsFunc(in.TLVs, func(t rfc5444.TLV) bool { return t.Type == rfc5444.ICV }) {
		first := len(c.bodies)
		c.bodies = rfc5444.CutMessage(in.Raw).Canonical(c.bodies)
		m.Body = c.bodies[first:]
	}
	if ext, n := find(in, tlvExtension, 0); n == 1 {
		m.Ext = ext
	}
	ok := m.Type == TypeHello && in.Originator == nil || unicast(m.Originator)
	switch m.Type {
	case TypeHello:
		ok = ok && c.hello(in, &m)
	case TypeTC:
		ok = ok && c.tc(in, &m)
	}
	return m, ok
}

// find returns how many message TLVs have the full type, and the last one's value.
func find(in *rfc5444.Message, tlvType, ext uint8) (value []byte, count int) {
	for i := range in.TLVs {
		if t := &in.TLVs[i]; t.Type == tlvType && t.Ext == ext {
			value = t.Value
			count = count + 1
		}
	}
	return value, count
}

// times reads the VALIDITY_TIME, of which there must be one, and the
// INTERVAL_TIME, of which there may be one.
func times(in *rfc5444.Message, hopsKnown bool) (validity, interval time.Duration, ok bool) {
	v, validities := find(in, tlvValidity, 0)
	i, intervals := find(in, tlvInterval, 0)
	if validities != 1 || intervals > 1 || !hopsKnown && (len(v) > 2 || len(i) > 2) {
		return 0, 0, false
	}
	if intervals == 1 {
		interval = timeAt(i, int(in.HopCount)+1)
	}
	return timeAt(v, int(in.HopCount)+1), interval, true
}

// timeAt picks the time for a distance from t1 d1 t2 d2 … default (RFC 5497 §6).
func timeAt(value []byte, hops int) time.Duration {
	for len(value) > 2 && hops > int(value[1]) {
		value = value[2:]
	}
	return decodeTime(fixed(value)[0])
}

// hello applies RFC 6130 §12.1 as amended by RFC 7188, and RFC 7181 §15.3.1.
func (c *V2) hello(in *rfc5444.Message, m *Message) bool {
	h := &m.Hello
	var ok bool
	m.Validity, h.Interval, ok = times(in, true)
	will, wills := find(in, tlvWilling, 0)
	if !ok || wills > 1 || in.HasHopLimit && in.HopLimit != 1 || in.HopCount != 0 {
		return false
	}
	m.TTL = 1
	h.WillFlood = Willingness(fixed(will)[0] >> 4)
	h.WillRoute = Willingness(fixed(will)[0] & 0x0f)

	all := c.gather(in)
	h.ThisIf = c.localAddrs(all, thisIf)
	h.OtherIf = c.localAddrs(all, otherIf)
	if in.Originator == nil && len(h.ThisIf)+len(h.OtherIf) > 0 { // RFC 7181 §15.1
		if len(h.ThisIf) != 1 || len(h.OtherIf) != 0 {
			return false
		}
		m.Originator = h.ThisIf[0]
	}
	first := len(c.listed)
	for i := range all {
		a := &all[i]
		l := a.listed()
		isNeighbor := a.linkStatus.set || a.otherNeighbor.set
		if a.statusClash ||
			(isNeighbor || a.localIf.set) && a.metricClash != [metricKinds]bool{} ||
			isNeighbor && (a.localIf.set || a.prefix.Contains(m.Originator)) {
			return false
		}
		if l.Link != Symmetric { // the RFC would discard the HELLO, but olsrd2 marks every link to an MPR
			l.FloodMPR = false
			l.RouteMPR = false
		}
		if wills == 0 { // RFC 7181 §15.3.2: plain NHDP carries no metrics or MPRs.
			l = Listed{Addr: l.Addr, Link: l.Link, Neighbor: l.Neighbor}
		}
		if isNeighbor {
			c.listed = append(c.listed, l)
		}
	}
	h.Neighbors = mergeListed(c.listed[first:])
	return true
}

func (c *V2) localAddrs(all []attributes, which uint8) []netip.Addr {
	first := len(c.addrs)
	for i := range all {
		if a := all[i].prefix.Addr(); all[i].localIf == some(which) && unicast(a) {
			c.addrs = append(c.addrs, a)
		}
	}
	return c.addrs[first:]
}

// listed reads RFC 6130 §10.1.1 and §12.6: either TLV can make a neighbour
// symmetric, and any other status means that it is not.
func (a *attributes) listed() Listed {
	l := Listed{
		Addr: a.prefix.Addr(), Neighbor: Lost,
		FloodMPR: a.mpr&mprFlooding != 0, RouteMPR: a.mpr&mprRouting != 0,
		LinkIn: a.metrics[linkIn], LinkOut: a.metrics[linkOut],
		NeighborIn: a.metrics[neighborIn], NeighborOut: a.metrics[neighborOut],
	}
	if a.linkStatus.set {
		l.Link = v2Statuses[a.linkStatus.value]
	}
	if l.Link == Symmetric || v2Statuses[a.otherNeighbor.value] == Symmetric {
		l.Neighbor = Symmetric
	}
	return l
}

// tc applies RFC 7181 §16.3.1.
func (c *V2) tc(in *rfc5444.Message, m *Message) bool {
	var ok bool
	m.Validity, _, ok = times(in, in.HasHopCount)
	ansn, completes := find(in, tlvContentSeq, extComplete)
	partial, incompletes := find(in, tlvContentSeq, extIncomplete)
	m.Cover = Cover{Extent: Everything, Withdraws: true}
	if completes == 0 {
		ansn = partial
		m.Cover.Extent = Adds
	}
	numbered := completes+incompletes == 1 && len(ansn) >= 2
	if !ok || !in.HasSeq || !numbered && completes+incompletes > 0 {
		return false
	}
	first := len(c.entries)
	for all := c.gather(in); len(all) > 0; all = all[1:] {
		a := &all[0]
		if (a.addressType != 0 || a.gateway.set) && (!numbered || !a.validInTC(m.Originator)) {
			return false
		}
		c.appendEntries(a, m.Originator)
	}
	if numbered {
		m.ANSN = binary.BigEndian.Uint16(ansn)
		m.Entries = sortEntries(c.entries[first:])
	} else {
		m.Type = TypeExtension // relayed like a TC, with nothing to process
	}
	return true
}

func (a *attributes) validInTC(originator netip.Addr) bool {
	switch {
	case a.addressType&addressOriginator != 0 && !a.prefix.IsSingleIP(),
		a.addressType&addressRoutable != 0 && !Routable(a.prefix.Addr()),
		a.addressType != 0 && a.gateway.set:
		return false
	}
	return a.prefix != Host(originator) && !a.metricClash[neighborOut] && !a.gatewayClash
}

func (c *V2) appendEntries(a *attributes, originator netip.Addr) {
	e := Entry{Prefix: a.prefix.Masked(), Metric: a.metrics[neighborOut]}
	var usable bool
	switch {
	case a.addressType&addressOriginator != 0:
		e.Kind, usable = KindRouter, unicast(e.Prefix.Addr())
	case a.addressType != 0:
		e.Kind, usable = KindAddress, UsableNetwork(e.Prefix)
	case a.gateway.set:
		// Routing olsrd2's source-specific networks by destination alone would be wrong.
		e.Kind, e.Dist, usable = KindNetwork, a.gateway.value, UsableNetwork(e.Prefix) && !a.sourceSpecific
	case a.alias:
		e.Kind = KindAlias
		e.Metric = NoMetric
		usable = a.prefix.IsSingleIP() && Routable(a.prefix.Addr()) && a.prefix.Addr() != originator
	default:
		return
	}
	if usable {
		c.entries = append(c.entries, e)
	} else {
		c.packet.BadEntries++
	}
}

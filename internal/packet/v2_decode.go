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
		m, valid := c.readMessage(&in.Messages[i])
		if valid {
			p.Messages = append(p.Messages, m)
		} else {
			p.Invalid++
		}
	}
	return p, nil
}

func (c *V2) readMessage(in *rfc5444.Message) (m Message, valid bool) {
	m = Message{Raw: in.Raw, Body: in.Body}
	if in.AddrLen == c.addrLen {
		m.Type = c.TypeOf(in.Raw)
	}
	if m.Type == TypeUnknown {
		return m, true
	}
	m.Originator = readAddr(in.Originator)
	m.TTL = in.HopLimit
	m.Hops = in.HopCount
	m.Seq = in.Seq
	m.Body = c.bodyWithoutICVs(in)
	if ext, count := findTLV(in, tlvExtension, extNone); count == 1 {
		m.Ext = ext
	}

	anonymousHello := m.Type == TypeHello && in.Originator == nil
	if !anonymousHello && !unicast(m.Originator) {
		return m, false
	}
	switch m.Type {
	case TypeHello:
		valid = c.readHello(in, &m)
	case TypeTC:
		valid = c.readTC(in, &m)
	default:
		valid = true
	}
	return m, valid
}

// bodyWithoutICVs returns Message.Body. For a message with ICVs, that is all that they cover.
func (c *V2) bodyWithoutICVs(in *rfc5444.Message) []byte {
	hasICV := slices.ContainsFunc(in.TLVs, func(t rfc5444.TLV) bool { return t.Type == rfc5444.ICV })
	if !hasICV {
		return in.Body
	}
	first := len(c.bodies)
	c.bodies = rfc5444.CutMessage(in.Raw).Canonical(c.bodies)
	return c.bodies[first:]
}

// findTLV returns the value of the last Message TLV with the full type, and how many have it.
func findTLV(in *rfc5444.Message, tlvType, ext uint8) (value []byte, count int) {
	for i := range in.TLVs {
		if t := &in.TLVs[i]; t.Type == tlvType && t.Ext == ext {
			value = t.Value
			count++
		}
	}
	return value, count
}

// readTimes reads the VALIDITY_TIME, of which there must be one, and the INTERVAL_TIME,
// of which there may be one. They may depend on the hop count only if that is known.
func readTimes(in *rfc5444.Message, hopsKnown bool) (validity, interval time.Duration, valid bool) {
	validityData, validities := findTLV(in, tlvValidity, extNone)
	intervalData, intervals := findTLV(in, tlvInterval, extNone)
	if validities != 1 || intervals > 1 {
		return 0, 0, false
	}
	if !hopsKnown && (dependsOnHops(validityData) || dependsOnHops(intervalData)) {
		return 0, 0, false
	}
	hops := int(in.HopCount) + 1 // <msg-hop-count> lacks the hop to this router
	if intervals == 1 {
		interval = timeAt(intervalData, hops)
	}
	return timeAt(validityData, hops), interval, true
}

// dependsOnHops reports whether <time-data> has a pair before its default (RFC 5497 §6).
func dependsOnHops(timeData []byte) bool { return len(timeData) > timePairSize }

// timeAt picks the time for a distance from <t_1><d_1> … <t_n><d_n><t_default> (RFC 5497 §6).
func timeAt(timeData []byte, hops int) time.Duration {
	for dependsOnHops(timeData) {
		upToHops := int(timeData[1])
		if hops <= upToHops {
			break
		}
		timeData = timeData[timePairSize:]
	}
	return decodeTime(readOctet(timeData))
}

// readHello applies RFC 6130 §12.1 as amended by RFC 7188, and RFC 7181 §15.3.1.
func (c *V2) readHello(in *rfc5444.Message, m *Message) (valid bool) {
	meantToTravel := in.HasHopLimit && in.HopLimit != 1
	if meantToTravel || in.HopCount != 0 {
		return false
	}
	const hopsKnown = true // a HELLO travels one hop, with or without a hop count
	validity, interval, valid := readTimes(in, hopsKnown)
	willingness, willingnesses := findTLV(in, tlvWilling, extNone)
	if !valid || willingnesses > 1 {
		return false
	}
	all := c.gather(in)
	m.TTL = 1
	m.Validity = validity
	h := &m.Hello
	h.Interval = interval
	h.WillFlood = Willingness(readOctet(willingness) >> willFloodingShift)
	h.WillRoute = Willingness(readOctet(willingness) & willRoutingMask)
	h.ThisIf = c.localAddrs(all, thisIf)
	h.OtherIf = c.localAddrs(all, otherIf)

	// RFC 7181 §15.1: the originator may be left out if it is the only local address, or if none is listed.
	listsLocalAddrs := len(h.ThisIf)+len(h.OtherIf) > 0
	if in.Originator == nil && listsLocalAddrs {
		if len(h.ThisIf) != 1 || len(h.OtherIf) != 0 {
			return false
		}
		m.Originator = h.ThisIf[0]
	}

	isOLSRv2 := willingnesses == 1 // RFC 7181 §15.3.2: plain NHDP carries no metrics or MPRs
	first := len(c.listed)
	for i := range all {
		a := &all[i]
		if !a.validInHello(m.Originator) {
			return false
		}
		if a.hasStatus() {
			c.listed = append(c.listed, a.listed(isOLSRv2))
		}
	}
	h.Neighbors = mergeListed(c.listed[first:])
	return true
}

// localAddrs returns the addresses that have the given value of LOCAL_IF.
func (c *V2) localAddrs(all []attributes, localIf uint8) []netip.Addr {
	first := len(c.addrs)
	for i := range all {
		addr := all[i].prefix.Addr()
		if all[i].localIf == octetOf(localIf) && unicast(addr) {
			c.addrs = append(c.addrs, addr)
		}
	}
	return c.addrs[first:]
}

// hasStatus reports whether a HELLO lists the address as a neighbour's.
func (a *attributes) hasStatus() bool { return a.linkStatus.present || a.otherNeighbor.present }

func (a *attributes) validInHello(originator netip.Addr) bool {
	if !a.hasStatus() && !a.localIf.present {
		return true // NHDP does not process this address
	}
	if a.conflicts&(statusConflict|anyMetricConflict) != 0 {
		return false
	}
	if !a.hasStatus() {
		return true
	}
	isSendersOwn := a.localIf.present || a.prefix.Contains(originator)
	return !isSendersOwn
}

// listed reads RFC 6130 §10.1.1 and §12.6: either TLV can make a neighbour
// symmetric, and any other status means that it is not.
func (a *attributes) listed(isOLSRv2 bool) Listed {
	l := Listed{Addr: a.prefix.Addr(), Neighbor: Lost}
	if a.linkStatus.present {
		l.Link = v2Statuses[a.linkStatus.value]
	}
	if l.Link == Symmetric || a.otherNeighbor == octetOf(statusSymmetric) {
		l.Neighbor = Symmetric
	}
	if !isOLSRv2 {
		return l
	}
	l.LinkIn = a.metrics[linkIn]
	l.LinkOut = a.metrics[linkOut]
	l.NeighborIn = a.metrics[neighborIn]
	l.NeighborOut = a.metrics[neighborOut]
	// RFC 7181 §15.3.1 would discard a HELLO with an MPR TLV on any other link, but
	// olsrd2 marks every link to an MPR.
	if l.Link == Symmetric {
		l.FloodMPR = a.mpr&mprFlooding != 0
		l.RouteMPR = a.mpr&mprRouting != 0
	}
	return l
}

// readTC applies RFC 7181 §16.3.1.
func (c *V2) readTC(in *rfc5444.Message, m *Message) (valid bool) {
	m.Validity, _, valid = readTimes(in, in.HasHopCount)
	if !valid || !in.HasSeq {
		return false
	}
	ansn, extent, count := findContentSeq(in)
	hasANSN := count == 1 && len(ansn) >= ansnSize
	if count > 0 && !hasANSN {
		return false
	}
	m.Cover = Cover{Extent: extent, Withdraws: true}

	first := len(c.entries)
	all := c.gather(in)
	for i := range all {
		a := &all[i]
		isTopology := a.addressType != 0 || a.gateway.present
		if isTopology && (!hasANSN || !a.validInTC(m.Originator)) {
			return false
		}
		if isTopology || a.alias {
			c.addEntry(a, m.Originator)
		}
	}
	if !hasANSN {
		m.Type = TypeExtension // relayed like a TC, with nothing to process
		return true
	}
	m.ANSN = binary.BigEndian.Uint16(ansn)
	m.Entries = sortEntries(c.entries[first:])
	return true
}

// findContentSeq is findTLV for CONT_SEQ_NUM, whose type extension gives the TC's extent.
func findContentSeq(in *rfc5444.Message) (ansn []byte, extent Extent, count int) {
	complete, completes := findTLV(in, tlvContentSeq, extComplete)
	incomplete, incompletes := findTLV(in, tlvContentSeq, extIncomplete)
	if completes > 0 {
		return complete, Everything, completes + incompletes
	}
	return incomplete, Adds, incompletes
}

// validInTC judges an address that has a NBR_ADDR_TYPE or GATEWAY TLV.
func (a *attributes) validInTC(originator netip.Addr) bool {
	switch {
	case a.addressType&addressOriginator != 0 && !a.prefix.IsSingleIP():
		return false
	case a.addressType&addressRoutable != 0 && !Routable(a.prefix.Addr()):
		return false
	case a.addressType != 0 && a.gateway.present:
		return false
	case a.prefix == Host(originator):
		return false
	}
	return a.conflicts&(neighborOut.conflict()|gatewayConflict) == 0
}

// addEntry keeps the entry for an advertised address if it is usable, and otherwise counts it.
func (c *V2) addEntry(a *attributes, originator netip.Addr) {
	e := Entry{Prefix: a.prefix.Masked(), Metric: a.metrics[neighborOut]}
	var usable bool
	switch {
	case a.addressType&addressOriginator != 0:
		e.Kind = KindRouter
		usable = unicast(e.Prefix.Addr())
	case a.addressType&addressRoutable != 0:
		e.Kind = KindAddress
		usable = UsableNetwork(e.Prefix)
	case a.gateway.present:
		e.Kind = KindNetwork
		e.Dist = a.gateway.value
		// Routing olsrd2's source-specific networks by destination alone would be wrong.
		usable = UsableNetwork(e.Prefix) && !a.sourceSpecific
	case a.alias:
		e.Kind = KindAlias
		e.Metric = NoMetric
		usable = a.prefix.IsSingleIP() && Routable(a.prefix.Addr()) && a.prefix.Addr() != originator
	}
	if usable {
		c.entries = append(c.entries, e)
	} else {
		c.packet.BadEntries++
	}
}

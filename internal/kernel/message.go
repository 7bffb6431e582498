package kernel

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

// uint32Size is that of RTA_TABLE, RTA_PRIORITY and RTA_OIF.
const uint32Size = 4

// routeMessage is the body of RTM_NEWROUTE or RTM_DELROUTE (rtnetlink(7)).
type routeMessage struct {
	key      Key
	protocol int
	// to has no next hops in a deletion that matches any.
	to     Target
	onlink bool
}

func (m routeMessage) encode() []nl.NetlinkRequestData {
	destination := m.key.Prefix.Addr()
	header := &nl.RtMsg{RtMsg: unix.RtMsg{
		Family:   uint8(FamilyOf(destination)),
		Dst_len:  uint8(m.key.Prefix.Bits()),
		Protocol: uint8(m.protocol),
		Type:     unix.RTN_UNICAST,
	}}
	parts := []nl.NetlinkRequestData{
		header,
		nl.NewRtAttr(unix.RTA_DST, destination.AsSlice()),
		uint32Attribute(unix.RTA_TABLE, m.key.Table),
		uint32Attribute(unix.RTA_PRIORITY, m.key.Priority),
	}
	if m.to.Source.IsValid() {
		parts = append(parts, nl.NewRtAttr(unix.RTA_PREFSRC, m.to.Source.AsSlice()))
	}
	hops := m.to.NextHops
	switch {
	case len(hops) == 0:
		header.Scope = unix.RT_SCOPE_NOWHERE // matches any scope
		header.Type = unix.RTN_UNSPEC
	case len(hops) > 1:
		parts = append(parts, m.multipath())
	case encapsulates(hops):
		parts = append(parts, uint32Attribute(unix.RTA_OIF, hops[0].Iface))
		parts = append(parts, encapsulation(hops[0].Gateway)...)
	case !hops[0].Gateway.IsValid():
		parts = append(parts, uint32Attribute(unix.RTA_OIF, hops[0].Iface))
	default:
		header.Flags = uint32(m.hopFlags())
		parts = append(parts, uint32Attribute(unix.RTA_OIF, hops[0].Iface), gatewayAttribute(hops[0]))
	}
	return parts
}

func (m routeMessage) hopFlags() uint8 {
	if m.onlink {
		return unix.RTNH_F_ONLINK
	}
	return 0
}

func (m routeMessage) multipath() *nl.RtAttr {
	var hops []byte
	for _, h := range m.to.NextHops {
		hop := nl.RtNexthop{
			RtNexthop: unix.RtNexthop{Flags: m.hopFlags(), Ifindex: int32(h.Iface)},
			Children:  []nl.NetlinkRequestData{gatewayAttribute(h)},
		}
		hops = append(hops, hop.Serialize()...)
	}
	return nl.NewRtAttr(unix.RTA_MULTIPATH, hops)
}

func gatewayAttribute(h route.NextHop) *nl.RtAttr {
	return nl.NewRtAttr(unix.RTA_GATEWAY, h.Gateway.AsSlice())
}

func uint32Attribute(kind, value int) *nl.RtAttr {
	return nl.NewRtAttr(kind, nl.Uint32Attr(uint32(value)))
}

// parseRoute reads a route of a dump or of an event.
func parseRoute(data []byte) (e Entry, ok bool) {
	if len(data) < unix.SizeofRtMsg {
		return Entry{}, false
	}
	header := nl.DeserializeRtMsg(data)
	isIP := header.Family == unix.AF_INET || header.Family == unix.AF_INET6
	if !isIP || header.Flags&unix.RTM_F_CLONED != 0 { // which is only the memory of a path's MTU
		return Entry{}, false
	}
	e = Entry{Key: Key{Table: int(header.Table)}, Protocol: int(header.Protocol)}
	e.Discards = header.Type != unix.RTN_UNICAST
	// A default route has no RTA_DST, and a table above 255 is only in RTA_TABLE.
	destination := netip.IPv4Unspecified()
	if header.Family == unix.AF_INET6 {
		destination = netip.IPv6Unspecified()
	}
	var only route.NextHop
	for kind, value := range attributes(data[unix.SizeofRtMsg:]) {
		switch kind {
		case unix.RTA_DST:
			destination, _ = netip.AddrFromSlice(value)
		case unix.RTA_TABLE:
			e.Key.Table = cmp.Or(readUint32(value), e.Key.Table)
		case unix.RTA_PRIORITY:
			e.Key.Priority = readUint32(value)
		case unix.RTA_PREFSRC:
			e.Source, _ = netip.AddrFromSlice(value)
		case unix.RTA_OIF:
			only.Iface = readUint32(value)
		case unix.RTA_GATEWAY:
			only.Gateway, _ = netip.AddrFromSlice(value)
		case unix.RTA_MULTIPATH:
			e.NextHops = parseMultipath(value)
		}
	}
	if len(e.NextHops) == 0 {
		e.NextHops = []route.NextHop{only}
	}
	e.Key.Prefix = netip.PrefixFrom(destination, int(header.Dst_len))
	return e, e.Key.Prefix.IsValid()
}

func parseMultipath(data []byte) (hops []route.NextHop) {
	for len(data) >= unix.SizeofRtNexthop {
		header := nl.DeserializeRtNexthop(data).RtNexthop
		size := int(header.Len)
		if size < unix.SizeofRtNexthop || size > len(data) {
			break
		}
		hop := route.NextHop{Iface: int(header.Ifindex)}
		for kind, value := range attributes(data[unix.SizeofRtNexthop:size]) {
			if kind == unix.RTA_GATEWAY {
				hop.Gateway, _ = netip.AddrFromSlice(value)
			}
		}
		hops = append(hops, hop)
		data = data[min(aligned(size), len(data)):]
	}
	slices.SortFunc(hops, route.NextHop.Compare)
	return hops
}

// attributes yields the type and the value of each, up to the first that is malformed.
func attributes(data []byte) func(func(uint16, []byte) bool) {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= unix.SizeofRtAttr {
			size := int(binary.NativeEndian.Uint16(data))
			kind := binary.NativeEndian.Uint16(data[2:]) &^ unix.NLA_F_NESTED
			if size < unix.SizeofRtAttr || size > len(data) || !yield(kind, data[unix.SizeofRtAttr:size]) {
				return
			}
			data = data[min(aligned(size), len(data)):]
		}
	}
}

func aligned(size int) int { return (size + unix.RTA_ALIGNTO - 1) &^ (unix.RTA_ALIGNTO - 1) }

// readUint32 returns 0 for a value of another size.
func readUint32(value []byte) int {
	if len(value) != uint32Size {
		return 0
	}
	return int(binary.NativeEndian.Uint32(value))
}

package testnet

import (
	"encoding/binary"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// The headers of IPv4 (RFC 791 section 3.1), IPv6 (RFC 8200 section 3) and UDP (RFC 768):
// their lengths without options, and the offsets of their fields.
const (
	ipv4HeaderLen   = 20
	ipv4Fragment    = 6 // Flags and Fragment Offset
	ipv4Protocol    = 9
	ipv4Source      = 12
	ipv4Destination = 16

	ipv6HeaderLen   = 40
	ipv6NextHeader  = 6
	ipv6Source      = 8
	ipv6Destination = 24

	udpHeaderLen       = 8
	udpSourcePort      = 0
	udpDestinationPort = 2
	udpLength          = 4
)

const (
	// plainIPv4 is the first byte of an IPv4 header without options.
	plainIPv4 = 0x45
	// fragmentMask covers More Fragments and the Fragment Offset.
	fragmentMask = 0x3fff
	// maxIPPacket is more than a length field of 16 bits can say.
	maxIPPacket = 1 << 16
)

// Frame is an IP packet that crossed an interface.
type Frame struct {
	At       time.Time
	Outgoing bool
	IP       []byte
}

func (f Frame) isIPv4() bool { return len(f.IP) >= ipv4HeaderLen && f.IP[0]>>4 == 4 }
func (f Frame) isIPv6() bool { return len(f.IP) >= ipv6HeaderLen && f.IP[0]>>4 == 6 }

// addresses returns invalid ones for a frame that is not IP.
func (f Frame) addresses() (source, destination netip.Addr) {
	switch {
	case f.isIPv4():
		source = netip.AddrFrom4([4]byte(f.IP[ipv4Source:]))
		destination = netip.AddrFrom4([4]byte(f.IP[ipv4Destination:]))
	case f.isIPv6():
		source = netip.AddrFrom16([16]byte(f.IP[ipv6Source:]))
		destination = netip.AddrFrom16([16]byte(f.IP[ipv6Destination:]))
	}
	return source, destination
}

// isForGroup reports whether the frame is a multicast or a limited broadcast.
func (f Frame) isForGroup() bool {
	_, destination := f.addresses()
	return destination.IsMulticast() || destination == limitedBroadcast
}

// IsFragment reports whether the frame is a part of a larger IP packet.
func (f Frame) IsFragment() bool {
	if f.isIPv4() {
		return binary.BigEndian.Uint16(f.IP[ipv4Fragment:])&fragmentMask != 0
	}
	return f.isIPv6() && f.IP[ipv6NextHeader] == unix.IPPROTO_FRAGMENT
}

// UDP returns the ends and the payload of a frame, if it is an unfragmented UDP packet.
func (f Frame) UDP() (from, to netip.AddrPort, payload []byte, ok bool) {
	var udp []byte
	switch {
	case f.isIPv4() && f.IP[0] == plainIPv4 && f.IP[ipv4Protocol] == unix.IPPROTO_UDP:
		udp = f.IP[ipv4HeaderLen:]
	case f.isIPv6() && f.IP[ipv6NextHeader] == unix.IPPROTO_UDP:
		udp = f.IP[ipv6HeaderLen:]
	}
	if len(udp) < udpHeaderLen || f.IsFragment() {
		return from, to, nil, false
	}
	source, destination := f.addresses()
	from = netip.AddrPortFrom(source, binary.BigEndian.Uint16(udp[udpSourcePort:]))
	to = netip.AddrPortFrom(destination, binary.BigEndian.Uint16(udp[udpDestinationPort:]))
	length := int(binary.BigEndian.Uint16(udp[udpLength:]))
	end := min(max(length, udpHeaderLen), len(udp))
	return from, to, udp[udpHeaderLen:end], true
}

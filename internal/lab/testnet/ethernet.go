package testnet

import (
	"encoding/binary"
	"net"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// The Ethernet header: its length, and the offsets of its fields after the destination.
const (
	ethernetHeaderLen = 14
	ethernetSource    = 6
	ethernetType      = 12
)

// groupBit is set in the first byte of a broadcast or multicast address.
const groupBit = 1

// ethernetFrame is a frame with a whole header at least.
type ethernetFrame []byte

func (f ethernetFrame) destination() net.HardwareAddr { return net.HardwareAddr(f[:ethernetSource]) }
func (f ethernetFrame) isUnicast() bool               { return f[0]&groupBit == 0 }
func (f ethernetFrame) etherType() uint16             { return binary.BigEndian.Uint16(f[ethernetType:]) }

// packet returns the IP packet in the frame, or an empty one.
func (f ethernetFrame) packet() Frame {
	if f.etherType() != unix.ETH_P_IP && f.etherType() != unix.ETH_P_IPV6 {
		return Frame{}
	}
	return Frame{IP: f[ethernetHeaderLen:]}
}

// resolvesAddress reports whether the frame is ARP, or does ARP's job in IPv6.
func (f ethernetFrame) resolvesAddress() bool {
	if kind, ok := f.packet().icmpv6Type(); ok {
		return kind == ipv6.ICMPTypeNeighborSolicitation || kind == ipv6.ICMPTypeNeighborAdvertisement
	}
	return f.etherType() == unix.ETH_P_ARP
}

// isControl reports whether the frame is charged to the routing daemon. All are, so that no way of
// checking a link is free, except for the measuring traffic and the ICMP errors that it draws.
func (f ethernetFrame) isControl() bool {
	packet := f.packet()
	if from, to, _, ok := packet.UDP(); ok {
		return from.Port() != EchoPort && to.Port() != EchoPort && to.Port() != bulkPort
	}
	if kind, ok := packet.icmpv4Type(); ok {
		return kind == ipv4.ICMPTypeEcho || kind == ipv4.ICMPTypeEchoReply
	}
	if kind, ok := packet.icmpv6Type(); ok {
		isError := kind < ipv6.ICMPTypeEchoRequest // RFC 4443 section 2.1
		return !isError && kind != ipv6.ICMPTypeRedirect
	}
	return true
}

// isPing reports whether the frame is one of this package's pings, and not its answer.
func (f ethernetFrame) isPing() bool {
	_, to, _, ok := f.packet().UDP()
	return ok && to.Port() == EchoPort
}

func (f Frame) icmpv4Type() (ipv4.ICMPType, bool) {
	isICMP := f.isIPv4() && f.IP[0] == plainIPv4 && f.IP[ipv4Protocol] == unix.IPPROTO_ICMP
	if !isICMP || f.IsFragment() || len(f.IP) == ipv4HeaderLen {
		return 0, false
	}
	return ipv4.ICMPType(f.IP[ipv4HeaderLen]), true
}

func (f Frame) icmpv6Type() (ipv6.ICMPType, bool) {
	if !f.isIPv6() || f.IP[ipv6NextHeader] != unix.IPPROTO_ICMPV6 || len(f.IP) == ipv6HeaderLen {
		return 0, false
	}
	return ipv6.ICMPType(f.IP[ipv6HeaderLen]), true
}

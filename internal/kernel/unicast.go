package kernel

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// NetworkControl is the traffic class of routing protocols, CS6 (RFC 4594 §3.2).
	NetworkControl = 0xc0
	// QueuePriority is TC_PRIO_INTERACTIVE. It is in the first band of pfifo_fast, ahead of users'
	// traffic, and is the highest that needs no capability.
	QueuePriority = 6

	udpHeaderSize = 8
	// Where the checksum is in a UDP header and in an ICMPv6 one.
	udpChecksumOffset  = 6
	icmpChecksumOffset = 2
)

// Unicast is a UDP or ICMPv6 packet for a neighbour. It travels one hop, as network control.
type Unicast struct {
	// Index is the interface's, and Bound is set if the caller's socket is bound to it.
	Index int
	Bound bool

	Source, To netip.Addr
	// SourcePort and Port are set for UDP. Without a Port, Data is an ICMPv6 message whose
	// checksum is 0.
	SourcePort, Port uint16
	Data             []byte
}

// encode returns the whole IPv6 packet (RFC 8200 §3 and §8.1).
func (p Unicast) encode(hopLimit byte) []byte {
	protocol := byte(unix.IPPROTO_ICMPV6)
	checksumOffset := icmpChecksumOffset
	var udpHeader []byte
	if p.Port != 0 {
		protocol = unix.IPPROTO_UDP
		checksumOffset = udpChecksumOffset
		for _, field := range []uint16{p.SourcePort, p.Port, uint16(udpHeaderSize + len(p.Data)), 0} {
			udpHeader = binary.BigEndian.AppendUint16(udpHeader, field)
		}
	}
	payload := slices.Concat(udpHeader, p.Data)
	length := binary.BigEndian.AppendUint16(nil, uint16(len(payload)))
	addrs := slices.Concat(p.Source.AsSlice(), p.To.AsSlice())

	checksum := Checksum(slices.Concat(addrs, length, []byte{0, protocol}, payload))
	if checksum == 0 { // in UDP that would mean none, and its complement is as good
		checksum = math.MaxUint16
	}
	binary.BigEndian.PutUint16(payload[checksumOffset:], checksum)

	const version = 6
	first := binary.BigEndian.AppendUint32(nil, version<<28|NetworkControl<<20)
	return slices.Concat(first, length, []byte{protocol, hopLimit}, addrs, payload)
}

// Checksum returns the Internet checksum (RFC 1071) of up to 64 kB.
func Checksum(data []byte) uint16 {
	const wordBits = 16
	var sum uint32
	for word := range slices.Chunk(data, 2) {
		sum += uint32(word[0]) << 8
		if len(word) == 2 {
			sum += uint32(word[1])
		}
	}
	for sum > math.MaxUint16 {
		sum = sum>>wordBits + sum&math.MaxUint16
	}
	return ^uint16(sum)
}

// PacketInfo returns the ancillary data that sets a packet's interface and source address.
func PacketInfo(index int, source netip.Addr) []byte {
	if source.Is4() {
		return unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(index), Spec_dst: source.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Ifindex: uint32(index), Addr: source.As16()})
}

// SocketAddr returns the address of a port behind an interface.
func SocketAddr(index int, to netip.Addr, port int) unix.Sockaddr {
	if to.Is4() {
		return &unix.SockaddrInet4{Addr: to.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: to.As16(), Port: port, ZoneId: uint32(index)}
}

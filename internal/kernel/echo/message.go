package echo

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// The offsets of a message's fields. The first eight bytes are those of RFC 792 and RFC 4443 §4.1.
// The address is followed by zeros, up to the size that was asked for.
const (
	checksumOffset   = 2
	identifierOffset = 4
	seqOffset        = 6
	cookieOffset     = 12
	indexOffset      = 20
	ownerOffset      = 24
	addrOffset       = 25
)

// Magic is "OLSR", and MagicOffset its place in a message. Routers know each other's requests and
// the replies by it, so both must stay.
const (
	Magic       = 0x4f4c5352
	MagicOffset = 8
)

// MessageTypes are those of an echo request and its reply, in ICMP and in ICMPv6.
var MessageTypes = [...]uint8{icmp4Request, icmp4Reply, icmp6Request, icmp6Reply}

// cookie is random. It keeps out the replies to an earlier run, and blind forgeries.
type cookie [8]byte

// dialect is what differs between ICMP and ICMPv6.
type dialect struct {
	family                 kernel.Family
	protocol               int
	requestType, replyType uint8
	ipHeaderSize, addrSize int
}

const (
	icmp4Request, icmp4Reply = 8, 0
	icmp6Request, icmp6Reply = 128, 129
	ipv4HeaderSize           = 20
	ipv6HeaderSize           = 40
)

var (
	icmp4 = dialect{
		family:       kernel.IPv4,
		protocol:     unix.IPPROTO_ICMP,
		requestType:  icmp4Request,
		replyType:    icmp4Reply,
		ipHeaderSize: ipv4HeaderSize,
		addrSize:     net.IPv4len,
	}
	icmp6 = dialect{
		family:       kernel.IPv6,
		protocol:     unix.IPPROTO_ICMPV6,
		requestType:  icmp6Request,
		replyType:    icmp6Reply,
		ipHeaderSize: ipv6HeaderSize,
		addrSize:     net.IPv6len,
	}
)

// encode returns a request without its IP header. The checksum of ICMPv6 is left to the sender.
func (d dialect) encode(r Request, c cookie) []byte {
	message := make([]byte, max(r.Size-d.ipHeaderSize, addrOffset+d.addrSize))
	message[0] = d.requestType
	copy(message[identifierOffset:seqOffset], c[:])
	binary.BigEndian.PutUint16(message[seqOffset:], r.Seq)
	binary.BigEndian.PutUint32(message[MagicOffset:], Magic)
	copy(message[cookieOffset:], c[:])
	binary.BigEndian.PutUint32(message[indexOffset:], uint32(r.Index))
	message[ownerOffset] = r.Owner
	copy(message[addrOffset:], r.To.AsSlice())
	if d.family == kernel.IPv4 {
		binary.BigEndian.PutUint16(message[checksumOffset:], kernel.Checksum(message))
	}
	return message
}

// decodeReply reads the start of a packet from a raw socket, which in IPv4 includes the IP header.
func (d dialect) decodeReply(packet []byte, c cookie) (ID, bool) {
	message := packet
	if d.family == kernel.IPv4 && len(packet) > 0 {
		const lengthMask, wordSize = 0x0f, 4
		headerSize := int(packet[0]&lengthMask) * wordSize
		message = packet[min(headerSize, len(packet)):]
	}
	end := addrOffset + d.addrSize
	if len(message) < end || message[0] != d.replyType || !bytes.Equal(message[cookieOffset:indexOffset], c[:]) {
		return ID{}, false
	}
	to, _ := netip.AddrFromSlice(message[addrOffset:end])
	return ID{
		Owner: message[ownerOffset],
		Index: int(binary.BigEndian.Uint32(message[indexOffset:])),
		To:    to,
		Seq:   binary.BigEndian.Uint16(message[seqOffset:]),
	}, true
}

// straightFilter begins a filter by dropping what has been routed. A request for a neighbour
// arrives with the TTL of 1 with which it was sent, and no router would have passed that on.
func (d dialect) straightFilter() []bpf.Instruction {
	// networkHeader is SKF_NET_OFF. It leads to the IP header, which a socket for ICMPv6 does not get.
	const networkHeader, ipv4TTL, ipv6HopLimit = 0xfff00000, 8, 7
	load := bpf.LoadAbsolute{Off: networkHeader + ipv4TTL, Size: 1}
	if d.family == kernel.IPv6 {
		load.Off = networkHeader + ipv6HopLimit
	}
	return []bpf.Instruction{load, bpf.JumpIf{Cond: bpf.JumpEqual, Val: 1, SkipTrue: 1}, kernel.DropPacket}
}

// requestFilter keeps the requests of any Conn.
func (d dialect) requestFilter() []bpf.Instruction { return d.filter(d.requestType, Magic) }

// replyFilter keeps the replies to one Conn.
func (d dialect) replyFilter(c cookie) []bpf.Instruction {
	return d.filter(d.replyType, Magic, binary.BigEndian.Uint32(c[:]), binary.BigEndian.Uint32(c[len(c)/2:]))
}

// filter keeps the messages of one type whose data begins with these words.
func (d dialect) filter(messageType uint8, words ...uint32) []bpf.Instruction {
	const wordSize = 4
	var findMessage bpf.Instruction = bpf.LoadConstant{Dst: bpf.RegX, Val: 0}
	if d.family == kernel.IPv4 {
		findMessage = bpf.LoadMemShift{Off: 0} // the length of the IP header
	}
	// Each test skips the drop that follows it, if the packet passes.
	program := []bpf.Instruction{
		findMessage,
		bpf.LoadIndirect{Off: 0, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(messageType), SkipTrue: 1},
		kernel.DropPacket,
	}
	for n, word := range words {
		program = append(program,
			bpf.LoadIndirect{Off: uint32(MagicOffset + n*wordSize), Size: wordSize},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: word, SkipTrue: 1},
			kernel.DropPacket)
	}
	return append(program, kernel.KeepPacket)
}

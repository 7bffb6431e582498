package tap

import (
	"encoding/binary"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/kernel/udp"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// The sizes of fields and headers.
const (
	byteSize, halfSize, wordSize = 1, 2, 4

	ethernetSize, ipv6Size, fragmentSize, udpSize, vxlanSize = 14, 40, 8, 8, 8
)

// Where the fields are in their headers.
const (
	ipv4Fragment, ipv4Protocol, ipv4Destination = 6, 9, 16
	ipv6NextHeader, ipv6Destination             = 6, 24
	fragmentNextHeader, fragmentOffset          = 0, 2
	udpPort, udpLength                          = 2, 4
)

// What the fields may hold.
const (
	groupBit                       = 1 // in the first byte of an Ethernet address
	versionShift, version6         = 4, 6
	ipv4LengthMask                 = 0x0f
	ipv4OffsetMask, ipv6OffsetMask = 0x1fff, 0xfff8
	ipv4Groups, ipv6Groups         = 224, 0xff // the least first byte of a multicast address
)

// The filter's cells of memory. A Flow takes two words: the last four bytes of its address, and the
// first two with its family.
const (
	cellTail = iota
	cellHead
	cellSizedHead // the same with largeBit, if the frame is Large
	cellProtocol

	ipv6Bit  = 1 << 16
	largeBit = 1 << 17
)

var drop, keep = kernel.DropPacket, kernel.KeepPacket

// linkHeaderSize is how much precedes the IP header in what the socket gets.
func (o Options) linkHeaderSize() int {
	if o.Addressed {
		return ethernetSize
	}
	return 0
}

// filter keeps the outgoing unicast frames of users' traffic, unless they are muted.
func filter(o Options, mutes []Mute) []bpf.Instruction {
	p := new(program)
	p.add(bpf.LoadExtension{Num: bpf.ExtType})
	p.returnIf(bpf.JumpNotEqual, unix.PACKET_OUTGOING, drop)
	// A tagged frame belongs to a VLAN on this interface, which has links of its own.
	p.add(bpf.LoadExtension{Num: bpf.ExtVLANTagPresent})
	p.returnIf(bpf.JumpNotEqual, 0, drop)
	identifyFlow(p, o)
	for _, m := range mutes {
		dropMuted(p, m)
	}

	p.add(bpf.LoadConstant{Dst: bpf.RegX, Val: uint32(o.linkHeaderSize())})
	judgePacket(p, o.ControlPorts)
	// The answer to a check may be routed by a waypoint, so the tunnel's content decides.
	p.returnIf(bpf.JumpNotEqual, kernel.TunnelPort, keep)
	p.advance(udpSize + vxlanSize)
	judgePacket(p, o.ControlPorts)
	p.add(keep)
	return p.code
}

// identifyFlow drops all but IP frames for one neighbour, and fills the cells that dropMuted reads.
func identifyFlow(p *program, o Options) {
	identified := p.newLabel()
	p.add(bpf.LoadExtension{Num: bpf.ExtProto}, bpf.LoadConstant{Dst: bpf.RegX, Val: 0})
	p.jumpIf(bpf.JumpEqual, unix.ETH_P_IP, identified)
	p.returnIf(bpf.JumpNotEqual, unix.ETH_P_IPV6, drop)
	p.add(bpf.LoadConstant{Dst: bpf.RegX, Val: ipv6Bit})
	p.place(identified)

	var head, tail bpf.Instruction = bpf.LoadConstant{Dst: bpf.RegA}, bpf.LoadConstant{Dst: bpf.RegA}
	if o.Addressed {
		head = bpf.LoadAbsolute{Off: 0, Size: halfSize}
		tail = bpf.LoadAbsolute{Off: halfSize, Size: wordSize}
	}
	p.add(tail)
	p.store(cellTail)
	p.add(head)
	p.returnIf(bpf.JumpBitsSet, groupBit<<8, drop)
	p.add(bpf.ALUOpX{Op: bpf.ALUOpOr})
	p.store(cellHead)
	p.store(cellSizedHead)

	sized := p.newLabel()
	p.add(bpf.LoadExtension{Num: bpf.ExtLen})
	p.jumpIf(bpf.JumpLessOrEqual, uint32(o.linkHeaderSize()+neighbor.LargeFrame), sized)
	p.recall(cellHead)
	p.add(bpf.ALUOpConstant{Op: bpf.ALUOpOr, Val: largeBit})
	p.store(cellSizedHead)
	p.place(sized)
}

func dropMuted(p *program, m Mute) {
	head := uint32(binary.BigEndian.Uint16(m.To[:]))
	if m.Family == kernel.IPv6 {
		head |= ipv6Bit
	}
	cell := cellHead
	if m.ExceptLarge {
		cell = cellSizedHead // which for a large frame differs from head
	}
	other := p.newLabel()
	p.recall(cellTail)
	p.jumpIf(bpf.JumpNotEqual, binary.BigEndian.Uint32(m.To[halfSize:]), other)
	p.recall(cell)
	p.returnIf(bpf.JumpEqual, head, drop)
	p.place(other)
}

// judgePacket gives its verdict on the IP packet at the index register. Only for UDP to a port
// that it does not know does it give none. It then leaves the port in the accumulator, and the index
// register at the UDP header.
func judgePacket(p *program, controlPorts []uint16) {
	skipIPHeader(p)
	isUDP := p.newLabel()
	isICMP := p.newLabel()
	p.recall(cellProtocol)
	p.jumpIf(bpf.JumpEqual, unix.IPPROTO_UDP, isUDP)
	p.jumpIf(bpf.JumpEqual, unix.IPPROTO_ICMP, isICMP)
	p.returnIf(bpf.JumpNotEqual, unix.IPPROTO_ICMPV6, keep)
	p.place(isICMP)
	judgeICMP(p)

	p.place(isUDP)
	p.load(udpPort, halfSize)
	for _, port := range controlPorts {
		p.returnIf(bpf.JumpEqual, uint32(port), drop)
	}
	unknown := p.newLabel()
	p.jumpIf(bpf.JumpNotEqual, udp.DiscardPort, unknown)
	p.load(udpLength, halfSize)
	p.returnIf(bpf.JumpEqual, udpSize, drop) // ours are empty
	p.add(keep)
	p.place(unknown)
}

// skipIPHeader moves the index register to the payload, and fills cellProtocol. It drops multicast.
// It also drops all fragments but the first, since nothing tells whose they are.
func skipIPHeader(p *program) {
	isIPv6 := p.newLabel()
	skipped := p.newLabel()
	p.load(0, byteSize)
	p.jumpIf(bpf.JumpGreaterOrEqual, version6<<versionShift, isIPv6)

	p.load(ipv4Destination, byteSize)
	p.returnIf(bpf.JumpGreaterOrEqual, ipv4Groups, drop)
	p.load(ipv4Fragment, halfSize)
	p.returnIf(bpf.JumpBitsSet, ipv4OffsetMask, drop)
	p.load(ipv4Protocol, byteSize)
	p.store(cellProtocol)
	p.load(0, byteSize)
	p.add(
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: ipv4LengthMask},
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: wordSize},
		bpf.ALUOpX{Op: bpf.ALUOpAdd},
		bpf.TAX{})
	p.jump(skipped)

	p.place(isIPv6)
	p.load(ipv6Destination, byteSize)
	p.returnIf(bpf.JumpEqual, ipv6Groups, drop)
	p.load(ipv6NextHeader, byteSize)
	p.store(cellProtocol)
	p.advance(ipv6Size)
	p.recall(cellProtocol)
	p.jumpIf(bpf.JumpNotEqual, unix.IPPROTO_FRAGMENT, skipped)
	p.load(fragmentOffset, halfSize)
	p.returnIf(bpf.JumpBitsSet, ipv6OffsetMask, drop)
	p.load(fragmentNextHeader, byteSize)
	p.store(cellProtocol)
	p.advance(fragmentSize)
	p.place(skipped)
}

// judgeICMP keeps only users' pings and their replies. All other messages are a kernel's own:
// neighbour discovery, and errors, which our packets draw too.
func judgeICMP(p *program) {
	isEcho := p.newLabel()
	p.load(0, byteSize)
	for _, messageType := range echo.MessageTypes {
		p.jumpIf(bpf.JumpEqual, uint32(messageType), isEcho)
	}
	p.add(drop)

	p.place(isEcho)
	// A load past the end would drop a ping without data.
	p.add(bpf.LoadExtension{Num: bpf.ExtLen}, bpf.ALUOpX{Op: bpf.ALUOpSub})
	p.returnIf(bpf.JumpLessThan, echo.MagicOffset+wordSize, keep)
	p.load(echo.MagicOffset, wordSize)
	p.returnIf(bpf.JumpEqual, echo.Magic, drop)
	p.add(keep)
}

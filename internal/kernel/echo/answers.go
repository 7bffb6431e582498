package echo

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// An ARP reply for IPv4 over Ethernet (RFC 826).
const (
	arpOperationOffset, arpSenderOffset = 6, 14
	arpReply                            = 2
)

// A neighbour advertisement (RFC 4861 §4.4).
const (
	advertisementFlagsOffset, advertisementTargetOffset = 4, 8
	neighborAdvertisement                               = 136
	solicitedFlag                                       = 0x40
)

// listenForAnswers returns a listener for ARP replies or neighbour advertisements. It drops
// everything until it is given answerFilter.
func listenForAnswers(family kernel.Family) (*listener, error) {
	deaf := []bpf.Instruction{kernel.DropPacket}
	if family == kernel.IPv6 { // a packet socket would have to look at all IPv6 traffic
		return listen(icmp6, deaf)
	}
	const kind = unix.SOCK_DGRAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	fd, err := unix.Socket(unix.AF_PACKET, kind, int(kernel.NetworkOrder(unix.ETH_P_ARP)))
	if err != nil {
		return nil, err
	}
	if err := kernel.AttachFilter(fd, deaf); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return newListener(fd)
}

// answerFilter keeps the answers to this host's requests, and drops announcements.
func answerFilter(family kernel.Family) []bpf.Instruction {
	// Each test skips the drop that follows it, if the packet passes.
	if family == kernel.IPv6 {
		return []bpf.Instruction{
			bpf.LoadAbsolute{Off: 0, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: neighborAdvertisement, SkipTrue: 1},
			kernel.DropPacket,
			bpf.LoadAbsolute{Off: advertisementFlagsOffset, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: solicitedFlag, SkipTrue: 1},
			kernel.DropPacket,
			kernel.KeepPacket,
		}
	}
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_HOST, SkipTrue: 1},
		kernel.DropPacket,
		bpf.LoadAbsolute{Off: arpOperationOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: arpReply, SkipTrue: 1},
		kernel.DropPacket,
		kernel.KeepPacket,
	}
}

// decodeAnswer returns whose answer has passed answerFilter, or zero for a bad one.
func decodeAnswer(family kernel.Family, got arrival) target {
	start := arpSenderOffset
	end := start + net.IPv4len
	if family == kernel.IPv6 {
		start = advertisementTargetOffset
		end = start + net.IPv6len
	}
	routed := family == kernel.IPv6 && got.ttl != kernel.DiscoveryHopLimit
	if routed || len(got.packet) < end {
		return target{}
	}
	addr, _ := netip.AddrFromSlice(got.packet[start:end])
	return target{index: got.index, addr: addr}
}

package kernel

import (
	"bytes"
	"errors"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// maxHardwareAddr is the kernel's MAX_ADDR_LEN. An IPv6 tunnel's addresses have 16 bytes.
const maxHardwareAddr = 32

// Bypass takes an IPv6 packet straight to a neighbour when the routing table would not, because
// its route leads through a relay or it has none. IPv4 has MSG_DONTROUTE for that, which IPv6
// ignores. So Bypass has the kernel's neighbour discovery find the hardware address, and writes
// the packet to the interface itself. That needs no route or rule, which would have to be kept
// and removed. But the firewall does not see such a packet, so it is the last resort.
//
// The zero Bypass is ready for one goroutine's use. It opens its sockets when it first needs them.
type Bypass struct {
	queries *querySocket
	// frames is a packet socket that receives nothing, or 0.
	frames int
}

// Send sends the packet if it has to. If it reports that it has not taken the packet, the caller's
// own socket is to send it: either that goes straight, or nothing better can be done, as without
// CAP_NET_RAW. A packet for a neighbour whose hardware address is still being sought is lost.
func (b *Bypass) Send(p Unicast) (taken bool, err error) {
	if !p.To.Is6() || p.To.IsMulticast() {
		return false, nil
	}
	if err := b.openQueries(); err != nil {
		return true, err
	}
	if b.routedStraight(p) {
		return false, nil
	}
	entry, err := b.queries.useNeighbor(p.Index, p.To)
	if errors.Is(err, unix.EOPNOTSUPP) { // before Linux 5.0
		return false, nil
	}
	if err != nil || entry.state&nudValid == 0 {
		return true, err
	}
	if b.openFrames() != nil {
		return false, nil
	}
	return true, b.write(p.Index, entry.hardwareAddr, unix.ETH_P_IPV6, p.encode(1))
}

// routedStraight reports whether the kernel's route has the neighbour as its only next hop.
func (b *Bypass) routedStraight(p Unicast) bool {
	// RTM_F_FIB_MATCH asks for the whole route. One with several next hops then has no RTA_OIF.
	header := &nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET6, Flags: unix.RTM_F_FIB_MATCH}}
	index := nl.Uint32Attr(uint32(p.Index))
	parts := []nl.NetlinkRequestData{header, nl.NewRtAttr(unix.RTA_DST, p.To.AsSlice()), nl.NewRtAttr(unix.RTA_OIF, index)}
	// Without a source, the kernel keeps to the interface as it does for a bound socket.
	if !p.Bound {
		parts = append(parts, nl.NewRtAttr(unix.RTA_SRC, p.Source.AsSlice()))
	}
	route, err := b.queries.ask(unix.RTM_GETROUTE, 0, parts...)
	if err != nil || !bytes.Equal(attribute(route, unix.SizeofRtMsg, unix.RTA_OIF), index) {
		return false
	}
	gateway := attribute(route, unix.SizeofRtMsg, unix.RTA_GATEWAY)
	return gateway == nil || bytes.Equal(gateway, p.To.AsSlice())
}

func (b *Bypass) openQueries() (err error) {
	if b.queries == nil {
		b.queries, err = openQuerySocket()
	}
	return err
}

func (b *Bypass) openFrames() error {
	if b.frames != 0 {
		return nil
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, QueuePriority) // any socket may have it
	b.frames = fd
	return nil
}

func (b *Bypass) write(index int, hardwareAddr []byte, etherType uint16, packet []byte) error {
	// A struct sockaddr_ll, with more room for the address than package unix gives it.
	var to struct {
		family, protocol uint16
		index            int32
		_                [3]byte
		size             uint8
		addr             [maxHardwareAddr]byte
	}
	to.family = unix.AF_PACKET
	to.protocol = NetworkOrder(etherType)
	to.index = int32(index)
	to.size = uint8(copy(to.addr[:], hardwareAddr))
	_, _, errno := unix.Syscall6(unix.SYS_SENDTO, uintptr(b.frames),
		uintptr(unsafe.Pointer(&packet[0])), uintptr(len(packet)), 0,
		uintptr(unsafe.Pointer(&to)), unsafe.Sizeof(to))
	if errno != 0 {
		return errno
	}
	return nil
}

// Close may wait some milliseconds for the kernel, if a packet was ever taken.
func (b *Bypass) Close() {
	if b.queries != nil {
		b.queries.close()
	}
	if b.frames != 0 {
		_ = unix.Close(b.frames)
	}
	*b = Bypass{}
}

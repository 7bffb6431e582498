package udp

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// DiscardPort is where a host throws away what it gets (RFC 863).
const DiscardPort = 9

// SendDiscard sends an empty packet to a neighbour's discard port, straight over one interface,
// whatever the route to it. It reports no failure, since the caller wants only the attempt.
// Like kernel.Bypass.Close, it may wait some milliseconds.
func SendDiscard(index int, neighbor netip.Addr) {
	fd, err := unix.Socket(int(kernel.FamilyOf(neighbor)), unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer func() { _ = unix.Close(fd) }()
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index); err != nil {
		return
	}
	if neighbor.Is6() && discardByBypass(fd, index, neighbor) {
		return
	}
	_ = unix.Sendto(fd, nil, unix.MSG_DONTROUTE, kernel.SocketAddr(index, neighbor, DiscardPort))
}

// discardByBypass reports whether a Bypass has taken the packet.
func discardByBypass(fd, index int, neighbor netip.Addr) bool {
	// Connecting sends nothing. It has the kernel choose a source, and needs no route to the neighbour.
	err := unix.Connect(fd, kernel.SocketAddr(index, netip.IPv6LinkLocalAllNodes(), DiscardPort))
	if err != nil {
		return false
	}
	name, _ := unix.Getsockname(fd)
	source, ok := name.(*unix.SockaddrInet6)
	if !ok {
		return false
	}
	var bypass kernel.Bypass
	defer bypass.Close()
	taken, _ := bypass.Send(kernel.Unicast{
		Index:      index,
		Bound:      true,
		Source:     netip.AddrFrom16(source.Addr),
		To:         neighbor,
		SourcePort: uint16(source.Port),
		Port:       DiscardPort,
	})
	return taken
}

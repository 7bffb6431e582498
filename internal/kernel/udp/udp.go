// Package udp has the sockets of the routing protocols. Each is bound to one interface, so that
// a flood on one cannot crowd out another's HELLOs, and its packets travel a single hop.
// The package decides the socket options; where packets go is for its caller to say.
package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

const (
	// MaxDatagram is the most that is read of a packet. It holds a jumbo frame.
	MaxDatagram = 9216
	// receiveBuffer holds a burst of packets while the daemon waits for the processor.
	receiveBuffer = 256 << 10
)

// Conn is a UDP port on one interface. One goroutine may receive while another sends.
type Conn interface {
	// Receive waits for packets, and hands over a bounded batch of them. Their data is valid only
	// during the call of deliver. Receive fails once the Conn is closed.
	Receive(deliver func(Packet)) error
	// Send never waits: a full queue on one interface must not stall the others. A unicast
	// packet goes straight to its destination, whatever the route to it.
	Send(data []byte, source netip.Addr, to netip.AddrPort) error
	// Rejoin joins the group again if the kernel has dropped the membership, as it does with an interface's addresses.
	Rejoin() error
	Close()
}

// Packet is one that has been received.
type Packet struct {
	Source netip.Addr
	Data   []byte
	// Arrived is when the kernel got it, by the wall clock. It is zero if unknown.
	Arrived time.Time
}

// Binding tells what a Conn listens to.
type Binding struct {
	Family kernel.Family
	Port   int
	// Group is joined if it is a multicast address.
	Group netip.Addr
	// Index and Name are the interface's. With an Index of 0 the Conn takes the port on all
	// interfaces, and serves only to find out whether it is free.
	Index int
	Name  string
}

// Listen opens a Conn. Its errors wrap the kernel's.
func Listen(b Binding) (Conn, error) {
	network := "udp4"
	if b.Family == kernel.IPv6 {
		network = "udp6"
	}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return withFD(raw, b.setOptions)
	}}
	conn, err := config.ListenPacket(context.Background(), network, ":"+strconv.Itoa(b.Port))
	if err != nil {
		return nil, err
	}
	return newRawConn(conn.(*net.UDPConn), b)
}

func (b Binding) setOptions(fd int) error {
	if b.Index == 0 {
		return nil
	}
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer)
	if err != nil { // it is not allowed in a user namespace
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	// Without the time of arrival, a busy processor would look like a congested channel.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	// The kernel hands a broadcast back to its sender.
	dropOwn := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_LOOPBACK, SkipFalse: 1},
		kernel.DropPacket,
		kernel.KeepPacket,
	}
	err = errors.Join(unix.BindToDevice(fd, b.Name), kernel.AttachFilter(fd, dropOwn))
	if b.Family == kernel.IPv6 {
		err = errors.Join(err, b.setIPv6Options(fd))
	} else {
		err = errors.Join(err, b.setIPv4Options(fd))
	}
	// This comes last, because setting IP_TOS sets the priority too, and CS6 maps to the lowest.
	return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, kernel.QueuePriority))
}

func (b Binding) setIPv4Options(fd int) error {
	err := errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, kernel.NetworkControl),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT),
	)
	if !b.Group.IsMulticast() {
		return err
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0), b.join(fd))
}

func (b Binding) setIPv6Options(fd int) error {
	err := errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, kernel.NetworkControl),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, 1),
	)
	if !b.Group.IsMulticast() {
		return err
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0), b.join(fd))
}

// withFD keeps a socket open while use has its descriptor.
func withFD(raw syscall.RawConn, use func(fd int) error) error {
	var result error
	err := raw.Control(func(fd uintptr) { result = use(int(fd)) })
	if err != nil {
		return err
	}
	return result
}

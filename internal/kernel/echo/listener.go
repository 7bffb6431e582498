package echo

import (
	"encoding/binary"
	"errors"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

const (
	// receiveBuffer bounds what a flood can queue. The kernel doubles it, and then it holds
	// full-size packets from some fifty neighbours.
	receiveBuffer = 64 << 10
	// snapLength holds the longest IPv4 header and an ID. The padding is not read.
	snapLength = 96
	// controlSize holds the ancillary data for an interface and a TTL.
	controlSize = 64
	// indexOffset6 is that of the interface in a struct in6_pktinfo. IPv4 has it first.
	indexOffset6 = 16
)

// listener is a raw socket from which one goroutine reads.
type listener struct {
	fd      int
	packet  [snapLength]byte
	control [controlSize]byte
}

// arrival is the start of a packet, valid until the next is read.
type arrival struct {
	packet     []byte
	index, ttl int
}

type option struct{ level, name, value int }

// openSocket returns a raw socket that gets only what the filter keeps.
func openSocket(d dialect, filter []bpf.Instruction, options []option) (int, error) {
	fd, err := unix.Socket(int(d.family), unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, d.protocol)
	if err != nil {
		return 0, err
	}
	err = kernel.AttachFilter(fd, filter)
	for _, o := range options {
		err = errors.Join(err, unix.SetsockoptInt(fd, o.level, o.name, o.value))
	}
	if err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

func listen(d dialect, filter []bpf.Instruction) (*listener, error) {
	options := []option{{unix.IPPROTO_IP, unix.IP_PKTINFO, 1}, {unix.IPPROTO_IP, unix.IP_RECVTTL, 1}}
	if d.family == kernel.IPv6 {
		options = []option{{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1}, {unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1}}
	}
	fd, err := openSocket(d, filter, append(options, option{unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer}))
	if err != nil {
		return nil, err
	}
	return &listener{fd: fd}, nil
}

func (l *listener) close() { _ = unix.Close(l.fd) }

// read never waits. Its system call bypasses the runtime, which would wake its monitor thread.
func (l *listener) read() (got arrival, ok bool) {
	data := unix.Iovec{Base: &l.packet[0]}
	data.SetLen(len(l.packet))
	message := unix.Msghdr{Iov: &data, Iovlen: 1, Control: &l.control[0]}
	message.SetControllen(len(l.control))
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(l.fd), uintptr(unsafe.Pointer(&message)), 0)
	if errno != 0 {
		return arrival{}, false
	}
	got.packet = l.packet[:size]
	controls, _ := unix.ParseSocketControlMessage(l.control[:message.Controllen]) // the kernel's are well-formed
	for _, c := range controls {
		// The socket has asked for only two kinds, and their numbers differ between the families.
		switch c.Header.Type {
		case unix.IP_PKTINFO:
			got.index = int(binary.NativeEndian.Uint32(c.Data))
		case unix.IPV6_PKTINFO:
			got.index = int(binary.NativeEndian.Uint32(c.Data[indexOffset6:]))
		case unix.IP_TTL, unix.IPV6_HOPLIMIT:
			got.ttl = int(binary.NativeEndian.Uint32(c.Data))
		}
	}
	return got, true
}

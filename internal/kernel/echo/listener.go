package echo

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"syscall"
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

// listener is a raw socket or a packet socket from which one goroutine reads.
type listener struct {
	file *os.File
	raw  syscall.RawConn
	// sender has room for a struct sockaddr_in, sockaddr_in6 or sockaddr_ll.
	sender  unix.RawSockaddrAny
	packet  [snapLength]byte
	control [controlSize]byte
}

// arrival is the start of a packet, valid until the next is read.
type arrival struct {
	packet []byte
	index  int
	// from and ttl are unknown on a packet socket.
	from netip.Addr
	ttl  int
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
	return newListener(fd)
}

// newListener takes over a socket.
func newListener(fd int) (*listener, error) {
	file := os.NewFile(uintptr(fd), "link checks")
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &listener{file: file, raw: raw}, nil
}

func (l *listener) close() { _ = l.file.Close() }

func (l *listener) setFilter(filter []bpf.Instruction) error {
	var refusal error
	err := l.raw.Control(func(fd uintptr) { refusal = kernel.AttachFilter(int(fd), filter) })
	return errors.Join(err, refusal)
}

// await waits for a packet, and fails once the listener is closed.
func (l *listener) await() (got arrival, err error) {
	err = l.raw.Read(func(fd uintptr) (done bool) {
		got, done = l.read(fd)
		return done
	})
	return got, err
}

// read never waits. Its system call bypasses the runtime, which would wake its monitor thread.
func (l *listener) read(fd uintptr) (got arrival, ok bool) {
	data := unix.Iovec{Base: &l.packet[0]}
	data.SetLen(len(l.packet))
	message := unix.Msghdr{Iov: &data, Iovlen: 1, Control: &l.control[0]}
	message.Name = (*byte)(unsafe.Pointer(&l.sender))
	message.Namelen = unix.SizeofSockaddrAny
	message.SetControllen(len(l.control))
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), 0)
	if errno != 0 {
		return arrival{}, false
	}
	got.packet = l.packet[:size]
	switch sender := unsafe.Pointer(&l.sender); l.sender.Addr.Family {
	case unix.AF_INET:
		got.from = netip.AddrFrom4((*unix.RawSockaddrInet4)(sender).Addr)
	case unix.AF_INET6:
		got.from = netip.AddrFrom16((*unix.RawSockaddrInet6)(sender).Addr)
	case unix.AF_PACKET:
		got.index = int((*unix.RawSockaddrLinklayer)(sender).Ifindex)
	}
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

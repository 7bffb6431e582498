package tap

import (
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// socket is a Conn on a packet socket.
type socket struct {
	options Options
	file    *os.File
	raw     syscall.RawConn
	// start takes a frame up to the version of its IP header. Nothing of a user's data is read.
	start [ethernetSize + 1]byte
}

// Open returns a Conn in the current network namespace. It needs CAP_NET_RAW.
func Open(o Options) (Conn, error) {
	kind := unix.SOCK_DGRAM // which takes off any link-layer header
	if o.Addressed {
		kind = unix.SOCK_RAW
	}
	// With protocol 0 it gets nothing until it is bound, by which time it has its filter.
	fd, err := unix.Socket(unix.AF_PACKET, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) // without it, frames are timed when read
	s := &socket{options: o, file: os.NewFile(uintptr(fd), "traffic tap")}
	s.raw, err = s.file.SyscallConn()
	if err == nil {
		err = s.Listen(nil)
	}
	if err == nil {
		// Only a socket for all protocols gets outgoing frames.
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: kernel.NetworkOrder(unix.ETH_P_ALL), Ifindex: o.Index})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *socket) Close() { _ = s.file.Close() }

func (s *socket) Listen(except []Mute) error { return s.configure(filter(s.options, except), 0) }

func (s *socket) Pause() { _ = s.configure([]bpf.Instruction{drop}, 1) } // either of the two will do

func (s *socket) configure(program []bpf.Instruction, ignoreOutgoing int) error {
	var refusal error
	err := s.raw.Control(func(fd uintptr) {
		refusal = kernel.AttachFilter(int(fd), program)
		if errors.Is(refusal, unix.ENOMEM) {
			// The socket may lack room for the old filter and the new. To make room loses frames meanwhile.
			_ = kernel.AttachFilter(int(fd), []bpf.Instruction{drop}) // if it fails, so does the next
			refusal = kernel.AttachFilter(int(fd), program)
		}
		// Linux has this since 4.20. Unlike binding the socket anew, it does not wait.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, ignoreOutgoing)
	})
	return errors.Join(err, refusal)
}

func (s *socket) Receive(deadline time.Time) (frame Frame, err error) {
	if err := s.file.SetReadDeadline(deadline); err != nil {
		return Frame{}, err
	}
	err = s.raw.Read(func(fd uintptr) (done bool) {
		for {
			var errno unix.Errno
			frame, errno = s.read(fd)
			if errno != unix.ENETDOWN { // which is told once, and frames may wait behind it
				return errno == 0
			}
		}
	})
	return frame, err
}

// read never waits. Its system call bypasses the runtime, which would wake its monitor thread.
func (s *socket) read(fd uintptr) (Frame, unix.Errno) {
	var stamp struct {
		header unix.Cmsghdr
		time   unix.Timespec
	}
	data := unix.Iovec{Base: &s.start[0]}
	data.SetLen(len(s.start))
	message := unix.Msghdr{Iov: &data, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&stamp))}
	message.SetControllen(int(unsafe.Sizeof(stamp)))
	// MSG_TRUNC asks for the frame's whole size.
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_TRUNC)
	if errno != 0 {
		return Frame{}, errno
	}
	header := s.options.linkHeaderSize()
	frame := Frame{Flow: Flow{Family: kernel.IPv4}, Sent: time.Now(), Large: int(size)-header > neighbor.LargeFrame}
	copy(frame.To[:], s.start[:header])
	if s.start[header]>>versionShift == version6 {
		frame.Family = kernel.IPv6
	}
	// Frames that have waited are read in a row, and would pass for a fast flow. The kernel's time
	// is the wall clock's, so only a plausible age is taken from it.
	age := frame.Sent.Sub(time.Unix(stamp.time.Unix()))
	if age > 0 && age < neighbor.TrafficPeriod {
		frame.Sent = frame.Sent.Add(-age)
	}
	return frame, 0
}

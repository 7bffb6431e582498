package udp

import (
	"net"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// maxBatch is how many packets one Receive reads, so that other goroutines get a turn in a flood.
const maxBatch = 256

// rawConn is a Conn whose system calls bypass the Go runtime, which is safe as none can block.
// An idle daemon's processor time goes into waking threads, and an ordinary system call also
// wakes the runtime's monitor thread. BenchmarkIdlePacket measures the difference.
type rawConn struct {
	conn    *net.UDPConn
	raw     syscall.RawConn
	binding Binding
	port    uint16

	// buffer belongs to the goroutine that receives.
	buffer []byte

	// control is the ancillary data that sets source. These belong to the goroutine that sends.
	source  netip.Addr
	control []byte
	bypass  kernel.Bypass
}

func newRawConn(conn *net.UDPConn, b Binding) (Conn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	port := uint16(conn.LocalAddr().(*net.UDPAddr).Port)
	return &rawConn{conn: conn, raw: raw, binding: b, port: port, buffer: make([]byte, MaxDatagram)}, nil
}

func (c *rawConn) Close() {
	err := c.conn.Close() // this waits for a Send, and refuses any later one
	if err == nil {
		c.bypass.Close()
	}
}

func (c *rawConn) Receive(deliver func(Packet)) error {
	return c.raw.Read(func(fd uintptr) (done bool) {
		for count := range maxBatch {
			p, errno := receive(fd, c.buffer)
			if errno != 0 {
				return count > 0
			}
			deliver(p)
			if count == 1 { // a second packet may be the start of a flood
				kernel.AllowPreemption()
			}
		}
		return true
	})
}

func (c *rawConn) Send(data []byte, source netip.Addr, to netip.AddrPort) error {
	if source != c.source {
		c.source = source
		c.control = kernel.PacketInfo(c.binding.Index, source)
	}
	return withFD(c.raw, func(fd int) error {
		taken, err := c.bypass.Send(kernel.Unicast{
			Index: c.binding.Index, Bound: true, Source: source, To: to.Addr(), SourcePort: c.port, Port: to.Port(), Data: data,
		})
		if taken {
			return err
		}
		return c.sendMessage(fd, data, to)
	})
}

// timestampMessage is the ancillary data of SO_TIMESTAMPNS, which is all that the socket asks for.
type timestampMessage struct {
	header unix.Cmsghdr
	time   unix.Timespec
}

// receive reads a datagram, or fails with EAGAIN.
func receive(fd uintptr, buffer []byte) (Packet, unix.Errno) {
	var from unix.RawSockaddrInet6 // the larger of the two
	var stamp timestampMessage
	payload := unix.Iovec{Base: &buffer[0]}
	payload.SetLen(len(buffer))
	message := unix.Msghdr{
		Name:    (*byte)(unsafe.Pointer(&from)),
		Namelen: unix.SizeofSockaddrInet6,
		Iov:     &payload,
		Iovlen:  1,
		Control: (*byte)(unsafe.Pointer(&stamp)),
	}
	message.SetControllen(int(unsafe.Sizeof(stamp)))
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT)
	if errno != 0 {
		return Packet{}, errno
	}
	p := Packet{Source: netip.AddrFrom16(from.Addr).Unmap(), Data: buffer[:size]}
	if from.Family == unix.AF_INET {
		p.Source = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&from)).Addr)
	}
	if stamp.header.Level == unix.SOL_SOCKET && stamp.header.Type == unix.SCM_TIMESTAMPNS {
		p.Arrived = time.Unix(stamp.time.Unix())
	}
	return p, 0
}

func (c *rawConn) sendMessage(fd int, data []byte, to netip.AddrPort) error {
	payload := unix.Iovec{Base: unsafe.SliceData(data)}
	payload.SetLen(len(data))
	message := unix.Msghdr{Iov: &payload, Iovlen: 1, Control: unsafe.SliceData(c.control)}
	message.SetControllen(len(c.control))
	port := kernel.NetworkOrder(to.Port())
	if to.Addr().Is4() {
		name := unix.RawSockaddrInet4{Family: unix.AF_INET, Port: port, Addr: to.Addr().As4()}
		message.Name = (*byte)(unsafe.Pointer(&name))
		message.Namelen = unix.SizeofSockaddrInet4
	} else {
		name := unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: port, Addr: to.Addr().As16()}
		name.Scope_id = uint32(c.binding.Index)
		message.Name = (*byte)(unsafe.Pointer(&name))
		message.Namelen = unix.SizeofSockaddrInet6
	}
	// MSG_DONTROUTE keeps an IPv4 peer's packets off the mesh route to that peer.
	const flags = unix.MSG_DONTWAIT | unix.MSG_DONTROUTE
	_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(fd), uintptr(unsafe.Pointer(&message)), flags)
	if errno != 0 {
		return errno
	}
	return nil
}

package udp

import (
	"net"
	"net/netip"
	"syscall"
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
	conn  *net.UDPConn
	raw   syscall.RawConn
	index int
	port  uint16

	// buffer belongs to the goroutine that receives.
	buffer []byte

	// control is the ancillary data that sets source. These belong to the goroutine that sends.
	source  netip.Addr
	control []byte
	bypass  kernel.Bypass
}

func newRawConn(conn *net.UDPConn, index int) (Conn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	port := uint16(conn.LocalAddr().(*net.UDPAddr).Port)
	return &rawConn{conn: conn, raw: raw, index: index, port: port, buffer: make([]byte, MaxDatagram)}, nil
}

func (c *rawConn) Close() {
	err := c.conn.Close() // this waits for a Send, and refuses any later one
	if err == nil {
		c.bypass.Close()
	}
}

func (c *rawConn) Receive(deliver func(source netip.Addr, data []byte)) error {
	return c.raw.Read(func(fd uintptr) (done bool) {
		for count := range maxBatch {
			size, source, errno := receiveFrom(fd, c.buffer)
			if errno != 0 {
				return count > 0
			}
			deliver(source, c.buffer[:size])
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
		c.control = kernel.PacketInfo(c.index, source)
	}
	return withFD(c.raw, func(fd int) error {
		taken, err := c.bypass.Send(kernel.Unicast{
			Index: c.index, Bound: true, Source: source, To: to.Addr(), SourcePort: c.port, Port: to.Port(), Data: data,
		})
		if taken {
			return err
		}
		return c.sendMessage(fd, data, to)
	})
}

// receiveFrom reads a datagram, or fails with EAGAIN.
func receiveFrom(fd uintptr, buffer []byte) (size int, source netip.Addr, errno unix.Errno) {
	var from unix.RawSockaddrInet6 // the larger of the two
	fromSize := uint32(unix.SizeofSockaddrInet6)
	read, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd,
		uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)),
		unix.MSG_DONTWAIT,
		uintptr(unsafe.Pointer(&from)), uintptr(unsafe.Pointer(&fromSize)))
	if from.Family == unix.AF_INET {
		from4 := (*unix.RawSockaddrInet4)(unsafe.Pointer(&from))
		return int(read), netip.AddrFrom4(from4.Addr), errno
	}
	return int(read), netip.AddrFrom16(from.Addr).Unmap(), errno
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
		name.Scope_id = uint32(c.index)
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

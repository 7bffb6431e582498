package daemon

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An idle daemon's processor time goes into waking threads. Every ordinary system
// call and every Go timer also wakes the runtime's monitor thread, which costs more than
// handling a HELLO. So the calls here, none of which can block, bypass the runtime,
// and the event loop's timer is a timerfd.

// wakeRuntime makes an ordinary system call. Work that may take long has to, since
// only the monitor preempts it.
func wakeRuntime() { _, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) }

func asError(errno unix.Errno) error {
	if errno == 0 {
		return nil
	}
	return errno
}

// receiveFrom reads a datagram, or fails with EAGAIN.
func receiveFrom(fd uintptr, buffer []byte) (n int, source netip.Addr, err error) {
	var from unix.RawSockaddrInet6
	size := uint32(unix.SizeofSockaddrInet6)
	read, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)), unix.MSG_DONTWAIT,
		uintptr(unsafe.Pointer(&from)), uintptr(unsafe.Pointer(&size)))
	source = netip.AddrFrom16(from.Addr).Unmap()
	if from.Family == unix.AF_INET {
		source = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&from)).Addr)
	}
	return int(read), source, asError(errno)
}

// sendTo sends a datagram over an interface, or fails at once. DONTROUTE keeps a
// peer's packets off the mesh route to that peer.
func sendTo(fd int, data, control []byte, to netip.AddrPort, iface int) error {
	port := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, to.Port()))
	payload := unix.Iovec{Base: &data[0]}
	payload.SetLen(len(data))
	message := unix.Msghdr{Iov: &payload, Iovlen: 1, Control: &control[0]}
	message.SetControllen(len(control))
	if a := to.Addr(); a.Is4() {
		name := unix.RawSockaddrInet4{Family: unix.AF_INET, Port: port, Addr: a.As4()}
		message.Name = (*byte)(unsafe.Pointer(&name))
		message.Namelen = unix.SizeofSockaddrInet4
	} else {
		name := unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: port, Addr: a.As16(), Scope_id: uint32(iface)}
		message.Name = (*byte)(unsafe.Pointer(&name))
		message.Namelen = unix.SizeofSockaddrInet6
	}
	_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(fd), uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT|unix.MSG_DONTROUTE)
	return asError(errno)
}

// alarm is a timer.
type alarm struct {
	fd   int
	file *os.File
	rung chan struct{}
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, errors.Join(errors.New("making a timer, which needs CONFIG_TIMERFD"), err)
	}
	a := &alarm{fd, os.NewFile(uintptr(fd), "alarm"), make(chan struct{}, 1)}
	raw, err := a.file.SyscallConn()
	if err == nil {
		go func() { _ = raw.Read(a.ring) }() // until the file is closed
	}
	return a, err
}

// ring leaves the timer unread, since setting it again clears it.
func (a *alarm) ring(uintptr) (done bool) {
	poke(a.rung)
	return false
}

// set replaces the last setting.
func (a *alarm) set(after time.Duration) {
	_ = unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(after, 1)))}, nil) // it fails only for a bad argument
}

// poke wakes whoever waits on a channel with room for one.
func poke(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

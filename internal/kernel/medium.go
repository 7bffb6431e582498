package kernel

import (
	"math"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// HardwareAddrs returns what ARP and neighbour discovery know on an interface.
func (l *Links) HardwareAddrs(index int) map[netip.Addr][6]byte {
	known := map[netip.Addr][6]byte{}
	entries, _ := l.handle.NeighList(index, netlink.FAMILY_ALL) // the next call makes up for a failed one
	for _, e := range entries {
		if len(e.HardwareAddr) == 6 {
			known[ToAddr(e.IP)] = [6]byte(e.HardwareAddr)
		}
	}
	return known
}

// DialOn returns a socket whose packets leave by one interface.
func DialOn(index int, to *net.UDPAddr) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		if failed := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index) }); failed != nil {
			return failed
		}
		return err
	}}
	return dialer.Dial("udp", to.String())
}

// Speed returns the bits per second of an Ethernet port, or 0 if it reports none.
func Speed(name string) uint64 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	settings := struct { // struct ethtool_cmd
		command uint32
		_       [8]byte
		low     uint16
		_       [14]byte
		high    uint16
		_       [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:unix.IFNAMSIZ-1], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	if errno != 0 || settings.low == math.MaxUint16 {
		return 0
	}
	return (uint64(settings.high)<<16 | uint64(settings.low)) * 1e6
}

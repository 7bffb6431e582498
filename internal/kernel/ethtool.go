package kernel

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// ethtool gives the speed in Mbit/s, as two halves of 16 bits.
	megabit       = 1_000_000
	speedHalfBits = 16
	// unknownSpeed is the lower half of SPEED_UNKNOWN, which is all that old drivers set.
	unknownSpeed = math.MaxUint16
)

// ethtoolCommand is struct ethtool_cmd of linux/ethtool.h.
type ethtoolCommand struct {
	command   uint32
	_         [8]byte
	speedLow  uint16
	_         [14]byte
	speedHigh uint16
	_         [14]byte
}

// interfaceRequest is struct ifreq of netdevice(7), padded to more than its size on any architecture.
type interfaceRequest struct {
	name [unix.IFNAMSIZ]byte
	data unsafe.Pointer
	_    [24]byte
}

// Speed returns the bits per second of an Ethernet port, or 0 if it reports none.
func (*Links) Speed(name string) uint64 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	settings := ethtoolCommand{command: unix.ETHTOOL_GSET}
	request := interfaceRequest{data: unsafe.Pointer(&settings)}
	copy(request.name[:unix.IFNAMSIZ-1], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	if errno != 0 || settings.speedLow == unknownSpeed {
		return 0
	}
	return (uint64(settings.speedHigh)<<speedHalfBits | uint64(settings.speedLow)) * megabit
}

package udp

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func (b Binding) join(fd int) error {
	return b.setMembership(fd, unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP)
}

func (b Binding) leave(fd int) error {
	return b.setMembership(fd, unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP)
}

func (b Binding) setMembership(fd, ipv4Option, ipv6Option int) error {
	if b.Group.Is4() {
		membership := unix.IPMreqn{Multiaddr: b.Group.As4(), Ifindex: int32(b.Index)}
		return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, ipv4Option, &membership)
	}
	membership := unix.IPv6Mreq{Multiaddr: b.Group.As16(), Interface: uint32(b.Index)}
	return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, ipv6Option, &membership)
}

// Rejoin leaves a membership alone that stands, since a switch that snoops would cut the group off for a moment.
func (c *rawConn) Rejoin() error {
	if !c.binding.Group.IsMulticast() || c.binding.interfaceIsMember() {
		return nil
	}
	return withFD(c.raw, func(fd int) error {
		_ = c.binding.leave(fd) // the socket still counts itself a member, and would refuse to join
		return c.binding.join(fd)
	})
}

// interfaceIsMember reads the kernel's lists. In both, a line that starts with a digit starts with an
// interface's index. The group is on that line for IPv6, and on one of the next for IPv4.
func (b Binding) interfaceIsMember() bool {
	file := "/proc/thread-self/net/igmp6"
	group := hex.EncodeToString(b.Group.AsSlice())
	if b.Group.Is4() {
		file = "/proc/thread-self/net/igmp"
		group = fmt.Sprintf("%08X", binary.NativeEndian.Uint32(b.Group.AsSlice()))
	}
	list, _ := os.ReadFile(file) // without it, joining again does little harm
	onInterface := false
	for line := range strings.Lines(string(list)) {
		if line[0] != '\t' {
			index, _, _ := strings.Cut(strings.ReplaceAll(line, "\t", " "), " ")
			onInterface = index == strconv.Itoa(b.Index)
		}
		if onInterface && strings.Contains(line, group) {
			return true
		}
	}
	return false
}

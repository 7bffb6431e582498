// Package kernel is the daemon's only importer of netlink: it reads interfaces, keeps the
// kernel's routes equal to the wanted ones, and sets what a mesh needs in sysctl.
package kernel

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func newHandle() (*netlink.Handle, error) {
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return h, h.SetSocketTimeout(5 * time.Second)
}

// dump repeats a dump that a change has interrupted: its result may lack anything.
func dump(attempt func() error) (err error) {
	for range 10 {
		err = attempt()
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return err
}

// ToAddr converts an address from netlink.
func ToAddr(ip net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(ip)
	return a.Unmap()
}

// ToPrefix converts a network from netlink.
func ToPrefix(n *net.IPNet) netip.Prefix {
	bits, _ := n.Mask.Size()
	return netip.PrefixFrom(ToAddr(n.IP), bits)
}

// ToIPNet converts a network for netlink.
func ToIPNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// Capability is one of the privileges of capabilities(7).
type Capability uint

// The capabilities that the daemon uses.
const (
	NetAdmin Capability = unix.CAP_NET_ADMIN
	NetRaw   Capability = unix.CAP_NET_RAW
)

// Held reports whether this process has the capability.
func (c Capability) Held() bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&(1<<c) != 0
}

// Package kernel makes the daemon's system calls, together with the packages below it.
// It reads interfaces, watches for changes, sets sysctls, keeps the waypoint tunnel, and has the
// event loop's timer.
//
// It decides nothing about routing. Routes decides which writes bring the kernel's routes in line
// with the desired ones, and when to read them again. It sees the kernel only as a FIB.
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

const (
	// netlinkTimeout ends the wait for a kernel in which a driver holds the lock on interfaces.
	netlinkTimeout = 5 * time.Second
	// dumpAttempts bounds the work on a host whose tables never stand still.
	dumpAttempts = 10
)

func newHandle() (*netlink.Handle, error) {
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return h, h.SetSocketTimeout(netlinkTimeout)
}

// retryDump repeats a dump that a change has interrupted, since its result may lack anything.
func retryDump(attempt func() error) (err error) {
	for range dumpAttempts {
		err = attempt()
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return err
}

// Family is an address family.
type Family int

// The families.
const (
	IPv4 Family = unix.AF_INET
	IPv6 Family = unix.AF_INET6
)

// FamilyOf returns the family of an address.
func FamilyOf(a netip.Addr) Family {
	if a.Is6() {
		return IPv6
	}
	return IPv4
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

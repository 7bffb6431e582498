package kernel

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Link is a network interface.
type Link struct {
	Index int
	Name  string
	MTU   int
	// Up is set when the interface is up and has a carrier.
	Up, Loopback bool
	// NoARP is set when it needs no link-layer addresses, as in an IP tunnel.
	NoARP bool
	// Ethernet is set when it has Ethernet framing, as radios do too.
	Ethernet bool
	// MAC is zero unless it has a hardware address of that size.
	MAC MAC
	// Driver is the kind of a virtual interface, or "device".
	Driver string
	// Parent is the interface on which a VLAN or the like is built, or the peer of a veth. It is 0
	// if there is none, and if ForeignParent says that it is in another namespace.
	Parent        int
	ForeignParent bool
	// Master is the bridge or bond of which this is a port, or 0.
	Master int
	// Addrs are the addresses that can be used now, primary ones first.
	Addrs []netip.Addr
	// Subnets are the networks of those addresses.
	Subnets []netip.Prefix
	// Labels has the IPv4 addresses by their labels, such as "eth0:1".
	Labels map[string][]netip.Addr
	// FarEnd is where a tunnel sends its packets, if the kernel tells that.
	FarEnd netip.Addr
}

// HasARP reports whether the neighbours have Ethernet addresses, which ARP and neighbour discovery find.
func (l Link) HasARP() bool { return l.Ethernet && !l.NoARP }

// MAC is a hardware address.
type MAC [6]byte

// Links reads interfaces, and keeps the tunnel. It is for one goroutine at a time.
type Links struct{ handle *netlink.Handle }

// OpenLinks returns the Links of the current network namespace.
func OpenLinks() (*Links, error) {
	h, err := newHandle()
	if err != nil {
		return nil, err
	}
	return &Links{handle: h}, nil
}

// Close ends the use of l.
func (l *Links) Close() { l.handle.Close() }

// List returns all interfaces.
func (l *Links) List() ([]Link, error) {
	var links []netlink.Link
	var addrs []netlink.Addr
	err := retryDump(func() (err error) {
		links, err = l.handle.LinkList()
		if err != nil {
			return err
		}
		addrs, err = l.handle.AddrList(nil, netlink.FAMILY_ALL)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("listing interfaces: %w", err)
	}
	return describeLinks(links, addrs), nil
}

func describeLinks(links []netlink.Link, addrs []netlink.Addr) []Link {
	addrsByLink := map[int][]netlink.Addr{}
	for _, a := range addrs {
		if isUsable(a) {
			addrsByLink[a.LinkIndex] = append(addrsByLink[a.LinkIndex], a)
		}
	}
	const upWithCarrier = unix.IFF_UP | unix.IFF_LOWER_UP
	described := make([]Link, len(links))
	for i, link := range links {
		attrs := link.Attrs()
		described[i] = Link{
			Index:    attrs.Index,
			Name:     attrs.Name,
			MTU:      attrs.MTU,
			Up:       attrs.RawFlags&upWithCarrier == upWithCarrier,
			NoARP:    attrs.RawFlags&unix.IFF_NOARP != 0,
			Loopback: attrs.RawFlags&unix.IFF_LOOPBACK != 0,
			Ethernet: attrs.EncapType == "ether",
			Driver:   link.Type(),
			Master:   attrs.MasterIndex,
			FarEnd:   farEnd(link),
		}
		for _, a := range addrsByLink[attrs.Index] {
			described[i].addAddr(a)
		}
		if len(attrs.HardwareAddr) == len(MAC{}) {
			described[i].MAC = MAC(attrs.HardwareAddr)
		}
		if attrs.NetNsID < 0 {
			described[i].Parent = attrs.ParentIndex
		} else { // the index is one of that namespace, and here may be any interface's
			described[i].ForeignParent = attrs.ParentIndex != 0
		}
	}
	return described
}

func (l *Link) addAddr(a netlink.Addr) {
	addr := ToAddr(a.IP)
	l.Addrs = append(l.Addrs, addr)
	l.Subnets = append(l.Subnets, ToPrefix(a.IPNet).Masked())
	if a.Label == "" || a.Label == l.Name {
		return
	}
	if l.Labels == nil {
		l.Labels = map[string][]netip.Addr{}
	}
	l.Labels[a.Label] = append(l.Labels[a.Label], addr)
}

func farEnd(link netlink.Link) netip.Addr {
	var remote net.IP
	switch tunnel := link.(type) {
	case *netlink.Vxlan:
		remote = tunnel.Group
	case *netlink.Geneve:
		remote = tunnel.Remote
	case *netlink.Gretap:
		remote = tunnel.Remote
	case *netlink.Gretun:
		remote = tunnel.Remote
	case *netlink.Iptun:
		remote = tunnel.Remote
	case *netlink.Ip6tnl:
		remote = tunnel.Remote
	case *netlink.Sittun:
		remote = tunnel.Remote
	case *netlink.Vti:
		remote = tunnel.Remote
	}
	if a := ToAddr(remote); a.IsGlobalUnicast() || a.IsLinkLocalUnicast() {
		return a
	}
	return netip.Addr{}
}

// isUsable reports whether an address can stand for this router.
func isUsable(a netlink.Addr) bool {
	unconfirmed := a.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) != 0
	// In IPv4 the same bit marks a secondary address, which is as good as any.
	temporary := ToAddr(a.IP).Is6() && a.Flags&unix.IFA_F_TEMPORARY != 0
	return !unconfirmed && !temporary
}

// HardwareAddrs returns what ARP and neighbour discovery know on an interface.
func (l *Links) HardwareAddrs(index int) map[netip.Addr]MAC {
	known := map[netip.Addr]MAC{}
	entries, _ := l.handle.NeighList(index, netlink.FAMILY_ALL) // the next call makes up for a failed one
	for _, e := range entries {
		if len(e.HardwareAddr) == len(MAC{}) {
			known[ToAddr(e.IP)] = MAC(e.HardwareAddr)
		}
	}
	return known
}

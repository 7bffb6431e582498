package kernel

import (
	"fmt"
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
	// Ethernet is set when it has Ethernet framing, as radios do too.
	Ethernet bool
	// Driver is the kind of a virtual interface, or "device".
	Driver string
	// Addrs are the addresses that can be used now, primary ones first.
	Addrs []netip.Addr
}

// Links reads interfaces.
type Links struct{ handle *netlink.Handle }

// OpenLinks returns a reader for the current network namespace.
func OpenLinks() (*Links, error) {
	h, err := newHandle()
	return &Links{h}, err
}

// Close ends the reader.
func (l *Links) Close() { l.handle.Close() }

// List returns all interfaces.
func (l *Links) List() ([]Link, error) {
	var links []netlink.Link
	var addrs []netlink.Addr
	err := dump(func() (err error) {
		links, err = l.handle.LinkList()
		if err == nil {
			addrs, err = l.handle.AddrList(nil, netlink.FAMILY_ALL)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("listing interfaces: %w", err)
	}
	const unusable = unix.IFA_F_TENTATIVE | unix.IFA_F_DADFAILED
	byLink := map[int][]netip.Addr{}
	for _, a := range addrs {
		// In IPv6 this flag marks a temporary address, which is no router's name.
		addr := ToAddr(a.IP)
		if temporary := addr.Is6() && a.Flags&unix.IFA_F_TEMPORARY != 0; a.Flags&unusable == 0 && !temporary {
			byLink[a.LinkIndex] = append(byLink[a.LinkIndex], addr)
		}
	}
	out := make([]Link, len(links))
	for i, link := range links {
		const up = unix.IFF_UP | unix.IFF_LOWER_UP
		a := link.Attrs()
		out[i] = Link{
			Index: a.Index, Name: a.Name, MTU: a.MTU, Addrs: byLink[a.Index], Ethernet: a.EncapType == "ether", Driver: link.Type(),
			Up: a.RawFlags&up == up, Loopback: a.RawFlags&unix.IFF_LOOPBACK != 0,
		}
	}
	return out, nil
}

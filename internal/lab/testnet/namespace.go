// Package testnet builds meshes of network namespaces with real daemons, for the
// tests, the demo and the benchmark. It talks netlink itself and needs no tools.
// Its namespaces have no names and no way out: they end with the process, however
// that ends.
package testnet

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// Namespace is a network namespace.
type Namespace struct {
	Netlink *netlink.Handle
	fd      netns.NsHandle
}

// NewNamespace returns a namespace with lo up.
func NewNamespace() (*Namespace, error) {
	n := &Namespace{}
	err := onThread(func() (err error) {
		n.fd, err = netns.New()
		if err != nil {
			return fmt.Errorf("making a network namespace: %w; run this as root, or see the README on user namespaces", err)
		}
		n.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return nil, err
	}
	return n, n.SetUp("lo", true)
}

// onThread lets f change the namespace of a thread, and changes it back.
func onThread(f func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	err = f()
	if lost := netns.Set(home); lost != nil {
		return errors.Join(err, lost) // the thread stays locked, and ends with the goroutine
	}
	runtime.UnlockOSThread()
	return err
}

// Do runs f inside the namespace. Sockets and processes that f makes stay there.
func (n *Namespace) Do(f func() error) error {
	return onThread(func() error {
		if err := netns.Set(n.fd); err != nil {
			return err
		}
		return f()
	})
}

// Close lets the namespace end.
func (n *Namespace) Close() {
	n.Netlink.Close()
	_ = n.fd.Close()
}

// SetSysctl writes a key such as net/ipv4/ip_forward.
func (n *Namespace) SetSysctl(key, value string) error {
	return n.Do(func() error { return os.WriteFile("/proc/sys/"+key, []byte(value), 0) })
}

// Sysctl reads a key.
func (n *Namespace) Sysctl(key string) (value string, err error) {
	err = n.Do(func() error {
		data, err := os.ReadFile("/proc/sys/" + key)
		value = strings.TrimSpace(string(data))
		return err
	})
	return value, err
}

// withLink looks up an interface for f.
func (n *Namespace) withLink(name string, f func(netlink.Link) error) error {
	link, err := n.Netlink.LinkByName(name)
	if err == nil {
		err = f(link)
	}
	if err != nil {
		return fmt.Errorf("interface %s: %w", name, err)
	}
	return nil
}

// Index returns an interface's index, or 0 if there is none.
func (n *Namespace) Index(name string) int {
	link, err := n.Netlink.LinkByName(name)
	if err != nil {
		return 0
	}
	return link.Attrs().Index
}

// SetUp sets an interface up or down.
func (n *Namespace) SetUp(name string, up bool) error {
	if up {
		return n.withLink(name, n.Netlink.LinkSetUp)
	}
	return n.withLink(name, n.Netlink.LinkSetDown)
}

// SetMTU sets an interface's MTU.
func (n *Namespace) SetMTU(name string, mtu int) error {
	return n.withLink(name, func(l netlink.Link) error { return n.Netlink.LinkSetMTU(l, mtu) })
}

// DeleteLink removes an interface, and with a veth its other end.
func (n *Namespace) DeleteLink(name string) error { return n.withLink(name, n.Netlink.LinkDel) }

// AddAddr gives an interface addresses, which are usable at once.
func (n *Namespace) AddAddr(name string, prefixes ...netip.Prefix) error {
	return n.addAddr(name, 0, prefixes)
}

func (n *Namespace) addAddr(name string, flags int, prefixes []netip.Prefix) error {
	flags |= unix.IFA_F_NODAD
	return n.withLink(name, func(l netlink.Link) (err error) {
		for _, p := range prefixes {
			err = errors.Join(err, n.Netlink.AddrAdd(l, &netlink.Addr{IPNet: kernel.ToIPNet(p), Flags: flags}))
		}
		return err
	})
}

// DeleteAddr takes an address from an interface.
func (n *Namespace) DeleteAddr(name string, p netip.Prefix) error {
	return n.withLink(name, func(l netlink.Link) error {
		return n.Netlink.AddrDel(l, &netlink.Addr{IPNet: kernel.ToIPNet(p)})
	})
}

// RoutedPrefixes returns the IPv4 prefixes that the main table forwards, whoever has put them there.
func (n *Namespace) RoutedPrefixes() (map[netip.Prefix]bool, error) {
	routes, err := n.Netlink.RouteList(nil, netlink.FAMILY_V4)
	for errors.Is(err, netlink.ErrDumpInterrupted) {
		routes, err = n.Netlink.RouteList(nil, netlink.FAMILY_V4)
	}
	routed := map[netip.Prefix]bool{}
	for _, r := range routes {
		if r.Dst != nil && r.Type == unix.RTN_UNICAST {
			routed[kernel.ToPrefix(r.Dst)] = true
		}
	}
	return routed, err
}

// Routes returns the routes of all tables that have a protocol number.
func (n *Namespace) Routes(protocol int) ([]netlink.Route, error) {
	// A filter on the table, with none named, includes every table.
	const mask = netlink.RT_FILTER_TABLE | netlink.RT_FILTER_PROTOCOL
	filter := &netlink.Route{Protocol: netlink.RouteProtocol(protocol)}
	for {
		routes, err := n.Netlink.RouteListFiltered(netlink.FAMILY_ALL, filter, mask)
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			return routes, err
		}
	}
}

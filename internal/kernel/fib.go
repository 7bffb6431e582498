package kernel

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

// Key is what the kernel tells routes apart by. It leaves out the protocol: a
// replacement with the key of another owner's route would overwrite that route.
type Key struct {
	Prefix          netip.Prefix
	Table, Priority int
}

// fib reads and writes single routes.
type fib struct {
	handle   *netlink.Handle
	protocol netlink.RouteProtocol
}

func (f fib) describe(key Key, hops []route.NextHop) *netlink.Route {
	r := &netlink.Route{Dst: ToIPNet(key.Prefix), Table: key.Table, Priority: key.Priority, Protocol: f.protocol}
	if len(hops) == 1 && hops[0].TunnelSource.IsValid() {
		r.LinkIndex = hops[0].Iface
		r.Encap = wrapping{hops[0].Gateway}
		r.Src = hops[0].TunnelSource.AsSlice()
		return r
	}
	// Onlink spares neighbours the need for a common subnet.
	if len(hops) == 1 {
		r.LinkIndex = hops[0].Iface
		r.Gw = hops[0].Gateway.AsSlice()
		r.Flags = int(netlink.FLAG_ONLINK)
		return r
	}
	for _, h := range hops {
		r.MultiPath = append(r.MultiPath, &netlink.NexthopInfo{LinkIndex: h.Iface, Gw: h.Gateway.AsSlice(), Flags: int(netlink.FLAG_ONLINK)})
	}
	return r
}

// send writes a route. IPv6 refuses an onlink gateway to which another route leads
// over a different interface, but takes it without the flag if it is in a subnet there.
func (fib) send(write func(*netlink.Route) error, r *netlink.Route) error {
	err := write(r)
	if !errors.Is(err, unix.EINVAL) {
		return err
	}
	r.Flags = 0
	for _, h := range r.MultiPath {
		h.Flags = 0
	}
	if write(r) == nil {
		return nil
	}
	return err
}

// add fails with EEXIST if any owner has a route with that key.
func (f fib) add(key Key, hops []route.NextHop) error {
	return f.send(f.handle.RouteAdd, f.describe(key, hops))
}

// replace is atomic.
func (f fib) replace(key Key, hops []route.NextHop) error {
	return f.send(f.handle.RouteReplace, f.describe(key, hops))
}

// remove names our protocol, and so cannot hit another owner's route.
func (f fib) remove(key Key) error {
	r := f.describe(key, nil)
	r.Scope = netlink.SCOPE_NOWHERE // any scope
	if err := f.handle.RouteDel(r); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return nil
}

// each visits the routes of all tables in one family. start is called again if
// the dump has to be repeated.
func (f fib) each(family int, start func(), visit func(Key, *netlink.Route)) error {
	return dump(func() error {
		start()
		return f.handle.RouteListFilteredIter(family, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE,
			func(r netlink.Route) bool {
				if r.Dst != nil {
					visit(Key{ToPrefix(r.Dst), r.Table, r.Priority}, &r)
				}
				return true
			})
	})
}

// NextHopsOf returns a dumped route's next hops in our order, without status flags.
func NextHopsOf(r *netlink.Route) []route.NextHop {
	if len(r.MultiPath) == 0 {
		return []route.NextHop{{Iface: r.LinkIndex, Gateway: ToAddr(r.Gw)}}
	}
	hops := make([]route.NextHop, len(r.MultiPath))
	for i, h := range r.MultiPath {
		hops[i] = route.NextHop{Iface: h.LinkIndex, Gateway: ToAddr(h.Gw)}
	}
	slices.SortFunc(hops, route.NextHop.Compare)
	return hops
}

// RouteInterfaces returns the interfaces through which other owners than protocol
// route exactly this prefix, in one table.
func (l *Links) RouteInterfaces(p netip.Prefix, table, protocol int) (indexes []int, err error) {
	family := unix.AF_INET
	if p.Addr().Is6() {
		family = unix.AF_INET6
	}
	err = fib{handle: l.handle}.each(family, func() { indexes = nil }, func(key Key, r *netlink.Route) {
		if key.Prefix == p && key.Table == table && int(r.Protocol) != protocol && r.Type == unix.RTN_UNICAST {
			for _, h := range NextHopsOf(r) {
				indexes = append(indexes, h.Iface)
			}
		}
	})
	return indexes, err
}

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

// Entry is a route in the kernel.
type Entry struct {
	Key Key
	// Protocol tells its owner.
	Protocol int
	// NextHops is sorted. A route through the tunnel has only its interface here.
	NextHops []route.NextHop
}

// FIB is the kernel's forwarding information base, as one owner of routes writes to it.
type FIB interface {
	// Add fails with EEXIST if any owner has a route with that key.
	Add(Key, []route.NextHop) error
	// Replace is atomic, and overwrites the route with that key whoever owns it.
	Replace(Key, []route.NextHop) error
	// Remove never hits another owner's route. A route that is not there is no error.
	Remove(Key) error
	// Dump visits the routes of a family, from all tables and owners. If a change interrupts it, it begins again.
	Dump(family Family, visit func(Entry)) error
	Close()
}

// netlinkFIB is the real FIB.
type netlinkFIB struct {
	handle   *netlink.Handle
	protocol netlink.RouteProtocol
}

// OpenFIB returns the FIB of the current network namespace, for the owner with that protocol number.
func OpenFIB(protocol int) (FIB, error) {
	h, err := newHandle()
	if err != nil {
		return nil, err
	}
	return netlinkFIB{handle: h, protocol: netlink.RouteProtocol(protocol)}, nil
}

func (f netlinkFIB) Close() { f.handle.Close() }

func (f netlinkFIB) Add(key Key, hops []route.NextHop) error {
	return writeOnlink(f.handle.RouteAdd, f.describe(key, hops))
}

func (f netlinkFIB) Replace(key Key, hops []route.NextHop) error {
	return writeOnlink(f.handle.RouteReplace, f.describe(key, hops))
}

func (f netlinkFIB) Remove(key Key) error {
	r := f.describe(key, nil)
	r.Scope = netlink.SCOPE_NOWHERE // matches any scope
	err := f.handle.RouteDel(r)
	if errors.Is(err, unix.ESRCH) {
		return nil
	}
	return err
}

func (f netlinkFIB) Dump(family Family, visit func(Entry)) error {
	return dumpRoutes(f.handle, family, func(e Entry, _ *netlink.Route) { visit(e) })
}

// describe marks each gateway as onlink, so that neighbours need no common subnet.
func (f netlinkFIB) describe(key Key, hops []route.NextHop) *netlink.Route {
	const onlink = int(netlink.FLAG_ONLINK)
	r := &netlink.Route{Dst: ToIPNet(key.Prefix), Table: key.Table, Priority: key.Priority, Protocol: f.protocol}
	switch {
	case encapsulates(hops):
		r.LinkIndex = hops[0].Iface
		r.Encap = encapsulation{waypoint: hops[0].Gateway}
		r.Src = hops[0].TunnelSource.AsSlice()
	case len(hops) == 1:
		r.LinkIndex = hops[0].Iface
		r.Gw = hops[0].Gateway.AsSlice()
		r.Flags = onlink
	default:
		for _, h := range hops {
			hop := &netlink.NexthopInfo{LinkIndex: h.Iface, Gw: h.Gateway.AsSlice(), Flags: onlink}
			r.MultiPath = append(r.MultiPath, hop)
		}
	}
	return r
}

// encapsulates reports whether a route leads through the tunnel.
func encapsulates(hops []route.NextHop) bool {
	return len(hops) == 1 && hops[0].TunnelSource.IsValid()
}

// writeOnlink writes a route. IPv6 refuses an onlink gateway to which another route leads
// over a different interface, but takes it without the flag if it is in a subnet there.
func writeOnlink(write func(*netlink.Route) error, r *netlink.Route) error {
	refusal := write(r)
	if !errors.Is(refusal, unix.EINVAL) {
		return refusal
	}
	r.Flags = 0
	for _, h := range r.MultiPath {
		h.Flags = 0
	}
	if err := write(r); err != nil {
		return refusal
	}
	return nil
}

// dumpRoutes keeps no list, since another daemon may hold a million routes.
func dumpRoutes(h *netlink.Handle, family Family, visit func(Entry, *netlink.Route)) error {
	convert := func(r netlink.Route) (more bool) {
		if r.Dst != nil {
			key := Key{Prefix: ToPrefix(r.Dst), Table: r.Table, Priority: r.Priority}
			visit(Entry{Key: key, Protocol: int(r.Protocol), NextHops: NextHopsOf(&r)}, &r)
		}
		return true
	}
	return retryDump(func() error {
		allTables := &netlink.Route{Table: unix.RT_TABLE_UNSPEC}
		return h.RouteListFilteredIter(int(family), allTables, netlink.RT_FILTER_TABLE, convert)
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

package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// MainTable is the routing table that is used unless a rule says otherwise.
const MainTable = unix.RT_TABLE_MAIN

// scaffoldPriority is the best that an IPv6 route can have.
const scaffoldPriority = 1

// Key is what the kernel tells routes apart by. It leaves out the protocol: a
// replacement with the key of another owner's route would overwrite that route.
type Key struct {
	Prefix          netip.Prefix
	Table, Priority int
}

// Target is where a route leads.
type Target struct {
	// NextHops is sorted. In a dump, a route through the tunnel has only its interface here.
	NextHops []route.NextHop
	// Source, if valid, is that of the host's own packets.
	Source netip.Addr
}

// Entry is a route in the kernel.
type Entry struct {
	Key Key
	// Protocol tells its owner.
	Protocol int
	Target
	// Discards is set for a route that forwards nothing, such as an unreachable one.
	Discards bool
}

// Filter selects routes in the kernel, so that the others cost next to nothing. A Table or
// a Protocol of 0 stands for any.
type Filter struct {
	Family          Family
	Table, Protocol int
}

func (f Filter) matches(e Entry) bool {
	inTable := f.Table == 0 || f.Table == e.Key.Table
	ofProtocol := f.Protocol == 0 || f.Protocol == e.Protocol
	return inTable && ofProtocol && FamilyOf(e.Key.Prefix.Addr()) == f.Family
}

// FIB is the kernel's forwarding information base, as one owner of routes writes to it.
type FIB interface {
	// Add fails with EEXIST if any owner has a route with that key.
	Add(Key, Target) error
	// Replace is atomic, and overwrites the route with that key whoever owns it.
	Replace(Key, Target) error
	// Remove never hits another owner's route. A route that is not there is no error.
	Remove(Key) error
	// Dump keeps no list, since another daemon may hold a million routes. If a change interrupts it, it begins again.
	Dump(filter Filter, visit func(Entry)) error
	Close()
}

// netlinkFIB is the real FIB.
type netlinkFIB struct {
	socket   requestSocket
	protocol int
}

// OpenFIB returns the FIB of the current network namespace, for the owner with that protocol number.
func OpenFIB(protocol int) (FIB, error) {
	socket, err := openRequestSocket()
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return netlinkFIB{socket: socket, protocol: protocol}, nil
}

func (f netlinkFIB) Close() { f.socket.Close() }

func (f netlinkFIB) send(kind, flags int, m routeMessage) error {
	m.protocol = f.protocol
	return f.socket.execute(kind, flags|unix.NLM_F_ACK, m.encode(), func([]byte) {})
}

func (f netlinkFIB) Add(key Key, to Target) error { return f.write(unix.NLM_F_EXCL, key, to) }

func (f netlinkFIB) Replace(key Key, to Target) error { return f.write(unix.NLM_F_REPLACE, key, to) }

func (f netlinkFIB) Remove(key Key) error {
	err := f.send(unix.RTM_DELROUTE, 0, routeMessage{key: key})
	if errors.Is(err, unix.ESRCH) {
		return nil
	}
	return err
}

// write marks each gateway as onlink, so that neighbours need no common subnet. IPv6 refuses that
// if a route over another interface covers the gateway. It then wants to see a route straight to
// the gateway, but only at the moment of writing. So such a route is put up as a scaffold, and taken down again.
func (f netlinkFIB) write(flags int, key Key, to Target) error {
	flags |= unix.NLM_F_CREATE
	refusal := f.send(unix.RTM_NEWROUTE, flags, routeMessage{key: key, to: to, onlink: true})
	if !errors.Is(refusal, unix.EINVAL) || !key.Prefix.Addr().Is6() || encapsulates(to.NextHops) {
		return refusal
	}
	for _, h := range to.NextHops {
		if !h.Gateway.IsGlobalUnicast() {
			continue
		}
		scaffold := routeMessage{
			key: Key{Prefix: packet.Host(h.Gateway), Table: key.Table, Priority: scaffoldPriority},
			to:  Target{NextHops: []route.NextHop{{Iface: h.Iface}}},
		}
		if f.send(unix.RTM_NEWROUTE, unix.NLM_F_CREATE, scaffold) == nil {
			defer f.takeDown(scaffold)
		}
	}
	if err := f.send(unix.RTM_NEWROUTE, flags, routeMessage{key: key, to: to}); err != nil {
		return refusal
	}
	return nil
}

// takeDown may fail, as a resync removes a route of ours that nobody wants.
func (f netlinkFIB) takeDown(scaffold routeMessage) { _ = f.send(unix.RTM_DELROUTE, 0, scaffold) }

func (f netlinkFIB) Dump(filter Filter, visit func(Entry)) error {
	parts := []nl.NetlinkRequestData{&nl.RtMsg{RtMsg: unix.RtMsg{
		Family:   uint8(filter.Family),
		Protocol: uint8(filter.Protocol),
	}}}
	if filter.Table != 0 {
		parts = append(parts, nl.NewRtAttr(unix.RTA_TABLE, nl.Uint32Attr(uint32(filter.Table))))
	}
	err := retryDump(func() error {
		return f.socket.execute(unix.RTM_GETROUTE, unix.NLM_F_DUMP, parts, func(data []byte) {
			if e, ok := parseRoute(data); ok && filter.matches(e) {
				visit(e)
			}
		})
	})
	if errors.Is(err, unix.ENOENT) { // a table does not exist until it has had a route
		return nil
	}
	return err
}

// encapsulates reports whether a route leads through the tunnel.
func encapsulates(hops []route.NextHop) bool {
	return len(hops) == 1 && hops[0].TunnelSource.IsValid()
}

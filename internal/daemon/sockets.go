package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"syscall"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/udp"
	"github.com/olsrd/olsrd/internal/router"
)

// Where packets go: RFC 5498 §6 and §7, and the limited broadcast, which reaches
// neighbours in any subnet.
var (
	manetIPv4        = netip.MustParseAddr("224.0.0.109")
	manetIPv6        = netip.MustParseAddr("ff02::6d")
	limitedBroadcast = netip.MustParseAddr("255.255.255.255")
)

// endpoint is one protocol's port in one family.
type endpoint struct {
	protocol router.Protocol
	family   router.Family
	port     int
}

// group returns the address of all neighbours.
func (e endpoint) group() netip.Addr {
	switch {
	case e.family == router.IPv6:
		return manetIPv6
	case e.protocol == router.OLSRv2:
		return manetIPv4
	}
	return limitedBroadcast
}

// destinations returns where an interface's packets go. Peers of the endpoint's family
// replace the broadcast.
func (e endpoint) destinations(settings *config.Interface) []netip.Addr {
	otherFamily := func(a netip.Addr) bool { return a.Is4() != (e.family == router.IPv4) }
	peers := slices.DeleteFunc(slices.Clone(settings.Peers), otherFamily)
	switch {
	case len(peers) > 0:
		return peers
	case settings.Broadcast.IsValid() && e.group() == limitedBroadcast:
		return []netip.Addr{settings.Broadcast}
	}
	return []netip.Addr{e.group()}
}

// refusal is a failure to open a socket that waiting will not mend.
type refusal string

func (r refusal) Error() string { return string(r) }

// explain adds the place and the remedy to a failure to open a socket.
func (e endpoint) explain(err error, name string) error {
	place := fmt.Sprintf("UDP port %d (%s.port, %s)", e.port, e.protocol, e.family)
	if name != "" {
		place += " on " + name
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return refusal(place + " is in use, most likely by another OLSR daemon; stop it, or choose another port")
	case errors.Is(err, syscall.EACCES):
		return refusal(place + " needs the capability CAP_NET_BIND_SERVICE; run as root, or grant it")
	case errors.Is(err, syscall.EAFNOSUPPORT):
		return refusal(place + ": this kernel lacks that address family; change family")
	}
	return fmt.Errorf("%s: %w", place, err)
}

// socket is an endpoint on one interface.
type socket struct {
	conn  udp.Conn
	inbox *inbox

	source       netip.Addr
	destinations []netip.Addr
}

// receive moves packets into the inbox until the socket is closed or ctx ends.
func (s *socket) receive(ctx context.Context, ready chan<- *inbox) {
	// The event loop is told only of an inbox that it last saw empty.
	announce := false
	put := func(p udp.Packet) {
		first := s.inbox.put(p)
		announce = announce || first
	}
	for {
		announce = false
		if err := s.conn.Receive(put); err != nil {
			return
		}
		if announce {
			select {
			case ready <- s.inbox:
			case <-ctx.Done():
				return
			}
		}
		runtime.Gosched() // with one processor, a flood would keep the event loop from running
	}
}

// sockets holds an endpoint's socket on each interface that is in use.
type sockets struct {
	endpoint endpoint
	listen   func(udp.Binding) (udp.Conn, error)
	// start gives a new socket its inbox and its reader.
	start   func(index int, s *socket)
	byIndex map[int]*socket
}

func newSockets(e endpoint, listen func(udp.Binding) (udp.Conn, error), start func(int, *socket)) *sockets {
	return &sockets{endpoint: e, listen: listen, start: start, byIndex: map[int]*socket{}}
}

func (s *sockets) open(l kernel.Link) (udp.Conn, error) {
	conn, err := s.listen(udp.Binding{
		Family: kernelFamily(s.endpoint.family),
		Port:   s.endpoint.port,
		Group:  s.endpoint.group(),
		Index:  l.Index,
		Name:   l.Name,
	})
	if err != nil {
		return nil, s.endpoint.explain(err, l.Name)
	}
	return conn, nil
}

// checkPort fails if the port can never be had on an interface. The zero Link stands for all.
func (s *sockets) checkPort(l kernel.Link) error {
	conn, err := s.open(l)
	if err == nil {
		conn.Close()
	}
	if _, refused := errors.AsType[refusal](err); refused {
		return err
	}
	return nil
}

// ensure opens an interface's socket if need be, and sets its source and destinations.
func (s *sockets) ensure(m meshInterface, source netip.Addr) error {
	if s.byIndex[m.Index] == nil {
		conn, err := s.open(m.Link)
		if err != nil {
			return err
		}
		s.byIndex[m.Index] = &socket{conn: conn}
		s.start(m.Index, s.byIndex[m.Index])
	}
	on := s.byIndex[m.Index]
	on.source = source
	on.destinations = s.endpoint.destinations(m.settings)
	return on.conn.Rejoin()
}

// keepOnly closes the sockets of all other interfaces.
func (s *sockets) keepOnly(interfaces []router.Interface) {
	for index, on := range s.byIndex {
		if !slices.ContainsFunc(interfaces, func(in router.Interface) bool { return in.Index == index }) {
			on.conn.Close()
			delete(s.byIndex, index)
		}
	}
}

// send tries every destination on an interface, and returns the last failure. A packet for an
// interface that has just gone is dropped.
func (s *sockets) send(index int, data []byte) (failure error) {
	on := s.byIndex[index]
	if on == nil {
		return nil
	}
	for _, to := range on.destinations {
		err := on.conn.Send(data, on.source, netip.AddrPortFrom(to, uint16(s.endpoint.port)))
		if err != nil {
			failure = err
		}
	}
	return failure
}

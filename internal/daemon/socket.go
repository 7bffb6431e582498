package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/router"
)

// Where packets go: RFC 5498 §6 and §7, and the limited broadcast, which reaches
// neighbours in any subnet.
var (
	manetIPv4 = netip.MustParseAddr("224.0.0.109")
	manetIPv6 = netip.MustParseAddr("ff02::6d")
	broadcast = netip.MustParseAddr("255.255.255.255")
)

const (
	networkControl = 0xc0 // the TOS of routing protocols
	maxDatagram    = 9216
	receiveBuffer  = 256 << 10
	// drainAtOnce is how many packets are read before the event loop gets a turn.
	drainAtOnce = 256
)

// endpoint is one protocol's port in one family.
type endpoint struct {
	protocol router.Protocol
	family   router.Family
	port     int
}

func (e endpoint) group() netip.Addr {
	switch {
	case e.family == router.IPv6:
		return manetIPv6
	case e.protocol == router.OLSRv2:
		return manetIPv4
	}
	return broadcast
}

// socket is an endpoint on one interface. Each interface has its own, so that a
// flood on one cannot crowd out another's HELLOs.
type socket struct {
	endpoint
	index int
	conn  *net.UDPConn
	raw   syscall.RawConn
	inbox *inbox

	control      []byte // sets the source address
	destinations []netip.Addr
}

// listen opens the endpoint on an interface, or on all if index is 0.
func (e endpoint) listen(index int, name string) (*socket, error) {
	network := map[router.Family]string{router.IPv4: "udp4", router.IPv6: "udp6"}[e.family]
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return withFD(raw, func(fd int) error { return e.setOptions(fd, index, name) })
	}}
	conn, err := config.ListenPacket(context.Background(), network, ":"+strconv.Itoa(e.port))
	if err != nil {
		return nil, e.explain(err, name)
	}
	s := &socket{endpoint: e, index: index, conn: conn.(*net.UDPConn)}
	s.raw, err = s.conn.SyscallConn()
	return s, err
}

// refusal is a failure to open a socket that waiting will not mend.
type refusal string

func (r refusal) Error() string { return string(r) }

func (e endpoint) explain(err error, name string) error {
	place := fmt.Sprintf("UDP port %d (%s.port, %s)", e.port, e.protocol, e.family)
	if name != "" {
		place += " on " + name
	}
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return refusal(place + " is in use, most likely by another OLSR daemon; stop it, or choose another port")
	case errors.Is(err, unix.EACCES):
		return refusal(place + " needs the capability CAP_NET_BIND_SERVICE; run as root, or grant it")
	case errors.Is(err, unix.EAFNOSUPPORT):
		return refusal(place + ": this kernel lacks that address family; change family")
	}
	return fmt.Errorf("%s: %w", place, err)
}

func (e endpoint) setOptions(fd, index int, name string) error {
	if index == 0 {
		return nil
	}
	set := func(level, option, value int) error { return unix.SetsockoptInt(fd, level, option, value) }
	if set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil { // not allowed in a user namespace
		_ = set(unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	err := errors.Join(unix.BindToDevice(fd, name), kernel.AttachFilter(fd, []bpf.Instruction{
		// The kernel hands a broadcast back to its sender.
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_LOOPBACK, SkipFalse: 1},
		bpf.RetConstant{Val: 0},
		bpf.RetConstant{Val: 1 << 16},
	}))
	if e.family == router.IPv6 {
		return errors.Join(err, set(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, networkControl),
			set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0), set(unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, 1),
			unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: manetIPv6.As16(), Interface: uint32(index)}))
	}
	if e.protocol == router.OLSRv2 {
		err = errors.Join(err, set(unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
			unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: manetIPv4.As4(), Ifindex: int32(index)}))
	}
	return errors.Join(err, set(unix.IPPROTO_IP, unix.IP_TOS, networkControl), set(unix.IPPROTO_IP, unix.IP_TTL, 1),
		set(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT))
}

// aim sets the source address and the destinations. Peers of the socket's family
// replace the broadcast.
func (s *socket) aim(source, ownBroadcast netip.Addr, peers []netip.Addr) {
	if source.Is4() {
		s.control = unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(s.index), Spec_dst: source.As4()})
	} else {
		s.control = unix.PktInfo6(&unix.Inet6Pktinfo{Ifindex: uint32(s.index), Addr: source.As16()})
	}
	s.destinations = slices.DeleteFunc(slices.Clone(peers), func(a netip.Addr) bool { return a.Is4() != source.Is4() })
	switch {
	case len(s.destinations) > 0:
	case ownBroadcast.IsValid() && s.group() == broadcast:
		s.destinations = []netip.Addr{ownBroadcast}
	default:
		s.destinations = []netip.Addr{s.group()}
	}
}

// send never waits: a full queue on one interface must not stall the others.
func (s *socket) send(data []byte) error {
	return withFD(s.raw, func(fd int) (err error) {
		for _, a := range s.destinations {
			if failed := sendTo(fd, data, s.control, netip.AddrPortFrom(a, uint16(s.port)), s.index); failed != nil {
				err = failed
			}
		}
		return err
	})
}

func withFD(raw syscall.RawConn, use func(fd int) error) (err error) {
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// receive moves packets into the inbox until the socket is closed or ctx ends.
func (s *socket) receive(ctx context.Context, ready chan<- *inbox) {
	buffer := make([]byte, maxDatagram)
	first := false
	drain := func(fd uintptr) bool {
		for count := range drainAtOnce {
			n, source, err := receiveFrom(fd, buffer)
			if err != nil {
				return count > 0
			}
			first = s.inbox.put(source, buffer[:n]) || first
			if count == 1 {
				wakeRuntime()
			}
		}
		return true
	}
	for s.raw.Read(drain) == nil {
		if first {
			select {
			case ready <- s.inbox:
			case <-ctx.Done():
				return
			}
		}
		first = false
		runtime.Gosched()
	}
}

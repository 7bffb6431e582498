package echo

import (
	"errors"
	"fmt"
	"math"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// routedTTL is Linux's default.
const routedTTL = 64

// sender is a raw socket that receives nothing.
type sender struct {
	fd      int
	dialect dialect
	cookie  cookie
	bypass  kernel.Bypass
}

func openSender(d dialect, c cookie) (*sender, error) {
	// PMTUDISC_PROBE forbids fragments, and ignores what is known of a path's MTU.
	options := []option{
		{unix.IPPROTO_IP, unix.IP_TOS, kernel.NetworkControl},
		{unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE},
		// Without this, IPv4 hides that the neighbour table is full.
		{unix.IPPROTO_IP, unix.IP_RECVERR, 1},
	}
	if d.family == kernel.IPv6 {
		options = []option{
			{unix.IPPROTO_IPV6, unix.IPV6_TCLASS, kernel.NetworkControl},
			{unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE},
			{unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 1},
		}
	}
	options = append(options,
		option{unix.SOL_SOCKET, unix.SO_RCVBUF, 0},                      // the least, for errors that nobody reads
		option{unix.SOL_SOCKET, unix.SO_PRIORITY, kernel.QueuePriority}, // after IP_TOS, which sets it too
	)
	fd, err := openSocket(d, []bpf.Instruction{kernel.DropPacket}, options)
	if err != nil {
		return nil, err
	}
	return &sender{fd: fd, dialect: d, cookie: c}, nil
}

func (s *sender) close() {
	_ = unix.Close(s.fd)
	s.bypass.Close()
}

func (s *sender) Send(r Request) error {
	bits := s.dialect.addrSize * 8
	if r.To.BitLen() != bits || r.Source.BitLen() != bits || r.Size > math.MaxUint16 {
		return fmt.Errorf("an echo request of %d bytes from %v to %v: %w", r.Size, r.Source, r.To, unix.EINVAL)
	}
	err := s.transmit(r, s.dialect.encode(r, s.cookie))
	if !errors.Is(err, unix.ENOBUFS) {
		return err
	}
	// A full queue and a full table give the same error. But a packet in a queue has its entry.
	if r.Routed || kernel.HasNeighbor(r.Index, r.To) {
		return nil
	}
	return ErrNeighborTableFull
}

func (s *sender) transmit(r Request, message []byte) error {
	ttl := routedTTL
	flags := 0
	if !r.Routed {
		taken, err := s.bypass.Send(kernel.Unicast{Index: r.Index, Source: r.Source, To: r.To, Data: message})
		if taken {
			return err
		}
		ttl = 1
		flags = unix.MSG_DONTROUTE
	}
	if err := s.setTTL(ttl); err != nil {
		return err
	}
	// An ICMP error about any earlier packet would fail this one. Reading it clears it.
	_, _ = unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	return unix.Sendmsg(s.fd, message, kernel.PacketInfo(r.Index, r.Source), kernel.SocketAddr(r.Index, r.To, 0), flags)
}

func (s *sender) setTTL(ttl int) error {
	if s.dialect.family == kernel.IPv6 {
		return unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl)
	}
	return unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_TTL, ttl)
}

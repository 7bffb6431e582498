package testnet

import (
	"context"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// The protocols' UDP ports, from RFC 3626 section 3.1 and RFC 5498.
const (
	OLSRv1Port = 698
	OLSRv2Port = 269
)

var (
	limitedBroadcast = netip.MustParseAddr("255.255.255.255")
	// manetRouters is the group LL-MANET-Routers of RFC 5498.
	manetRouters = netip.MustParseAddr("224.0.0.109")
)

// Sender sends IPv4 packets from a node to a port of its neighbours, under any source address.
type Sender struct {
	conn  *net.UDPConn
	to    netip.AddrPort
	iface int
}

// Sender returns a sender that lasts as long as the mesh. olsrd2 takes HELLOs only by
// multicast, so its port gets that, and any other a broadcast.
func (n *Node) Sender(port int) (*Sender, error) {
	s := &Sender{to: netip.AddrPortFrom(limitedBroadcast, uint16(port)), iface: n.Index(Radio)}
	if port == OLSRv2Port {
		s.to = netip.AddrPortFrom(manetRouters, OLSRv2Port)
	}
	err := n.Do(func() (err error) {
		s.conn, err = net.ListenUDP("udp4", nil)
		return err
	})
	if err != nil {
		return nil, err
	}
	n.mesh.closeLater(s.conn)
	raw, err := s.conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	// IP_TRANSPARENT allows source addresses that the node does not have.
	_ = raw.Control(func(fd uintptr) { // it fails only on a closed socket
		err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TRANSPARENT, 1)
	})
	return s, err
}

// Send sends packets.
func (s *Sender) Send(source netip.Addr, packets ...[]byte) error {
	from := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(s.iface), Spec_dst: source.As4()})
	for _, data := range packets {
		if _, _, err := s.conn.WriteMsgUDPAddrPort(data, from, s.to); err != nil {
			return err
		}
	}
	return nil
}

// Flood sends what next gives, at a rate in packets a second, until ctx ends. It
// returns how many packets it has sent.
func (s *Sender) Flood(ctx context.Context, rate int, next func() (netip.Addr, [][]byte)) (sent int, err error) {
	for start := time.Now(); ctx.Err() == nil && err == nil; {
		if sent > int(time.Since(start).Seconds()*float64(rate)) {
			time.Sleep(time.Millisecond)
			continue
		}
		source, packets := next()
		sent += len(packets)
		err = s.Send(source, packets...)
	}
	return sent, err
}

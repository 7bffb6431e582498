package testnet

import (
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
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
	s := &Sender{to: netip.AddrPortFrom(netip.MustParseAddr("255.255.255.255"), uint16(port)), iface: n.Index(Radio)}
	if port == 269 {
		s.to = netip.MustParseAddrPort("224.0.0.109:269")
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
	if err == nil {
		_ = raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TRANSPARENT, 1) }) // it is open
	}
	return s, err
}

// Send sends packets.
func (s *Sender) Send(source netip.Addr, packets ...[]byte) error {
	for _, data := range packets {
		if _, _, err := s.conn.WriteMsgUDPAddrPort(data, unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(s.iface), Spec_dst: source.As4()}), s.to); err != nil {
			return err
		}
	}
	return nil
}

package testnet

import (
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// Sender sends IPv4 packets from a node to one port of another, under any source address.
type Sender struct {
	conn *net.UDPConn
	to   netip.AddrPort
}

// SenderTo returns a sender that lasts as long as the mesh.
func (n *Node) SenderTo(to *Node, port int) (*Sender, error) {
	s := &Sender{to: netip.AddrPortFrom(to.IPv4, uint16(port))}
	err := n.Do(func() (err error) {
		s.conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: port})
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
		if _, _, err := s.conn.WriteMsgUDPAddrPort(data, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source.As4()}), s.to); err != nil {
			return err
		}
	}
	return nil
}

package testnet

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// EchoPort is where every node answers UDP packets with themselves.
const EchoPort = 7777

// ListenUDP opens a socket for both families in the namespace.
func (n *Namespace) ListenUDP(port int) (conn *net.UDPConn, err error) {
	err = n.Do(func() error {
		// Package net decides once, in whatever namespace it is first used,
		// whether there is IPv6.
		fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		file := os.NewFile(uintptr(fd), "udp")
		defer file.Close()
		if err := unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0); err != nil {
			return err
		}
		if err := unix.Bind(fd, &unix.SockaddrInet6{Port: port}); err != nil {
			return err
		}
		packets, err := net.FilePacketConn(file)
		conn, _ = packets.(*net.UDPConn)
		return err
	})
	return conn, err
}

func (n *Node) startEcho() error {
	conn, err := n.ListenUDP(EchoPort)
	if err != nil {
		return err
	}
	n.mesh.closeLater(conn)
	go func() {
		buffer := make([]byte, 4096)
		for {
			size, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			_, _ = conn.WriteToUDPAddrPort(buffer[:size], from) // there may be no route back
		}
	}()
	return nil
}

// Routed reports whether a daemon's route leads to an address. Without one, a
// ping would only start an ARP lookup on the shared subnet.
func (n *Node) Routed(to netip.Addr) bool {
	routes, err := n.Netlink.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
	return err == nil && len(routes) > 0 && routes[0].Protocol != unix.RTPROT_KERNEL
}

// Ping reports whether one packet gets to an address and back. Each call is a new flow.
func (n *Node) Ping(to netip.Addr, patience time.Duration) bool {
	conn, err := n.ListenUDP(0)
	if err != nil {
		return false
	}
	defer conn.Close()
	if _, err := conn.WriteToUDPAddrPort([]byte("ping"), netip.AddrPortFrom(to, EchoPort)); err != nil {
		return false
	}
	err = conn.SetReadDeadline(time.Now().Add(patience))
	if err == nil {
		_, err = conn.Read(make([]byte, 16))
	}
	return err == nil
}

// stragglerPatience is how late an answer may be before it counts as lost.
const stragglerPatience = 2 * time.Second

// Stream is steady traffic to an address and back.
type Stream struct {
	conn           *net.UDPConn
	sent, answered atomic.Int64
	stop, stopped  chan struct{}
}

// Stream sends a packet in every interval, until Stop.
func (n *Node) Stream(to netip.Addr, interval time.Duration) (*Stream, error) {
	conn, err := n.ListenUDP(0)
	if err != nil {
		return nil, err
	}
	n.mesh.closeLater(conn)
	s := &Stream{conn: conn, stop: make(chan struct{}), stopped: make(chan struct{})}
	go s.send(netip.AddrPortFrom(to, EchoPort), interval)
	go s.countAnswers()
	return s, nil
}

func (s *Stream) countAnswers() {
	buffer := make([]byte, 16)
	for {
		if _, err := s.conn.Read(buffer); err != nil {
			return
		}
		s.answered.Add(1)
	}
}

func (s *Stream) send(to netip.AddrPort, interval time.Duration) {
	defer close(s.stopped)
	for {
		number := binary.BigEndian.AppendUint64(nil, uint64(s.sent.Add(1)))
		if _, err := s.conn.WriteToUDPAddrPort(number, to); errors.Is(err, net.ErrClosed) {
			return
		}
		select {
		case <-s.stop:
			return
		case <-time.After(interval):
		}
	}
}

// Stop ends the stream, waits for stragglers, and returns how many packets were
// sent and how many of them were lost.
func (s *Stream) Stop() (sent, lost int) {
	close(s.stop)
	<-s.stopped
	end := time.Now().Add(stragglerPatience)
	for s.answered.Load() < s.sent.Load() && time.Now().Before(end) {
		time.Sleep(5 * time.Millisecond)
	}
	_ = s.conn.Close()
	return int(s.sent.Load()), int(s.sent.Load() - s.answered.Load())
}

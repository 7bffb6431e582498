package testnet

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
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
		if err := errors.Join(unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0), unix.Bind(fd, &unix.SockaddrInet6{Port: port})); err != nil {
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
	go func() {
		for buffer := make([]byte, 16); ; s.answered.Add(1) {
			if _, err := conn.Read(buffer); err != nil {
				return
			}
		}
	}()
	return s, nil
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
	for end := time.Now().Add(2 * time.Second); s.answered.Load() < s.sent.Load() && time.Now().Before(end); {
		time.Sleep(5 * time.Millisecond)
	}
	_ = s.conn.Close()
	return int(s.sent.Load()), int(s.sent.Load() - s.answered.Load())
}

// Frame is an IP packet that crossed an interface.
type Frame struct {
	At       time.Time
	Outgoing bool
	IP       []byte
}

// Capture records what crosses an interface.
type Capture struct {
	mu     sync.Mutex
	frames []Frame
}

const maxFrames = 200_000

// Capture starts to record on one of the node's interfaces.
func (n *Node) Capture(name string) (*Capture, error) {
	var fd int
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err := n.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "capture")
	c := &Capture{}
	n.mesh.closeLater(file)
	raw, err := file.SyscallConn()
	err = errors.Join(err, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: n.Index(name)}))
	if err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20) // as much as is allowed
	go func() {
		buffer := make([]byte, 1<<16)
		_ = raw.Read(func(fd uintptr) bool { // until the file is closed
			for {
				size, from, err := unix.Recvfrom(int(fd), buffer, 0)
				if err != nil {
					return false
				}
				c.add(buffer[:size], from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_OUTGOING)
			}
		})
	}()
	return c, nil
}

func (c *Capture) add(data []byte, outgoing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.frames) < maxFrames && len(data) >= 20 && (data[0]>>4 == 4 || data[0]>>4 == 6) {
		c.frames = append(c.frames, Frame{time.Now(), outgoing, slices.Clone(data)})
	}
}

// Frames returns what has been recorded so far.
func (c *Capture) Frames() []Frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.frames)
}

// UDP returns the ends and the payload of a frame, if it is an unfragmented UDP packet.
func (f Frame) UDP() (from, to netip.AddrPort, payload []byte, ok bool) {
	var source, destination, udp []byte
	switch ip := f.IP; {
	case ip[0] == 0x45 && ip[9] == unix.IPPROTO_UDP && binary.BigEndian.Uint16(ip[6:])&0x3fff == 0:
		source = ip[12:16]
		destination = ip[16:20]
		udp = ip[20:]
	case ip[0]>>4 == 6 && len(ip) > 40 && ip[6] == unix.IPPROTO_UDP:
		source = ip[8:24]
		destination = ip[24:40]
		udp = ip[40:]
	}
	if len(udp) < 8 {
		return from, to, nil, false
	}
	end := func(addr, port []byte) netip.AddrPort {
		a, _ := netip.AddrFromSlice(addr)
		return netip.AddrPortFrom(a, binary.BigEndian.Uint16(port))
	}
	size := min(max(int(binary.BigEndian.Uint16(udp[4:])), 8), len(udp))
	return end(source, udp), end(destination, udp[2:]), udp[8:size], true
}

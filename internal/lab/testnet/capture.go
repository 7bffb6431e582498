package testnet

import (
	"encoding/binary"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// maxFrames bounds the memory of a capture that sees a flood.
	maxFrames = 200_000
	// captureBuffer lets the kernel hold a burst while the reader waits for a processor.
	captureBuffer = 4 << 20
)

// Capture records what crosses an interface.
type Capture struct {
	mu     sync.Mutex
	frames []Frame
}

// Capture starts to record on one of the node's interfaces.
func (n *Node) Capture(name string) (*Capture, error) {
	var fd int
	err := n.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "capture")
	n.mesh.closeLater(file)
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, err
	}
	everything := &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: n.Index(name)}
	if err := unix.Bind(fd, everything); err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, captureBuffer) // as much as is allowed
	c := &Capture{}
	go c.record(raw)
	return c, nil
}

func networkOrder(value uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value))
}

// record reads frames until the socket is closed.
func (c *Capture) record(socket syscall.RawConn) {
	buffer := make([]byte, maxIPPacket)
	_ = socket.Read(func(fd uintptr) (done bool) {
		for {
			size, from, err := unix.Recvfrom(int(fd), buffer, 0)
			if err != nil {
				return false // Read calls again when there is more
			}
			outgoing := from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_OUTGOING
			c.add(Frame{At: time.Now(), Outgoing: outgoing, IP: slices.Clone(buffer[:size])})
		}
	})
}

func (c *Capture) add(f Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	isIP := f.isIPv4() || f.isIPv6()
	if isIP && len(c.frames) < maxFrames {
		c.frames = append(c.frames, f)
	}
}

// Frames returns what has been recorded so far.
func (c *Capture) Frames() []Frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.frames)
}

// HelloTimes returns when each of the captured HELLOs from an address arrived, and the bytes of all its packets.
func (c *Capture) HelloTimes(codec packet.Codec, source netip.Addr) (times []time.Time, bytes int) {
	for _, f := range c.Frames() {
		from, _, payload, ok := f.UDP()
		if !ok || from.Addr() != source {
			continue
		}
		bytes += len(payload)
		p, err := codec.Decode(payload)
		if err == nil && len(p.Messages) > 0 && p.Messages[0].Type == packet.TypeHello {
			times = append(times, f.At)
		}
	}
	return times, bytes
}

package loopwatch

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// lowTTL lets a packet that started at 64 be seen three times in a loop of up to 13 routers.
	lowTTL = 39
	// snapLength is enough of a packet to tell it from the others of its flow.
	snapLength = 128
	// Watch looks at sampleSize packets and then rests, which bounds its share of the
	// processor however much traffic has a low TTL. The kernel drops the rest.
	sampleSize = 256
	sampleRest = 250 * time.Millisecond
)

// Open captures the packets that arrive on an interface with a low TTL. Each Read returns the
// start of one, from its IP header. Close may wait for the kernel.
func Open(index int) (io.ReadCloser, error) {
	// With protocol 0 it gets nothing until it is bound, by which time it has its filter.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	// Where the kernel has this option, it spares each outgoing packet a copy.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	err = kernel.AttachFilter(fd, filter())
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: kernel.NetworkOrder(unix.ETH_P_ALL), Ifindex: index})
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "loop detector"), nil
}

// filter selects unicast IP packets that have a low TTL, but enough to be forwarded.
func filter() []bpf.Instruction {
	const ipv6Instructions = 3 // the third group below
	// Each test skips the drop that follows it, if the packet passes.
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_HOST, SkipTrue: 1},
		kernel.DropPacket,

		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipFalse: 2}, // to the test for IPv6
		bpf.LoadAbsolute{Off: ipv4TTL, Size: 1},
		bpf.Jump{Skip: ipv6Instructions},

		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IPV6, SkipTrue: 1},
		kernel.DropPacket,
		bpf.LoadAbsolute{Off: ipv6HopLimit, Size: 1},

		bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: lowTTL, SkipTrue: 1},
		kernel.DropPacket,
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: 1, SkipTrue: 1},
		kernel.DropPacket,
		bpf.RetConstant{Val: snapLength},
	}
}

// Watch reads a capture until it is closed, and calls found for each new loop.
func Watch(capture io.Reader, now func() mono.Time, found func(Loop)) {
	var detector Detector
	buffer := make([]byte, snapLength)
	for {
		for range sampleSize {
			// Any other error, such as that the interface went down, passes.
			size, err := capture.Read(buffer)
			if errors.Is(err, os.ErrClosed) {
				return
			}
			loop, isNew := detector.Observe(now(), buffer[:size])
			if isNew {
				found(loop)
			}
		}
		time.Sleep(sampleRest)
	}
}

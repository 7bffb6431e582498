package daemon

import (
	"encoding/binary"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/loopwatch"
	"github.com/olsrd/olsrd/internal/router"
)

// The detector looks at so many packets and then rests, which bounds its share of
// the processor however much traffic has a low TTL. The kernel drops the rest.
const (
	sampleSize = 256
	sampleRest = 250 * time.Millisecond
)

// detector watches one interface for looping packets.
type detector struct{ file *os.File }

func openDetector(index int) (*detector, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	// Where the kernel has this option, it spares each outgoing packet a copy.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = kernel.AttachFilter(fd, loopwatch.Filter())
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index})
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &detector{os.NewFile(uintptr(fd), "loop detector")}, nil
}

func (d *daemon) refreshDetectors() {
	wanted := map[int]*detector{}
	for _, m := range d.mesh {
		if !m.Up || !d.cfg.Loops.Detect {
			continue
		}
		wanted[m.Index] = d.detectors[m.Index]
		if wanted[m.Index] != nil {
			continue
		}
		opened, err := openDetector(m.Index)
		d.notices.condition("detect "+m.Name, err != nil, "cannot watch the interface for loops", "interface", m.Name, "error", err)
		wanted[m.Index] = opened
		if err == nil {
			go d.watch(opened)
		}
	}
	for index, old := range d.detectors {
		if old != nil && wanted[index] != old {
			go old.file.Close() // closing a packet socket waits for the kernel, and has nothing to report
		}
	}
	d.detectors = wanted
}

func (d *daemon) watch(on *detector) {
	var finder loopwatch.Detector
	buffer := make([]byte, loopwatch.SnapLength)
	for {
		for range sampleSize {
			n, err := on.file.Read(buffer)
			if errors.Is(err, os.ErrClosed) {
				return
			}
			if loop, found := finder.Observe(d.now(), buffer[:n]); found && d.call(d.ctx, func() { d.mend(loop) }) != nil {
				return
			}
		}
		time.Sleep(sampleRest)
	}
}

func (d *daemon) mend(loop loopwatch.Loop) {
	family := router.FamilyOf(loop.Destination)
	d.loops[family]++
	d.notices.warn(d.now(), "loop "+loop.Destination.String(), 0, "forwarding loop detected; sending a mesh-wide update",
		"destination", loop.Destination, "routers_in_loop", loop.Routers)
	for _, i := range d.instances {
		if i.family == family {
			i.router.Mend(d.now())
		}
	}
}

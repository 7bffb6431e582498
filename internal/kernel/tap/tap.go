// Package tap finds out to which neighbours an interface sends users' traffic, and how fast. It
// samples the outgoing frames through a packet socket.
//
// The kernel does the sorting. Its filter drops whatever routers and kernels send of their own
// accord, so an idle mesh wakes nobody, and link checks cannot keep each other going. A few frames
// describe a flow, and the filter then drops that too for the rest of a period. So the work follows
// the number of busy neighbours, and not that of frames.
package tap

import (
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
)

// Options say what to tap.
type Options struct {
	Index int
	// Addressed is set if the frames have Ethernet addresses that tell the neighbours apart.
	Addressed bool
	// ControlPorts are the UDP ports of the routing protocols.
	ControlPorts []uint16
}

// Flow is all of users' traffic to one neighbour in one family.
type Flow struct {
	// To is zero unless the interface is Addressed.
	To     kernel.MAC
	Family kernel.Family
}

// Frame is one frame of a Flow.
type Frame struct {
	Flow
	Sent time.Time
	// Large is set if its IP packet is longer than neighbor.LargeFrame.
	Large bool
}

// Mute names frames that are no longer wanted.
type Mute struct {
	Flow
	// ExceptLarge still wants the Large ones.
	ExceptLarge bool
}

// Sample describes the latest frames of a Flow.
type Sample struct {
	Flow
	// Gap is the mean time between them, and Large is set if any was.
	Gap   time.Duration
	Large bool
	// New is set if the period before had none.
	New bool
}

// Conn yields the frames of users' traffic that leave by one interface. One goroutine may call
// Close while another calls the rest.
type Conn interface {
	// Receive waits for a frame. It fails with os.ErrDeadlineExceeded if none has come by the
	// deadline, unless that is zero, and with any other error once the Conn is closed.
	Receive(deadline time.Time) (Frame, error)
	// Listen asks for all frames but these, as a new Conn does with none. Some may be on their way.
	Listen(except []Mute) error
	// Pause asks for no frames until the next Listen, and spares the kernel its copy of each.
	Pause()
	// Close may wait for the kernel.
	Close()
}

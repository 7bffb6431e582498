package daemon

import (
	"io"

	"github.com/olsrd/olsrd/internal/kernel/loopwatch"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

// loopCaptures watches interfaces for looping packets, each from a goroutine of its own.
type loopCaptures struct {
	open    func(index int) (io.ReadCloser, error)
	notices *operatorLog
	now     func() mono.Time
	found   func(loopwatch.Loop)

	byIndex map[int]io.ReadCloser
}

// refresh watches those of the given interfaces that are up, and no others.
func (c *loopCaptures) refresh(mesh meshInterfaces) {
	wanted := map[int]io.ReadCloser{}
	for _, m := range mesh {
		if !m.Up {
			continue
		}
		if capture := c.byIndex[m.Index]; capture != nil {
			wanted[m.Index] = capture
			continue
		}
		capture, err := c.open(m.Index)
		c.notices.condition("detect "+m.Name, err != nil,
			"cannot watch the interface for loops", "interface", m.Name, "error", err)
		if err == nil {
			wanted[m.Index] = capture
			go loopwatch.Watch(capture, c.now, c.found)
		}
	}
	for index, capture := range c.byIndex {
		if wanted[index] == nil {
			go capture.Close() // it waits for the kernel, and has nothing to report
		}
	}
	c.byIndex = wanted
}

// noteLoop has the routers of a loop's family repair it. It is called away from the event loop.
func (d *daemon) noteLoop(loop loopwatch.Loop) {
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		family := router.FamilyOf(loop.Destination)
		d.loops[family]++
		d.notices.warn(d.now(), "loop "+loop.Destination.String(), 0,
			"forwarding loop detected; sending a network-wide update",
			"destination", loop.Destination, "routers_in_loop", loop.Routers)
		for _, i := range d.instances {
			if i.family == family {
				i.router.LoopDetected(d.now())
			}
		}
	})
}

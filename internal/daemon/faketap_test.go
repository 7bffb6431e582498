package daemon

import (
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/tap"
)

// fakeTap is a tap.Conn that gets the frames of sendFrame. Its host's lock covers it.
type fakeTap struct {
	host    *fakeHost
	options tap.Options
	frames  chan tap.Frame
	mutes   []tap.Mute
	paused  bool
}

// fakeTable is the neighbour table that a fake host's taps read. It knows the other hosts.
type fakeTable struct{ *fakeHost }

func (h *fakeHost) trafficHost() trafficHost {
	return trafficHost{
		openTap:           h.openTap,
		openNeighborCache: func() (neighborCache, error) { return fakeTable{h}, nil },
	}
}

func (t fakeTable) HardwareAddrs(int) map[netip.Addr]kernel.MAC {
	defer t.lock()()
	t.checks.tableReads++
	known := map[netip.Addr]kernel.MAC{}
	for _, other := range t.world.hosts {
		for _, a := range other.links[0].Addrs {
			known[a] = macOf(addrOf(other.position))
		}
	}
	return known
}

func (h *fakeHost) openTap(o tap.Options) (tap.Conn, error) {
	defer h.lock()()
	if h.checks.openError != nil {
		return nil, h.checks.openError
	}
	t := &fakeTap{host: h, options: o, frames: make(chan tap.Frame, 1000)}
	h.checks.taps = append(h.checks.taps, t)
	return t, nil
}

// sendFrame sends a user's frame to the host at that position.
func (h *fakeHost) sendFrame(position int, family kernel.Family, large bool) {
	defer h.lock()()
	for _, t := range h.checks.taps {
		frame := tap.Frame{Flow: tap.Flow{Family: family}, Sent: time.Now(), Large: large}
		if t.options.Addressed {
			frame.To = macOf(addrOf(position))
		}
		mutes := func(m tap.Mute) bool { return m.Flow == frame.Flow && (!large || !m.ExceptLarge) }
		if !t.paused && !slices.ContainsFunc(t.mutes, mutes) {
			t.frames <- frame
		}
	}
}

func (t *fakeTap) Receive(deadline time.Time) (tap.Frame, error) {
	var expired <-chan time.Time
	if !deadline.IsZero() {
		expired = time.After(time.Until(deadline))
	}
	select {
	case frame, open := <-t.frames:
		if !open {
			return frame, os.ErrClosed
		}
		return frame, nil
	case <-expired:
		return tap.Frame{}, os.ErrDeadlineExceeded
	}
}

func (t *fakeTap) Listen(except []tap.Mute) error {
	defer t.host.lock()()
	t.mutes = except
	t.paused = false
	return nil
}

func (t *fakeTap) Pause() { t.host.edit(func() { t.paused = true }) }

func (t *fakeTap) Close() {
	defer t.host.lock()()
	t.host.checks.taps = slices.DeleteFunc(t.host.checks.taps, func(other *fakeTap) bool { return other == t })
	close(t.frames)
}

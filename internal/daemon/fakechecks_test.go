package daemon

import (
	"net/netip"
	"os"
	"slices"
	"syscall"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
)

// fakeChecks is a fake host's share in link checks.
type fakeChecks struct {
	// framesSent is the counter of the mesh interface.
	framesSent   uint64
	counterReads int
	requests     []echo.Request
	discards     []netip.Addr
	// requestsHeard are those that the daemon has yet to take.
	requestsHeard int

	replies map[kernel.Family]chan echo.Reply
	events  chan kernel.NeighborEvent
	watched []int

	// The faults.
	echoError, openError error
}

func (h *fakeHost) checkHost() checkHost {
	return checkHost{
		openEcho:          h.openEcho,
		openNeighborWatch: h.openNeighborWatch,
		openCounters: func() (kernel.FrameCounters, error) {
			if h.checks.openError != nil {
				return nil, h.checks.openError
			}
			return fakeCounters{h}, nil
		},
		sendDiscard: func(_ int, to netip.Addr) {
			h.edit(func() { h.checks.discards = append(h.checks.discards, to) })
		},
	}
}

type fakeCounters struct{ *fakeHost }

func (c fakeCounters) Read(visit func([]byte, uint64) bool) {
	defer c.lock()()
	c.checks.counterReads++
	const busyUplink = 1000
	if visit([]byte("wan0"), uint64(c.checks.counterReads*busyUplink)) {
		visit([]byte("mesh0"), c.checks.framesSent)
	}
}

// fakeEcho has its requests answered by the neighbouring hosts, whether or not a daemon runs there.
type fakeEcho struct {
	host    *fakeHost
	replies chan echo.Reply
}

func (h *fakeHost) openEcho(family kernel.Family) (echo.Conn, error) {
	defer h.lock()()
	if h.lacks == kernel.NetRaw {
		return nil, syscall.EPERM
	}
	if h.checks.replies == nil {
		h.checks.replies = map[kernel.Family]chan echo.Reply{}
	}
	h.checks.replies[family] = make(chan echo.Reply, 1000)
	return fakeEcho{host: h, replies: h.checks.replies[family]}, nil
}

func (e fakeEcho) Send(r echo.Request) error {
	defer e.host.lock()()
	if e.host.checks.echoError != nil {
		return e.host.checks.echoError
	}
	e.host.checks.requests = append(e.host.checks.requests, r)
	e.host.checks.framesSent++
	for _, h := range e.host.world.hosts {
		distance := h.position - e.host.position
		inRange := distance == 1 || distance == -1
		bothSend := h.sendError == nil && e.host.sendError == nil
		if inRange && bothSend && len(h.links) > 0 && h.links[0].Up && slices.Contains(h.links[0].Addrs, r.To) {
			h.checks.requestsHeard++
			h.checks.framesSent++
			e.replies <- echo.Reply{ID: r.ID, ArrivedOn: r.Index, TTL: 64}
		}
	}
	return nil
}

func (e fakeEcho) Receive() (echo.Reply, error) {
	reply, open := <-e.replies
	if !open {
		return reply, os.ErrClosed
	}
	return reply, nil
}

func (e fakeEcho) TakeRequests(seen func(int)) {
	var heard int
	e.host.edit(func() {
		heard = e.host.checks.requestsHeard
		e.host.checks.requestsHeard = 0
	})
	for range heard {
		seen(meshIndex)
	}
}

func (e fakeEcho) Close() { close(e.replies) }

type fakeWatch struct {
	host   *fakeHost
	events chan kernel.NeighborEvent
}

func (h *fakeHost) openNeighborWatch() (kernel.NeighborWatch, error) {
	defer h.lock()()
	if h.checks.openError != nil {
		return nil, h.checks.openError
	}
	h.checks.events = make(chan kernel.NeighborEvent)
	return fakeWatch{host: h, events: h.checks.events}, nil
}

func (w fakeWatch) Select(indexes []int) error {
	w.host.edit(func() { w.host.checks.watched = indexes })
	return nil
}

func (w fakeWatch) Receive() ([]kernel.NeighborEvent, error) {
	event, open := <-w.events
	if !open {
		return nil, os.ErrClosed
	}
	return []kernel.NeighborEvent{event}, nil
}

func (w fakeWatch) Close() { close(w.events) }

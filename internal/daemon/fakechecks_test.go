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
	requests      []echo.Request
	solicitations []solicitation
	discards      []netip.Addr
	taps          []*fakeTap
	tableReads    int

	replies map[kernel.Family]chan echo.Reply
	askers  map[kernel.Family]chan echo.Asker
	events  chan kernel.NeighborEvent
	watched []int

	// The faults.
	echoError, openError error
}

func (h *fakeHost) checkHost() checkHost {
	return checkHost{
		openEcho:          h.openEcho,
		openNeighborWatch: h.openNeighborWatch,
		openSolicitor: func(kernel.Family) (echo.Solicitor, error) {
			return fakeSolicitor{host: h, answers: make(chan echo.ID, 1000)}, nil
		},
		sendDiscard: func(_ int, to netip.Addr) {
			h.edit(func() { h.checks.discards = append(h.checks.discards, to) })
		},
	}
}

type solicitation struct {
	echo.ID
	source    netip.Addr
	sourceMAC kernel.MAC
}

// fakeSolicitor has its requests answered as fakeEcho does.
type fakeSolicitor struct {
	host    *fakeHost
	answers chan echo.ID
}

func (s fakeSolicitor) Send(id echo.ID, source netip.Addr, sourceMAC kernel.MAC) error {
	defer s.host.lock()()
	s.host.checks.solicitations = append(s.host.checks.solicitations, solicitation{id, source, sourceMAC})
	if s.host.answering(id.To) != nil {
		s.answers <- id
	}
	return nil
}

func (s fakeSolicitor) Receive() ([]echo.ID, error) {
	id, open := <-s.answers
	if !open {
		return nil, os.ErrClosed
	}
	return []echo.ID{id}, nil
}

func (s fakeSolicitor) Close() { close(s.answers) }

// answering returns the host whose kernel answers this one for an address, or nil.
func (h *fakeHost) answering(to netip.Addr) *fakeHost {
	for _, other := range h.world.hosts {
		distance := other.position - h.position
		inRange := distance == 1 || distance == -1
		bothSend := other.sendError == nil && h.sendError == nil
		if inRange && bothSend && len(other.links) > 0 && other.links[0].Up && slices.Contains(other.links[0].Addrs, to) {
			return other
		}
	}
	return nil
}

// fakeEcho has its requests answered by the neighbouring hosts, whether or not a daemon runs there.
type fakeEcho struct {
	host    *fakeHost
	family  kernel.Family
	replies chan echo.Reply
	askers  chan echo.Asker
}

func (h *fakeHost) openEcho(family kernel.Family) (echo.Conn, error) {
	defer h.lock()()
	if h.lacks == kernel.NetRaw {
		return nil, syscall.EPERM
	}
	if h.checks.replies == nil {
		h.checks.replies = map[kernel.Family]chan echo.Reply{}
		h.checks.askers = map[kernel.Family]chan echo.Asker{}
	}
	h.checks.replies[family] = make(chan echo.Reply, 1000)
	h.checks.askers[family] = make(chan echo.Asker, 1000)
	return fakeEcho{host: h, family: family, replies: h.checks.replies[family], askers: h.checks.askers[family]}, nil
}

func (e fakeEcho) Send(r echo.Request) error {
	defer e.host.lock()()
	if e.host.checks.echoError != nil {
		return e.host.checks.echoError
	}
	e.host.checks.requests = append(e.host.checks.requests, r)
	asked := e.host.answering(r.To)
	if asked == nil {
		return nil
	}
	e.replies <- echo.Reply{ID: r.ID, ArrivedOn: r.Index, TTL: 64}
	select {
	case asked.checks.askers[e.family] <- echo.Asker{Index: meshIndex, From: r.Source}:
	default: // no daemon listens there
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

func (e fakeEcho) ReceiveRequest() (echo.Asker, error) {
	asker, open := <-e.askers
	if !open {
		return asker, os.ErrClosed
	}
	return asker, nil
}

func (e fakeEcho) Close() {
	defer e.host.lock()()
	delete(e.host.checks.askers, e.family)
	close(e.askers)
	close(e.replies)
}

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

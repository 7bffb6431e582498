package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// recentStart is how long after its start a router may meet its messages and versions from before.
	recentStart = 10 * time.Second
	// helloRequestInterval spaces the requests for HELLOs while a router listens.
	helloRequestInterval = 250 * time.Millisecond
	// minListening leaves three requests for the neighbours through which no route led.
	minListening = 700 * time.Millisecond
	// maxSynchronising is the longest wait for a neighbour's database.
	maxSynchronising = 2 * time.Second
	// Inherited routes that nothing confirms go after minConfirming from the start, or after
	// maxConfirming if stock routers, whose fisheye is slow, are still unheard.
	minConfirming = 7 * time.Second
	maxConfirming = 90 * time.Second
	// A restart is over so soon that it is polled, and so needs no timer for each condition.
	holdingPoll    = 50 * time.Millisecond
	confirmingPoll = 500 * time.Millisecond
)

// phase is how far a graceful restart has come. A router that inherits no routes starts out running.
type phase uint8

const (
	listening     phase = iota // it sends no HELLO, so that its first lists every neighbour
	synchronising              // it holds back its TC and its routes until it knows the mesh
	confirming                 // it works as usual, but the inherited routes stay beside its own
	running
)

func (p phase) String() string {
	return [...]string{"listening", "synchronising", "confirming", "running"}[p]
}

// restart leads a router that finds its routes still in the kernel to normal work. Nobody
// else sees a change, and the kernel goes on forwarding.
type restart struct {
	phase phase
	// startedAt is when the router first had an address, or Never.
	startedAt mono.Time
	// nextHops are those of the inherited routes.
	nextHops []netip.Addr
	// synchronised is set once a summary has been answered in full, which is waited for until synchroniseBy.
	synchronised  bool
	synchroniseBy mono.Time
}

func newRestart(inheritedNextHops []netip.Addr) restart {
	s := restart{phase: running, startedAt: mono.Never, nextHops: inheritedNextHops}
	if len(inheritedNextHops) > 0 {
		s.phase = listening
	}
	return s
}

// begin starts the clock, unless it runs.
func (s *restart) begin(now mono.Time) { s.startedAt = min(s.startedAt, now) }

func (s *restart) uptime(now mono.Time) time.Duration { return now.Sub(min(s.startedAt, now)) }

// recent reports whether the mesh may still hold traces of the router from before its start.
func (s *restart) recent(now mono.Time) bool { return s.uptime(now) < recentStart }

// holdsBack reports whether TCs and routes have to wait.
func (s *restart) holdsBack() bool { return s.phase < confirming }

func (s *restart) deadline(now mono.Time) mono.Time {
	switch {
	case s.holdsBack():
		return now.Add(holdingPoll)
	case s.phase == confirming:
		return now.Add(confirmingPoll)
	}
	return mono.Never
}

// progress is what the router has learned so far.
type progress struct {
	neighbors     *neighbor.Table
	helloInterval time.Duration
	// hasPeer is set if there is a neighbour to synchronise with, and allHeard if no router is known only by hearsay.
	hasPeer, allHeard bool
}

// advance moves on by one phase and returns why, or returns None.
func (s *restart) advance(now mono.Time, p progress) (reason event.Reason) {
	switch s.phase {
	case listening:
		reason = s.whyStopListening(now, p)
		s.synchroniseBy = now.Add(maxSynchronising)
	case synchronising:
		reason = s.whyStopSynchronising(now, p)
	case confirming:
		reason = s.whyStopConfirming(now, p)
	}
	if reason != event.None {
		s.phase++
	}
	return reason
}

func (s *restart) whyStopListening(now mono.Time, p progress) event.Reason {
	unheard := func(a netip.Addr) bool {
		return !p.neighbors.AnyLink(func(l *neighbor.Link) bool { return l.Addr == a })
	}
	allBack := !slices.ContainsFunc(s.nextHops, unheard)
	switch {
	case allBack && s.uptime(now) >= minListening:
		return "the old next hops are back"
	case !allBack && s.uptime(now) >= p.helloInterval+p.helloInterval/2:
		// A stock neighbour answers no request, and may hold its next HELLO back for half an interval.
		return "the old next hops have had their time"
	}
	return event.None
}

func (s *restart) whyStopSynchronising(now mono.Time, p progress) event.Reason {
	switch {
	case s.synchronised:
		return "a neighbour has sent its database"
	case !p.hasPeer:
		return "no neighbour can send its database"
	case now >= s.synchroniseBy:
		return "no neighbour has sent its database in time"
	}
	return event.None
}

func (s *restart) whyStopConfirming(now mono.Time, p progress) event.Reason {
	switch {
	case p.allHeard && s.uptime(now) >= minConfirming:
		return "every router has been heard from"
	case s.uptime(now) >= maxConfirming:
		return "the routers that are still unheard have had their time"
	}
	return event.None
}

package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// youth is how long after its start a router may meet traces of its former self.
	youth = 10 * time.Second
	// hailGap spaces the calls for HELLOs while a restarted router listens, and
	// quorum is how long it then waits for those who have no route through them.
	hailGap = 250 * time.Millisecond
	quorum  = 700 * time.Millisecond
	// catchUp is the longest wait for a neighbour's database.
	catchUp = 2 * time.Second
	// Inherited routes that nothing confirms go after staleAfter, or after
	// staleAtLast if stock routers, whose fisheye is slow, are still unheard.
	staleAfter  = 7 * time.Second
	staleAtLast = 90 * time.Second
)

// startupState leads a router from its start to normal work. One that inherits
// routes first listens, so that its first HELLO lists every neighbour, and then
// holds back its TC and its routes until it knows the mesh. Nobody else sees a
// change, and the kernel goes on forwarding.
type startupState struct {
	begun              bool
	at                 mono.Time
	expected           []netip.Addr
	listening, holding bool
	holdUntil          mono.Time
	synced             bool
	caughtUp           bool

	// burst counts the groups still to be sent to get past stock duplicate filters.
	burst   int
	burstAt mono.Time
}

func newStartup(start Start) startupState {
	inherits := len(start.NextHops) > 0
	s := startupState{expected: start.NextHops, listening: inherits, holding: inherits, caughtUp: !inherits, burstAt: mono.Never}
	if !start.HasCounters {
		s.burst = burstGroups
	}
	return s
}

func (s *startupState) young(now mono.Time) bool { return !s.begun || now.Sub(s.at) < youth }

// CaughtUp reports whether inherited routes that the router does not want may go.
func (r *Router) CaughtUp() bool { return r.startup.caughtUp }

// hail stands in for a HELLO while the router listens. A real one would tell the
// neighbours that it knows none of them.
func (r *Router) hail(p *port) {
	p.helloAt = r.now.Add(hailGap)
	if r.cfg.Extensions || r.guard != nil { // handshakes need a packet to ride on
		r.sendFirst(p, r.extensionUnit(&packet.Extension{HasHello: true, Hello: packet.HelloExtension{Flags: packet.Starting}}))
	}
}

func (r *Router) startupDeadline() mono.Time {
	s := &r.startup
	switch {
	case s.holding:
		return r.now.Add(50 * time.Millisecond)
	case !s.caughtUp:
		return min(s.burstAt, r.now.Add(500*time.Millisecond))
	}
	return s.burstAt
}

func (r *Router) advanceStartup() {
	s := &r.startup
	if !s.begun {
		s.begun = true
		s.at = r.now
	}
	age := r.now.Sub(s.at)
	if s.listening && r.heardEnough(age) {
		s.listening = false
		s.holdUntil = r.now.Add(catchUp)
		r.hurryHellos()
	}
	if s.holding && !s.listening && (s.synced || r.now >= s.holdUntil || !r.anyPeer()) {
		s.holding = false
		r.routing.stale = true
		r.routing.urgent = true
	}
	if !s.caughtUp && !s.holding && age >= staleAfter && (r.routing.complete || age >= staleAtLast) {
		s.caughtUp = true
	}
	r.advanceBurst()
}

// heardEnough reports whether the old neighbours are back, or have had their time.
// A stock neighbour may have missed the last HELLO, so it needs two intervals.
func (r *Router) heardEnough(age time.Duration) bool {
	var longest time.Duration
	for _, p := range r.ports {
		longest = max(longest, p.interval)
	}
	links := slices.Collect(r.neighbors.Links)
	for _, a := range r.startup.expected {
		if !slices.ContainsFunc(links, func(l *neighbor.Link) bool { return l.Addr == a }) {
			return age >= longest*3/2
		}
	}
	return age >= quorum
}

// olsrd relays nothing numbered below what it last saw from us until 17 such
// messages have come in a row, at each hop in turn; olsrd2 wants 9. A router that
// has lost its counters therefore sends a burst that is long enough for eight
// stock hops. Its ANSN goes round the whole circle, to overtake any old one.
const (
	burstGroups = 13
	burstGap    = 100 * time.Millisecond
	ansnStride  = 1 << 16 / 3
	// burstDelay lets the neighbours learn that they are our MPRs.
	burstDelay = 2 * time.Second
	// unheardDelay applies while the only sign of a stock router is one that has sent
	// nothing. In a large mesh that is starting up, that is most likely one of ours.
	unheardDelay = 15 * time.Second
)

func (r *Router) advanceBurst() {
	s := &r.startup
	switch {
	case s.burst == 0 || r.now.Sub(s.at) > r.cfg.TCValidity: // by then they have forgotten
		s.burst = 0
		s.burstAt = mono.Never
	case !r.routing.stock || r.advert.latest == nil:
		s.burstAt = mono.Never
	case s.burstAt > r.now && r.routing.unstamped:
		s.burstAt = min(s.burstAt, r.now.Add(burstDelay))
	case s.burstAt == mono.Never:
		s.burstAt = r.now.Add(unheardDelay + r.routing.doubt)
	case s.burstAt <= r.now:
		r.counters.ANSN += ansnStride
		r.originate(r.burstGroup(), r.now)
		s.burst = s.burst - 1
		s.burstAt = r.now.Add(burstGap)
		if s.burst == 0 {
			r.oweTCs()
		}
	}
}

// burstGroup returns a TC and filler. olsrd2 counts only TCs; olsrd counts any
// message, so there the filler is empty extensions.
func (r *Router) burstGroup() (units [][]byte) {
	size := 16
	if r.model.V2 {
		size = 8
	}
	for len(units) < size {
		if len(units) == 0 || r.model.V2 || !r.cfg.Extensions {
			units = append(units, r.encodeAdvert(r.advert.latest, fisheye.Everywhere, true)...)
		} else {
			units = append(units, r.codec.Extension(r.header(fisheye.Everywhere, time.Second), new(packet.Extension).Encode()))
		}
	}
	return units
}

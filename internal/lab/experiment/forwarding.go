package experiment

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/route"
)

const (
	// nobody stands for a missing next hop or waypoint.
	nobody = -1
	// initialTTL is Linux's, and ends a packet that loops.
	initialTTL = 64
)

// forwardingEntry is a router's route to one other.
type forwardingEntry struct{ nextHop, waypoint int }

var noRoute = forwardingEntry{nextHop: nobody, waypoint: nobody}

// forwardingTables are the routes of all routers, in a form that is quick to walk.
type forwardingTables struct {
	nodeOf  map[netip.Addr]int
	entries [][]forwardingEntry // by router and destination
}

func newForwardingTables(nodes []*sim.Node) *forwardingTables {
	t := &forwardingTables{nodeOf: map[netip.Addr]int{}}
	for _, n := range nodes {
		t.nodeOf[n.Addr] = n.ID
		t.entries = append(t.entries, slices.Repeat([]forwardingEntry{noRoute}, len(nodes)))
	}
	return t
}

// install replaces a router's routes.
func (t *forwardingTables) install(at int, routes route.Table) {
	entries := t.entries[at]
	for to := range entries {
		entries[to] = noRoute
	}
	for _, r := range routes {
		to, isRouter := t.nodeOf[r.Prefix.Addr()]
		if !isRouter {
			continue
		}
		// A hash keeps each flow to one branch of a multipath route.
		flowHash := at*31 + to
		entries[to].nextHop = t.nodeOf[r.NextHops[flowHash%len(r.NextHops)].Gateway]
		if r.Waypoint.IsValid() {
			entries[to].waypoint = t.nodeOf[r.Waypoint]
		}
	}
}

// forwardingMode is one of the two ways to walk the same tables.
type forwardingMode int

const (
	hopByHop forwardingMode = iota // ignores the waypoints
	byWaypoints
	forwardingModes
)

// visit is a router, and the router whose route a packet took there.
type visit struct{ at, towards int }

// journey is the way of one packet.
type journey struct {
	mode        forwardingMode
	destination int
	// waypoint is nobody while the packet is not encapsulated.
	waypoint int
	visits   []visit
	// looped is set once a visit has repeated. To pass a router again on the way to
	// another waypoint is only a detour, since the packet would not go round for good.
	looped    bool
	delivered bool
}

func newJourney(mode forwardingMode, destination int) journey {
	return journey{mode: mode, destination: destination, waypoint: nobody}
}

// forward does with a packet what the kernel of a router would. It returns the next hop, or
// nobody if the packet ends here.
func (t *forwardingTables) forward(at int, j *journey) int {
	if j.waypoint == at {
		j.waypoint = nobody
	}
	if j.waypoint == nobody && at == j.destination {
		j.delivered = true
		return nobody
	}
	if j.waypoint == nobody && j.mode == byWaypoints {
		j.waypoint = t.entries[at][j.destination].waypoint
	}
	here := visit{at: at, towards: j.destination}
	if j.waypoint != nobody {
		here.towards = j.waypoint
	}
	j.looped = j.looped || slices.Contains(j.visits, here)
	j.visits = append(j.visits, here)
	if len(j.visits) > initialTTL {
		return nobody
	}
	return t.entries[at][here.towards].nextHop
}

// loopingShare returns the share of all ordered pairs whose packets would loop if the tables stood still.
func (t *forwardingTables) loopingShare(mode forwardingMode) float64 {
	n := len(t.entries)
	visits := make([]visit, 0, initialTTL+1)
	var looping float64
	for from := range n {
		for to := range n {
			j := newJourney(mode, to)
			j.visits = visits
			for at := from; at != nobody && !j.looped; {
				at = t.forward(at, &j)
			}
			looping += oneIf(j.looped)
		}
	}
	return looping / float64(n*(n-1))
}

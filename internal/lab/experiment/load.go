package experiment

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// The medium of the grid experiment: 512-byte packets at 2 Mbit/s.
const (
	frameTime  = 3 * time.Millisecond // with headers and the acknowledgement
	frameTries = 4
	// loadWindow is the time over which airtime is summed to give the next window's loss.
	loadWindow = time.Second
	// initialTTL is Linux's, and ends a packet that loops.
	initialTTL = 64
	// interferenceHops is how far a sender disturbs receivers.
	interferenceHops = 2
	// leastIdleShare bounds the wait for a busy channel at 20 frame times a try.
	leastIdleShare = 0.05
)

// loadedAir forwards data packets by the routers' tables, and makes each receiver
// lose frames by the share of time that routers within two hops of it are sending.
type loadedAir struct {
	*sim.Sim
	graph       *netgraph.Graph
	nodeOf      map[netip.Addr]int
	interferers [][]int
	frames      []float64 // sent by each node in this window
	loss        []float64 // at each receiver

	sent, delivered, looped float64
}

func newLoadedAir(s *sim.Sim, g *netgraph.Graph) *loadedAir {
	a := &loadedAir{
		Sim:         s,
		graph:       g,
		nodeOf:      map[netip.Addr]int{},
		interferers: make([][]int, g.Len()),
		frames:      make([]float64, g.Len()),
		loss:        make([]float64, g.Len()),
	}
	for _, n := range s.Nodes {
		a.nodeOf[n.Addr] = n.ID
		for other, hops := range netgraph.Hops(s.Adjacency(), n.ID) {
			if hops <= interferenceHops {
				a.interferers[n.ID] = append(a.interferers[n.ID], other)
			}
		}
	}
	s.Every(loadWindow, a.updateLoss)
	return a
}

func (a *loadedAir) updateLoss() {
	for n, interferers := range a.interferers {
		frames := sum(interferers, func(other int) float64 { return a.frames[other] })
		busy := frames * float64(frameTime) / float64(loadWindow)
		// A collision takes two senders, hence the square.
		a.loss[n] = 1 - math.Exp(-busy*busy)
	}
	for _, l := range a.graph.Links {
		a.SetLoss(l.A, l.B, a.loss[l.B])
		a.SetLoss(l.B, l.A, a.loss[l.A])
	}
	clear(a.frames)
}

// noWaypoint marks a packet that is not encapsulated.
const noWaypoint = -1

type dataPacket struct {
	destination, waypoint int
	visited               []int
	looped                bool
}

func (a *loadedAir) flow(from, to int, gap time.Duration) {
	a.Every(gap, func() {
		a.sent++
		a.receive(from, &dataPacket{destination: to, waypoint: noWaypoint})
	})
}

// receive does with a packet what the kernel of the node at would.
func (a *loadedAir) receive(at int, p *dataPacket) {
	if !p.looped && slices.Contains(p.visited, at) {
		p.looped = true
		a.looped++
	}
	p.visited = append(p.visited, at)
	if p.waypoint == at {
		p.waypoint = noWaypoint
	}
	if p.waypoint == noWaypoint && at == p.destination {
		a.delivered++
		return
	}
	r := a.routeTo(at, p.destination)
	if p.waypoint == noWaypoint && r.Waypoint.IsValid() {
		p.waypoint = a.nodeOf[r.Waypoint]
	}
	if p.waypoint != noWaypoint {
		r = a.routeTo(at, p.waypoint)
	}
	if len(r.NextHops) == 0 || len(p.visited) > initialTTL {
		return
	}
	// A hash keeps each flow to one branch of a multipath route.
	flowHash := at*31 + p.destination
	a.transmit(at, a.nodeOf[r.NextHops[flowHash%len(r.NextHops)].Gateway], p)
}

// routeTo returns a route without next hops if there is none.
func (a *loadedAir) routeTo(from, to int) route.Route {
	found, _ := a.Nodes[from].Routes.Find(packet.Host(a.Nodes[to].Addr))
	return found
}

// transmit sends a packet over one link, and drops it if every try is lost.
func (a *loadedAir) transmit(from, to int, p *dataPacket) {
	for try := 1; try <= frameTries; try++ {
		a.frames[from]++
		draw := a.Rand().Float64()
		if draw < a.loss[to] {
			continue
		}
		// A busy channel also makes a frame wait.
		idleShare := max(1-a.loss[from], leastIdleShare)
		delay := time.Duration(float64(try) * float64(frameTime) / idleShare)
		a.After(delay, func() { a.receive(to, p) })
		return
	}
}

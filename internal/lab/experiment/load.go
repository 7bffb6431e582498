package experiment

import (
	"math"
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
	loadWindow = time.Second
	firstTTL   = 64
	// collisions scales how fast loss grows with the airtime around a receiver.
	collisions = 1.0
)

// loadedAir forwards data packets by the routers' tables, and makes each receiver
// lose frames by the share of time that routers within two hops of it are sending.
type loadedAir struct {
	*sim.Sim
	graph  *netgraph.Graph
	nodeOf map[[16]byte]int
	near   [][]int
	frames []float64 // sent by each node in this window
	loss   []float64 // at each receiver

	sent, delivered, looped float64
}

func newLoadedAir(s *sim.Sim, g *netgraph.Graph) *loadedAir {
	a := &loadedAir{Sim: s, graph: g, nodeOf: map[[16]byte]int{}, frames: make([]float64, g.Len()), loss: make([]float64, g.Len())}
	for _, n := range s.Nodes {
		a.nodeOf[n.Addr.As16()] = n.ID
		var near []int
		for other, hops := range netgraph.Hops(s.Adjacency(), n.ID) {
			if hops <= 2 {
				near = append(near, other)
			}
		}
		a.near = append(a.near, near)
	}
	s.Every(loadWindow, a.weigh)
	return a
}

func (a *loadedAir) weigh() {
	for n, near := range a.near {
		busy := sum(near, func(other int) float64 { return a.frames[other] }) * float64(frameTime) / float64(loadWindow)
		a.loss[n] = 1 - math.Exp(-collisions*busy*busy)
	}
	for _, l := range a.graph.Links {
		a.SetLoss(l.A, l.B, a.loss[l.B])
		a.SetLoss(l.B, l.A, a.loss[l.A])
	}
	clear(a.frames)
}

// datum is a data packet. waypoint is negative while it is not wrapped.
type datum struct {
	to, waypoint int
	visited      []int
	looped       bool
}

func (a *loadedAir) flow(from, to int, gap time.Duration) {
	a.Every(gap, func() {
		a.sent++
		a.forward(from, &datum{to: to, waypoint: -1})
	})
}

func (a *loadedAir) forward(at int, d *datum) {
	if !d.looped && slices.Contains(d.visited, at) {
		d.looped = true
		a.looped++
	}
	d.visited = append(d.visited, at)
	if at == d.to && (d.waypoint == at || d.waypoint < 0) {
		a.delivered++
		return
	}
	routeTo := func(n int) (found route.Route) {
		found, _ = a.Nodes[at].Routes.Find(packet.Host(a.Nodes[n].Addr))
		return found
	}
	r := routeTo(d.to)
	if d.waypoint == at || d.waypoint < 0 {
		d.waypoint = -1
		if r.Waypoint.IsValid() {
			d.waypoint = a.nodeOf[r.Waypoint.As16()]
		}
	}
	if d.waypoint >= 0 {
		r = routeTo(d.waypoint)
	}
	if len(r.NextHops) == 0 || len(d.visited) > firstTTL {
		return
	}
	next := a.nodeOf[r.NextHops[(at*31+d.to)%len(r.NextHops)].Gateway.As16()] // a flow keeps to one branch
	for try := 1; try <= frameTries; try++ {
		a.frames[at]++
		if a.Rand().Float64() >= a.loss[next] {
			// A busy channel also makes a frame wait.
			a.After(time.Duration(float64(try)*float64(frameTime)/max(1-a.loss[at], 0.05)), func() { a.forward(next, d) })
			return
		}
	}
}

package experiment

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
)

// The medium of the grid experiment: 512-byte packets at 2 Mbit/s.
const (
	frameTime  = 3 * time.Millisecond // with headers and the acknowledgement
	frameTries = 4
	// loadWindow is the time over which airtime is summed to give the next window's loss.
	loadWindow = time.Second
	// interferenceHops is how far a sender disturbs receivers.
	interferenceHops = 2
	// leastIdleShare bounds the wait for a busy channel at 20 frame times a try.
	leastIdleShare = 0.05
)

// loadedAir forwards data packets by the routers' tables, and makes each receiver
// lose frames by the share of time that routers within two hops of it are sending.
//
// Every packet is sent in each forwarding mode, at the same moment and with the same luck. So the
// copies fare differently only where their paths part. They share the packet's airtime equally.
type loadedAir struct {
	*sim.Sim
	graph       *netgraph.Graph
	tables      *forwardingTables
	random      *rand.Rand
	interferers [][]int
	frames      []float64 // sent by each node in this window
	loss        []float64 // at each receiver

	// sent counts the packets of one mode. Each mode sends the same.
	sent              float64
	delivered, looped [forwardingModes]float64
}

func newLoadedAir(s *sim.Sim, g *netgraph.Graph, tables *forwardingTables, random *rand.Rand) *loadedAir {
	a := &loadedAir{
		Sim:         s,
		graph:       g,
		tables:      tables,
		random:      random,
		interferers: make([][]int, g.Len()),
		frames:      make([]float64, g.Len()),
		loss:        make([]float64, g.Len()),
	}
	for _, n := range s.Nodes {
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

type dataPacket struct {
	journey
	// random decides which of its frames are lost.
	random *rand.Rand
}

func (a *loadedAir) flow(from, to int, gap time.Duration) {
	a.Every(gap, func() {
		a.sent++
		seed := a.random.Uint64()
		for mode := range forwardingModes {
			a.receive(from, &dataPacket{journey: newJourney(mode, to), random: choiceRand(seed)})
		}
	})
}

func (a *loadedAir) receive(at int, p *dataPacket) {
	hadLooped := p.looped
	next := a.tables.forward(at, &p.journey)
	a.looped[p.mode] += oneIf(p.looped && !hadLooped)
	a.delivered[p.mode] += oneIf(p.delivered)
	if next != nobody {
		a.transmit(at, next, p)
	}
}

// transmit sends a packet over one link, and drops it if every try is lost.
func (a *loadedAir) transmit(from, to int, p *dataPacket) {
	for try := 1; try <= frameTries; try++ {
		a.frames[from] += 1 / float64(forwardingModes)
		draw := p.random.Float64()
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

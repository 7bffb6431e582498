package experiment

import (
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
)

// The setting of the grid experiment.
const (
	loadedSide   = 7
	flowRate     = 60_000 // bits per second
	packetBits   = 512 * 8
	settlingTime = 2 * time.Minute
	// flowDuration is short of the paper's 10 minutes. Loops come in bursts, so many short runs show the spread best.
	flowDuration = 90 * time.Second
	// loopSampling is the time between two walks of all pairs. The four flows alone meet too few loops to rank by.
	loopSampling = 200 * time.Millisecond
)

const million = 1e6

// loadedRun is what one run on the grid has measured.
type loadedRun struct {
	modes [forwardingModes]modeFigures
	// These are for each router and second.
	tcBytes, controlBytes float64
	linkFailures          float64
	// samples counts the walks of all pairs, and intactSamples those while no link had failed.
	samples, intactSamples float64
}

// modeFigures are those of one forwarding mode.
type modeFigures struct {
	loopingPackets, delivery float64
	// looping sums the share of pairs that loop over all samples, and loopingIntact over the intact ones.
	looping, loopingIntact float64
}

func (r *loadedRun) sample(tables *forwardingTables, intact bool) {
	r.samples++
	r.intactSamples += oneIf(intact)
	for mode := range forwardingModes {
		share := tables.loopingShare(mode)
		r.modes[mode].looping += share
		r.modes[mode].loopingIntact += share * oneIf(intact)
	}
}

// loopingPPM returns how many of a million pairs loop, on average over time.
func (r loadedRun) loopingPPM(mode forwardingMode) float64 {
	return million * r.modes[mode].looping / r.samples
}

// intactPPM is loopingPPM for the time in which no link has failed.
func (r loadedRun) intactPPM(mode forwardingMode) float64 {
	return million * r.modes[mode].loopingIntact / r.intactSamples
}

// runLoaded sends the paper's four diagonal flows over its grid.
func runLoaded(cfg router.Config, seed uint64, duration time.Duration) (run loadedRun) {
	g := netgraph.Grid(loadedSide)
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: frameTime, Jitter: 2 * frameTime})
	tables := newForwardingTables(s.Nodes)
	failures := newFailureLog()
	s.Observe = func(n *sim.Node, out router.Output) {
		if out.HasRoutes {
			tables.install(n.ID, out.Routes)
		}
		for _, e := range out.Events {
			failures.note(s.Now(), n.ID, e)
		}
	}
	s.Run(settlingTime)

	air := newLoadedAir(s, g, tables, choiceRand(seed))
	last := g.Len() - 1
	for _, corner := range []int{0, loadedSide - 1, last - loadedSide + 1, last} {
		opposite := last - corner
		air.flow(corner, opposite, packetBits*time.Second/flowRate)
	}
	s.Every(loopSampling, func() { run.sample(tables, failures.intact(s.Now())) })
	statsBefore := s.Stats()
	bytesBefore := s.Bytes
	s.Run(duration)

	run.linkFailures = float64(failures.count)
	routerSeconds := float64(g.Len()) * duration.Seconds()
	run.tcBytes = tcBytes(s.StatsSince(statsBefore)) / routerSeconds
	run.controlBytes = float64(s.Bytes-bytesBefore) / routerSeconds
	for mode := range forwardingModes {
		run.modes[mode].loopingPackets = air.looped[mode]
		run.modes[mode].delivery = air.delivered[mode] / air.sent
	}
	return run
}

package experiment

import (
	"strconv"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
)

// The setting of the grid experiment.
const (
	loadedSide   = 7
	flowRate     = 60_000 // bits per second
	packetBits   = 512 * 8
	flowDuration = 3 * time.Minute
)

// noLMR is the ratio that turns LMR off.
const noLMR = 0

type dynamicCase struct {
	lmrRatio     float64 // the paper's r
	waypointHops int     // the paper's k
}

type dynamicRun struct{ looped, delivery, tcBytes float64 }

func (c dynamicCase) run(cfg router.Config, seed uint64) dynamicRun {
	cfg.Limits.Ratio = c.lmrRatio
	cfg.WaypointHops = c.waypointHops
	g := netgraph.Grid(loadedSide)
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: frameTime, Jitter: 2 * frameTime, Reorder: true})
	s.Run(2 * time.Minute)
	air := newLoadedAir(s, g)
	stats := s.Stats()
	last := g.Len() - 1
	for _, corner := range []int{0, loadedSide - 1, last - loadedSide + 1, last} {
		opposite := last - corner
		air.flow(corner, opposite, packetBits*time.Second/flowRate)
	}
	s.Run(flowDuration)
	return dynamicRun{
		looped:   air.looped,
		delivery: air.delivered / air.sent,
		tcBytes:  tcBytes(s.StatsSince(stats)) / float64(g.Len()) / flowDuration.Seconds(),
	}
}

func (c dynamicCase) row(runs []dynamicRun) []report.Cell {
	name := "r = " + strconv.FormatFloat(c.lmrRatio, 'f', -1, 64)
	if c.lmrRatio == noLMR {
		name = "no LMR"
	}
	return []report.Cell{
		report.Text(name),
		report.Count(c.waypointHops),
		report.Number(mean(runs, func(r dynamicRun) float64 { return r.looped }), 1),
		report.Percent(mean(runs, func(r dynamicRun) float64 { return r.delivery }), 1),
		report.Number(mean(runs, func(r dynamicRun) float64 { return r.tcBytes }), 0),
	}
}

// Dynamic repeats §5.3 of Yoshihiro and Kobayashi.
func Dynamic(p Params) (*report.Report, error) {
	table := report.NewTable("dynamic",
		"A 7 × 7 grid with four diagonal flows of 60 kbit/s for 3 minutes; k = 0 is without waypoints",
		"r k looping_packets delivery_percent tc_bytes")
	var cases []dynamicCase
	for _, ratio := range []float64{noLMR, 1.01, 1.05, 1.2, 2} {
		for _, hops := range []int{0, 2, 4, 6} {
			cases = append(cases, dynamicCase{lmrRatio: ratio, waypointHops: hops})
		}
	}
	results := repeat(cases, p.Seed, p.runs(5), func(c dynamicCase, seed uint64) dynamicRun {
		return c.run(p.Config, seed)
	})
	for i, runs := range results {
		table.Add(cases[i].row(runs)...)
	}
	return table.Report(
		table.Plot("dynamic-loops", "Packets that visit a router twice", "k", "looping_packets", "r"),
		table.Plot("dynamic-delivery", "Packets delivered", "k", "delivery_percent", "r"),
	), nil
}

package experiment

import (
	"strconv"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	loadedSide   = 7
	flowRate     = 60_000 // bits per second
	flowDuration = 3 * time.Minute
)

type dynamicCase struct {
	stretch float64 // 0 for no LMR
	k       int
}

type dynamicRun struct{ looped, delivery, tcBytes float64 }

func (c dynamicCase) run(cfg router.Config, seed uint64) dynamicRun {
	cfg.Limits.Ratio = c.stretch
	cfg.WaypointHops = c.k
	g := netgraph.Grid(loadedSide)
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: frameTime, Jitter: 2 * frameTime})
	s.Run(2 * time.Minute)
	air := newLoadedAir(s, g)
	stats := s.Stats()
	last := g.Len() - 1
	for _, corner := range []int{0, loadedSide - 1, last - loadedSide + 1, last} {
		air.flow(corner, last-corner, 512*8*time.Second/flowRate)
	}
	s.Run(flowDuration)
	return dynamicRun{air.looped, air.delivered / air.sent, tcBytes(s.StatsSince(stats)) / float64(g.Len()) / flowDuration.Seconds()}
}

// Dynamic repeats §5.3 of Yoshihiro and Kobayashi.
func Dynamic(p Params) (*report.Report, error) {
	table := report.NewTable("dynamic", "A 7 × 7 grid with four diagonal flows of 60 kbit/s for 3 minutes; k = 0 is without waypoints",
		"r k looping_packets delivery_percent tc_bytes")
	var cases []dynamicCase
	for _, stretch := range []float64{0, 1.01, 1.05, 1.2, 2} {
		for _, k := range []int{0, 2, 4, 6} {
			cases = append(cases, dynamicCase{stretch, k})
		}
	}
	for i, runs := range repeat(cases, p.runs(5), func(c dynamicCase, n uint64, _ func(float64)) dynamicRun { return c.run(p.Config, p.Seed+n) }) {
		r := "r = " + strconv.FormatFloat(cases[i].stretch, 'f', -1, 64)
		if cases[i].stretch == 0 {
			r = "no LMR"
		}
		table.Add(report.Text(r), report.Number(float64(cases[i].k), 0), report.Number(mean(runs, func(r dynamicRun) float64 { return r.looped }), 1),
			report.Percent(mean(runs, func(r dynamicRun) float64 { return r.delivery }), 1), report.Number(mean(runs, func(r dynamicRun) float64 { return r.tcBytes }), 0))
	}
	return &report.Report{Tables: []*report.Table{table}, Plots: []report.Plot{
		table.Plot("dynamic-loops", "Packets that visit a router twice", "k", "looping_packets", "r"),
		table.Plot("dynamic-delivery", "Packets delivered", "k", "delivery_percent", "r"),
	}}, nil
}

package experiment

import (
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	// lasting separates a loop at a scope's boundary from one that a passing flood ends.
	lasting = 500 * time.Millisecond
	// reaction is the time after an event in which the first TCs about it go out.
	reaction = 3 * time.Second
	// troubleEvents is the number of events in a run; overlapping ones are three times as many.
	troubleEvents = 12
)

// trouble acts on a mesh. It calls observe after each event, with how long to wait.
type trouble struct {
	name string
	act  func(s *sim.Sim, links []netgraph.Link, observe func(time.Duration))
	// separate is set if the events are so far apart that each TC belongs to one of them.
	separate bool
}

var troubles = []trouble{
	{name: "single losses", act: singleLosses, separate: true},
	{name: "overlapping losses", act: overlappingLosses},
	{name: "two flapping links", act: flappingLinks},
}

func singleLosses(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
	const calm = 45 * time.Second
	for _, l := range atMost(troubleEvents, links) {
		s.Cut(l.A, l.B)
		observe(calm)
		s.Join(l.A, l.B)
		s.Run(calm)
	}
}

// overlappingLosses keeps about five links down at a time.
func overlappingLosses(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
	for _, l := range atMost(3*troubleEvents, links) {
		s.Cut(l.A, l.B)
		s.After(50*time.Second, func() { s.Join(l.A, l.B) })
		observe(around(s, 10*time.Second))
	}
}

func flappingLinks(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
	Flap(s, atMost(2, links))
	for range troubleEvents {
		observe(50 * time.Second)
	}
}

type floodingCase struct {
	trouble
	mode fisheye.Mode
}

// floodingRun is one simulated mesh under one kind of trouble.
type floodingRun struct {
	// limited counts the events that were announced without a network-wide flood.
	events, limited, lastingLoops float64
	longestLoop                   time.Duration
	looping                       float64 // pair-seconds
	stats                         router.Stats
}

func (c floodingCase) run(g *netgraph.Graph, cfg router.Config, seed uint64) (r floodingRun) {
	cfg.Fisheye = c.mode
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: time.Millisecond})
	links := Shuffled(s, g.Links)
	s.Run(warmUp)
	watch := s.Watch(5 * time.Millisecond)
	start := s.Stats()
	c.act(s, links, func(wait time.Duration) {
		before := s.Stats()
		s.Run(reaction)
		first := s.StatsSince(before)
		s.Run(wait - reaction)
		r.events++
		r.limited += oneIf(first.Scoped > 0 && first.Wide == 0)
		r.collect(watch)
	})
	r.collect(watch)
	r.stats = s.StatsSince(start)
	return r
}

// collect moves what the watch has seen into the run's sums.
func (r *floodingRun) collect(w *walk.Watch) {
	r.lastingLoops += oneIf(w.LongestLoop > lasting)
	r.longestLoop = max(r.longestLoop, w.LongestLoop)
	r.looping += w.Looping
	w.Reset()
}

func (c floodingCase) row(topology string, runs []floodingRun) []report.Cell {
	events := sum(runs, func(r floodingRun) float64 { return r.events })
	limited := report.Blank
	if c.separate {
		limited = report.Percent(sum(runs, func(r floodingRun) float64 { return r.limited })/events, 0)
	}
	var longestLoop time.Duration
	for _, r := range runs {
		longestLoop = max(longestLoop, r.longestLoop)
	}
	return []report.Cell{
		report.Text(topology),
		report.Text(c.name),
		report.Text(string(c.mode)),
		report.Number(events, 0),
		limited,
		report.Number(sum(runs, func(r floodingRun) float64 { return r.lastingLoops }), 0),
		report.Number(1000*longestLoop.Seconds(), 0),
		report.Number(sum(runs, func(r floodingRun) float64 { return r.looping }), 0),
		report.Number(sum(runs, func(r floodingRun) float64 { return float64(r.stats.LoopsPrevented) }), 0),
		report.Number(sum(runs, func(r floodingRun) float64 { return tcBytes(r.stats) })/1000, 0),
	}
}

// Flooding runs whole meshes through link failures in each fisheye mode.
func Flooding(p Params) (*report.Report, error) {
	table := report.NewTable("flooding", "Running routers under link failures",
		"topology trouble mode events limited_percent lasting_loops longest_loop_ms looping_pair_s prevented tc_kbytes")
	var cases []floodingCase
	for _, t := range troubles {
		for _, mode := range []fisheye.Mode{fisheye.Off, fisheye.Fixed, fisheye.Heuristic, fisheye.Exact} {
			cases = append(cases, floodingCase{trouble: t, mode: mode})
		}
	}
	for _, spec := range p.topologies("gabriel:200", "rng:200") {
		graphs, err := p.instances(spec, 5)
		if err != nil {
			return nil, err
		}
		results := repeat(cases, p.Seed, len(graphs), func(c floodingCase, seed uint64) floodingRun {
			return c.run(graphs[seed-p.Seed], p.Config, seed)
		})
		for i, runs := range results {
			table.Add(cases[i].row(topologyName(spec), runs)...)
		}
	}
	return table.Report(), nil
}

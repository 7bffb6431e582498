package experiment

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/router"
)

// lasting separates a loop at a scope's boundary from one that a passing flood ends.
const lasting = 500 * time.Millisecond

// floodingRun is one simulated mesh under one kind of trouble.
type floodingRun struct {
	events, limited, lastingLoops float64
	longestLoop                   time.Duration
	looping                       float64
	stats                         router.Stats
}

// trouble acts on a mesh. It calls observe after each event, with how long to wait.
type trouble struct {
	name string
	act  func(s *sim.Sim, links []netgraph.Link, observe func(time.Duration))
}

const troubleEvents = 12

var troubles = []trouble{
	{"single losses", func(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
		for _, l := range links[:min(troubleEvents, len(links))] {
			s.Cut(l.A, l.B)
			observe(45 * time.Second)
			s.Join(l.A, l.B)
			s.Run(45 * time.Second)
		}
	}},
	{"overlapping losses", func(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
		for _, l := range links[:min(3*troubleEvents, len(links))] {
			s.Cut(l.A, l.B)
			s.After(50*time.Second, func() { s.Join(l.A, l.B) })
			observe(time.Duration((0.5 + s.Rand().Float64()) * float64(10*time.Second)))
		}
	}},
	{"two flapping links", func(s *sim.Sim, links []netgraph.Link, observe func(time.Duration)) {
		Flap(s, links[:min(2, len(links))])
		for range troubleEvents {
			observe(50 * time.Second)
		}
	}},
}

// Flap makes links fail for 5 to 15 s, again and again, 15 to 45 s apart.
func Flap(s *sim.Sim, links []netgraph.Link) {
	around := func(d time.Duration) time.Duration { return time.Duration((0.5 + s.Rand().Float64()) * float64(d)) }
	for _, l := range links {
		var cycle func()
		cycle = func() {
			s.After(around(30*time.Second), func() {
				s.Cut(l.A, l.B)
				s.After(around(10*time.Second), func() { s.Join(l.A, l.B); cycle() })
			})
		}
		cycle()
	}
}

// Shuffled returns the links in a random order.
func Shuffled(s *sim.Sim, links []netgraph.Link) []netgraph.Link {
	links = slices.Clone(links)
	s.Rand().Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
	return links
}

func (t trouble) run(g *netgraph.Graph, cfg router.Config, seed uint64) (r floodingRun) {
	s := sim.New(g, sim.Options{Seed: seed, Config: cfg, Delay: time.Millisecond})
	links := Shuffled(s, g.Links)
	s.Run(warmUp)
	watch := s.Watch(5 * time.Millisecond)
	start := s.Stats()
	t.act(s, links, func(wait time.Duration) {
		before := s.Stats()
		s.Run(3 * time.Second)
		first := s.StatsSince(before)
		s.Run(wait - 3*time.Second)
		r.events = r.events + 1
		r.limited = r.limited + oneIf(first.Scoped > 0 && first.Wide == 0)
		r.note(watch)
	})
	r.note(watch)
	r.stats = s.StatsSince(start)
	return r
}

func (r *floodingRun) note(w *walk.Watch) {
	r.lastingLoops += oneIf(w.LongestLoop > lasting)
	r.longestLoop = max(r.longestLoop, w.LongestLoop)
	r.looping = r.looping + w.Looping
	w.Reset()
}

// Flooding runs whole meshes through link failures in each fisheye mode.
func Flooding(p Params) (*report.Report, error) {
	table := report.NewTable("flooding", "Running routers under link failures",
		"topology trouble mode events limited_percent lasting_loops longest_loop_ms looping_pair_s prevented tc_kbytes")
	type variant struct {
		trouble
		mode fisheye.Mode
	}
	var variants []variant
	for _, t := range troubles {
		for _, mode := range []fisheye.Mode{fisheye.Off, fisheye.Fixed, fisheye.Heuristic, fisheye.Exact} {
			variants = append(variants, variant{t, mode})
		}
	}
	for _, spec := range p.topologies("gabriel:200", "rng:200") {
		graphs, err := p.instances(spec, 5)
		if err != nil {
			return nil, err
		}
		results := repeat(variants, len(graphs), func(v variant, n uint64, _ func(float64)) floodingRun {
			cfg := p.Config
			cfg.Fisheye = v.mode
			return v.run(graphs[n], cfg, p.Seed+n)
		})
		for i, runs := range results {
			events := sum(runs, func(r floodingRun) float64 { return r.events })
			limited := math.NaN()
			if variants[i].name == troubles[0].name {
				limited = sum(runs, func(r floodingRun) float64 { return r.limited }) / events
			}
			longest := slices.MaxFunc(runs, func(a, b floodingRun) int { return cmp.Compare(a.longestLoop, b.longestLoop) }).longestLoop
			table.Add(report.Text(shortName(spec)), report.Text(variants[i].name), report.Text(string(variants[i].mode)),
				report.Number(events, 0), report.Percent(limited, 0), report.Number(sum(runs, func(r floodingRun) float64 { return r.lastingLoops }), 0),
				report.Number(1000*longest.Seconds(), 0), report.Number(sum(runs, func(r floodingRun) float64 { return r.looping }), 0),
				report.Number(sum(runs, func(r floodingRun) float64 { return float64(r.stats.LoopsPrevented) }), 0),
				report.Number(sum(runs, func(r floodingRun) float64 { return tcBytes(r.stats) })/1000, 0))
		}
	}
	return &report.Report{Tables: []*report.Table{table}}, nil
}

package experiment

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
)

// Scenario is a simulation of the user's own making.
type Scenario struct {
	Topology string
	// Options apply to the first run; each further run takes the next seed.
	Options  sim.Options
	Runs     int
	Duration time.Duration
	// Cuts and Restarts are spread evenly over the duration.
	Cuts, Restarts, Flaps int
	// Speed is in radio ranges per second. Above 0, only the size and the mean
	// degree of the topology count.
	Speed float64
}

type scenarioRun struct {
	cells []report.Cell
	// samples holds, over time, the seconds, the dropped and looping pairs, and the bytes.
	samples [][4]float64
}

// Run runs the scenario, on as many cores as it has runs.
func (c Scenario) Run() (*report.Report, error) {
	var graphs []*netgraph.Graph
	for n := range uint64(c.Runs) {
		g, err := netgraph.Load(c.Topology, c.Options.Seed+n)
		if err != nil {
			return nil, err
		}
		graphs = append(graphs, g)
	}
	table := report.NewTable("runs", "", "seed routers links delivery_percent black_hole_pair_s looping_pair_s longest_loop_s "+
		"stretch_percent outages repair_median_s repair_max_s bytes_per_router_s tc_bytes_per_router_s route_changes")
	faults := report.Plot{File: "sim-faults", Title: "Pairs that cannot talk, in the first run", X: "seconds", Y: "pairs"}
	overhead := report.Plot{File: "sim-overhead", Title: "Overhead, in the first run", X: "seconds", Y: "bytes per router and second"}
	for i, run := range report.Parallel(c.Runs, func(i int, progress func(float64)) scenarioRun { return c.run(graphs[i], uint64(i), progress) }) {
		table.Add(run.cells...)
		for _, sample := range run.samples {
			if i == 0 {
				faults.Add("black holes", sample[0], sample[1])
				faults.Add("loops", sample[0], sample[2])
				overhead.Add("all frames", sample[0], sample[3])
			}
		}
	}
	return &report.Report{Tables: []*report.Table{table}, Plots: []report.Plot{faults, overhead}}, nil
}

// start builds the mesh, and returns how often its routes need looking at.
func (c Scenario) start(g *netgraph.Graph, options sim.Options) (s *sim.Sim, resolution time.Duration) {
	if c.Speed == 0 {
		return sim.New(g, options), 5 * time.Millisecond
	}
	field := FieldOfDegree(g.Len(), 2*float64(len(g.Links))/float64(g.Len()), rand.New(rand.NewPCG(options.Seed, 3)))
	s = sim.New(field.Graph(), options)
	s.Roam(field, c.Speed)
	return s, 100 * time.Millisecond
}

// waypointCrowding is how much denser random waypoint motion makes the nodes'
// surroundings than an even spread would, with the edges of a large field allowed for.
const waypointCrowding = 1.37

// FieldOfDegree returns a field of n nodes that have about the given mean degree.
func FieldOfDegree(n int, degree float64, random *rand.Rand) *sim.Field {
	return sim.SteadyField(n, math.Sqrt(waypointCrowding*math.Pi*float64(n-1)/max(degree, 1)), sim.RandomWaypoint, random)
}

func (c Scenario) plan(s *sim.Sim, g *netgraph.Graph) {
	spread := func(count int, event func(i int, slot time.Duration)) {
		for i := range count {
			slot := c.Duration / time.Duration(count)
			s.After(time.Duration(i)*slot+slot/10, func() { event(i, slot) })
		}
	}
	if c.Cuts+c.Flaps > 0 {
		links := Shuffled(s, g.Redundant())
		Flap(s, links[:min(c.Flaps, len(links))])
		links = links[min(c.Flaps, len(links)):]
		if len(links) > 0 {
			spread(c.Cuts, func(i int, slot time.Duration) {
				l := links[i%len(links)]
				s.Cut(l.A, l.B)
				s.After(slot/2, func() { s.Join(l.A, l.B) })
			})
		}
	}
	spread(c.Restarts, func(int, time.Duration) {
		node := s.Rand().IntN(g.Len())
		s.Kill(node)
		s.After(100*time.Millisecond, func() { s.Start(node) })
	})
}

func (c Scenario) run(g *netgraph.Graph, n uint64, progress func(float64)) (run scenarioRun) {
	const steps, stretchSamples = 200, 10
	options := c.Options
	options.Seed += n
	s, resolution := c.start(g, options)
	s.Run(warmUp)
	c.plan(s, g)
	watch := s.Watch(resolution)
	stats := s.Stats()
	bytes := s.Bytes
	changes := s.RouteChanges
	step := c.Duration / steps
	routers := float64(g.Len())
	stretch := 0.0
	for i := 1; i <= steps; i++ {
		dropped := watch.Dropped
		looping := watch.Looping
		sent := s.Bytes
		s.Run(step)
		run.samples = append(run.samples, [4]float64{
			float64(i) * step.Seconds(), (watch.Dropped - dropped) / step.Seconds(), (watch.Looping - looping) / step.Seconds(),
			float64(s.Bytes-sent) / step.Seconds() / routers,
		})
		progress(float64(i) / steps)
		if i%(steps/stretchSamples) == 0 {
			stretch += watch.Stretch() / stretchSamples
		}
	}
	var repairs []float64
	for _, outage := range watch.Outages {
		if outage > Blink {
			repairs = append(repairs, outage.Seconds())
		}
	}
	perRouter := 1 / routers / c.Duration.Seconds()
	run.cells = []report.Cell{
		report.Count(options.Seed), report.Count(g.Len()), report.Count(len(g.Links)),
		report.Percent(1-(watch.Dropped+watch.Looping)/watch.Connected, 3), report.Number(watch.Dropped, 1), report.Number(watch.Looping, 1),
		report.Number(watch.LongestLoop.Seconds(), 3), report.Percent(stretch, 2),
		report.Count(len(repairs)), report.Number(Median(repairs), 2), report.Number(slices.Max(append(repairs, 0)), 2),
		report.Number(float64(s.Bytes-bytes)*perRouter, 1), report.Number(tcBytes(s.StatsSince(stats))*perRouter, 1), report.Count(s.RouteChanges - changes),
	}
	return run
}

// Blink is the longest fault that costs pair-seconds but does not count as an outage.
const Blink = 20 * time.Millisecond

package experiment

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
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
	// AtOnce is how many links each cut silences, or 0 for one.
	AtOnce int
	// Speed is in radio ranges per second. Above 0, only the size and the mean
	// degree of the topology count.
	Speed float64
}

const (
	// scenarioSteps is the number of points in a plot.
	scenarioSteps = 200
	// stretchSamples is far fewer, because each walks every path.
	stretchSamples = 10
)

type scenarioRun struct {
	row     []report.Cell
	samples []sample
}

// sample is the means over one step of a run.
type sample struct {
	seconds, droppedPairs, loopingPairs, bytesPerRouter float64
}

// Run runs the scenario, on as many cores as it has runs.
func (c Scenario) Run() (*report.Report, error) {
	var graphs []*netgraph.Graph
	for n := range uint64(c.Runs) {
		g, err := netgraph.Load(c.Topology, c.Options.Seed+n)
		if err != nil {
			return nil, err
		}
		if n == 0 {
			g.WriteNotes(os.Stderr)
		}
		graphs = append(graphs, g)
	}
	runs := report.Parallel(c.Runs, func(i int, progress report.Progress) scenarioRun {
		return c.run(graphs[i], c.Options.Seed+uint64(i), progress)
	})
	table := report.NewTable("runs", "",
		"seed routers links delivery_percent black_hole_pair_s looping_pair_s longest_loop_s stretch_percent "+
			"outages repair_median_s repair_max_s bytes_per_router_s tc_bytes_per_router_s route_changes")
	for _, run := range runs {
		table.Add(run.row...)
	}
	faults := report.Plot{
		File: "sim-faults", Title: "Pairs that cannot talk, in the first run",
		X: "seconds", Y: "pairs",
	}
	overhead := report.Plot{
		File: "sim-overhead", Title: "Overhead, in the first run",
		X: "seconds", Y: "bytes per router and second",
	}
	for _, s := range runs[0].samples {
		faults.Add("black holes", s.seconds, s.droppedPairs)
		faults.Add("loops", s.seconds, s.loopingPairs)
		overhead.Add("all frames", s.seconds, s.bytesPerRouter)
	}
	return table.Report(faults, overhead), nil
}

// start builds the mesh, and returns how often its routes need looking at.
func (c Scenario) start(g *netgraph.Graph, seed uint64) (s *sim.Sim, resolution time.Duration) {
	options := c.Options
	options.Seed = seed
	if c.Speed == 0 {
		return sim.New(g, options), time.Millisecond
	}
	degree := 2 * float64(len(g.Links)) / float64(g.Len())
	field := FieldOfDegree(g.Len(), degree, motionRand(seed))
	s = sim.New(field.Graph(), options)
	s.Roam(field, c.Speed)
	return s, 100 * time.Millisecond
}

// waypointCrowding is how much denser random waypoint motion makes the nodes'
// surroundings than an even spread would, with the edges of a large field allowed for.
const waypointCrowding = 1.37

// FieldOfDegree returns a field of n nodes that have about the given mean degree.
func FieldOfDegree(n int, degree float64, random *rand.Rand) *sim.Field {
	side := math.Sqrt(waypointCrowding * math.Pi * float64(n-1) / max(degree, 1))
	return sim.SteadyField(n, side, sim.RandomWaypoint, random)
}

// spread divides the duration into slots, and schedules an event a tenth into each.
func (c Scenario) spread(s *sim.Sim, count int, event func(i int, slot time.Duration)) {
	for i := range count {
		slot := c.Duration / time.Duration(count)
		s.After(time.Duration(i)*slot+slot/10, func() { event(i, slot) })
	}
}

func (c Scenario) scheduleLinkFaults(s *sim.Sim, g *netgraph.Graph) {
	if c.Cuts+c.Flaps == 0 {
		return
	}
	links := Shuffled(s, g.Redundant())
	flapping := atMost(c.Flaps, links)
	Flap(s, flapping)
	others := links[len(flapping):]
	if len(others) == 0 {
		return
	}
	c.spread(s, c.Cuts, func(i int, slot time.Duration) {
		count := max(c.AtOnce, 1)
		for k := range count {
			l := others[(i*count+k)%len(others)]
			s.Cut(l.A, l.B)
			s.After(slot/2, func() { s.Join(l.A, l.B) })
		}
	})
}

func (c Scenario) scheduleRestarts(s *sim.Sim) {
	const downtime = 100 * time.Millisecond
	c.spread(s, c.Restarts, func(int, time.Duration) {
		node := s.Rand().IntN(len(s.Nodes))
		s.Kill(node)
		s.After(downtime, func() { s.Start(node) })
	})
}

// runStep runs the step with a number, from 1 on.
func (c Scenario) runStep(s *sim.Sim, watch *walk.Watch, number int) sample {
	step := c.Duration / scenarioSteps
	dropped := watch.Dropped
	looping := watch.Looping
	bytes := s.Bytes
	s.Run(step)
	return sample{
		seconds:        float64(number) * step.Seconds(),
		droppedPairs:   (watch.Dropped - dropped) / step.Seconds(),
		loopingPairs:   (watch.Looping - looping) / step.Seconds(),
		bytesPerRouter: float64(s.Bytes-bytes) / step.Seconds() / float64(len(s.Nodes)),
	}
}

func (c Scenario) run(g *netgraph.Graph, seed uint64, progress report.Progress) (run scenarioRun) {
	s, resolution := c.start(g, seed)
	s.Run(warmUp)
	c.scheduleLinkFaults(s, g)
	c.scheduleRestarts(s)
	watch := s.Watch(resolution)
	stats := s.Stats()
	bytes := s.Bytes
	changes := s.RouteChanges
	stretch := 0.0
	for step := 1; step <= scenarioSteps; step++ {
		run.samples = append(run.samples, c.runStep(s, watch, step))
		progress(float64(step) / scenarioSteps)
		if step%(scenarioSteps/stretchSamples) == 0 {
			stretch += watch.Stretch() / stretchSamples
		}
	}
	var repairs []float64
	for _, outage := range watch.Outages {
		if outage > Blink {
			repairs = append(repairs, outage.Seconds())
		}
	}
	perRouterSecond := 1 / float64(g.Len()) / c.Duration.Seconds()
	run.row = []report.Cell{
		report.Count(seed),
		report.Count(g.Len()),
		report.Count(len(g.Links)),
		report.Percent(delivery(watch), 3),
		report.Number(watch.Dropped, 1),
		report.Number(watch.Looping, 1),
		report.Number(watch.LongestLoop.Seconds(), 3),
		report.Percent(stretch, 2),
		report.Count(len(repairs)),
		report.Number(Median(repairs), 2),
		report.Number(slices.Max(append(repairs, 0)), 2),
		report.Number(float64(s.Bytes-bytes)*perRouterSecond, 1),
		report.Number(tcBytes(s.StatsSince(stats))*perRouterSecond, 1),
		report.Count(s.RouteChanges - changes),
	}
	return run
}

package lab

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

// Each kind of random choice has a stream of its own from the seed, so that one does not shift another.
const (
	cutStream     = 4
	restartStream = 5
	churnStream   = 6
)

// convergedCalm is how long all pairs have to be able to talk for a cold start to count as over.
const convergedCalm = 3 * time.Second

// trial is one mesh of a benchmark, and gives one row of its table.
type trial struct {
	bench
	graph   *netgraph.Graph
	spec    string
	daemons []testnet.Daemon

	mesh  *testnet.Mesh
	watch *testnet.Watch
	// scenarioCells are measured in the idle window, but stand at the end of the row.
	scenarioCells []report.Cell
}

func (t *trial) buildMesh() (*testnet.Mesh, error) {
	needsIPv6 := strings.Contains(t.spec, string(testnet.Babeld))
	if t.scenario.given() {
		return testnet.NewRelayed(t.graph, needsIPv6, t.seed)
	}
	return testnet.New(t.graph, needsIPv6)
}

func (t *trial) measure(ctx context.Context, mesh *testnet.Mesh) ([]report.Cell, error) {
	t.mesh = mesh
	phases := []struct {
		name string
		run  func(context.Context) ([]report.Cell, error)
	}{
		{"cold start", t.coldStart},
		{"idle", t.idleWindow},
		{"cuts", t.cutLinks},
		{"restart", t.restartOne},
	}
	row := []report.Cell{report.Text(t.spec)}
	for _, phase := range phases {
		fmt.Fprintf(os.Stderr, "%s: %s\n", t.spec, phase.name)
		cells, err := phase.run(ctx)
		if err != nil {
			return nil, err
		}
		row = append(row, cells...)
	}
	if t.scenario.given() {
		cells, err := t.finishScenario()
		if err != nil {
			return nil, err
		}
		row = append(row, cells...)
	}
	// The figures hold only if every daemon still runs, and no change of a route was missed.
	_, _, ended := t.usage()
	_, missed := t.watch.Changes()
	return row, cmp.Or(ended, missed)
}

func (t *trial) daemonOf(n *testnet.Node) testnet.Daemon {
	d := t.daemons[n.ID%len(t.daemons)]
	d.Networks = t.scenario.networksOf(n.ID)
	return d
}

// observation is what was seen in a stretch of time.
type observation struct {
	// repair is the seconds until the last fault ended, or NaN if it did not.
	repair float64
	// dropped and looping are in pair-seconds.
	dropped, looping float64
}

// observe watches until the mesh has been whole for calm, or until the limit for a repair.
func (t *trial) observe(ctx context.Context, calm time.Duration) (seen observation, err error) {
	start := time.Now()
	lastFault := start
	var outageSoFar time.Duration
	t.watch.With((*walk.Watch).Reset)
	_, err = await(ctx, t.limit, func() bool {
		t.watch.With(func(w *walk.Watch) {
			if outage := totalOutage(w); outage > outageSoFar {
				outageSoFar = outage
				lastFault = time.Now()
			}
			seen = observation{repair: lastFault.Sub(start).Seconds(), dropped: w.Dropped, looping: w.Looping}
		})
		return time.Since(lastFault) >= calm
	})
	if t.watch.Failing() > 0 {
		seen.repair = math.NaN()
	}
	return seen, err
}

func totalOutage(w *walk.Watch) (total time.Duration) {
	for _, outage := range w.Outages {
		if outage > experiment.Blink {
			total += outage
		}
	}
	return total
}

func (t *trial) coldStart(ctx context.Context) (cells []report.Cell, err error) {
	t.watch, err = t.mesh.Watch()
	if err != nil {
		return nil, err
	}
	if err := t.mesh.SetLoss(t.lossPercent); err != nil {
		return nil, err
	}
	if t.scenario.given() {
		if err := t.prepareScenario(); err != nil {
			return nil, err
		}
	}
	for _, n := range t.mesh.Nodes {
		if err := startForwarding(n, t.daemonOf(n)); err != nil {
			return nil, err
		}
	}
	seen, err := t.observe(ctx, convergedCalm)
	_, _, ended := t.usage()
	return []report.Cell{report.Number(seen.repair, 1)}, cmp.Or(err, ended)
}

// usage returns the processor time of all daemons, and the memory of the largest.
// It fails if one has ended.
func (t *trial) usage() (cpu time.Duration, mostKiB int, err error) {
	for _, n := range t.mesh.Nodes {
		spent, resident, err := n.Usage()
		if err != nil {
			return 0, 0, err
		}
		cpu += spent
		mostKiB = max(mostKiB, resident)
	}
	return cpu, mostKiB, nil
}

// reading is the mesh's counters at one moment.
type reading struct {
	bytes, cpuMillis, mostMiB, routeChanges float64
}

func (t *trial) readAfter(ctx context.Context, wait time.Duration) (reading, error) {
	if err := pause(ctx, wait); err != nil {
		return reading{}, err
	}
	sent, err := t.mesh.BytesSent()
	cpu, mostKiB, ended := t.usage()
	changes, missed := t.watch.Changes()
	return reading{
		bytes:        float64(sent),
		cpuMillis:    milliseconds(cpu),
		mostMiB:      mebibytes(mostKiB),
		routeChanges: float64(changes),
	}, cmp.Or(err, ended, missed)
}

func (t *trial) idleWindow(ctx context.Context) ([]report.Cell, error) {
	if t.scenario.given() {
		return t.playScenario(ctx)
	}
	if err := pause(ctx, t.settle); err != nil {
		return nil, err
	}
	return t.measureIdle(ctx)
}

func (t *trial) measureIdle(ctx context.Context) ([]report.Cell, error) {
	before, err := t.readAfter(ctx, 0)
	if err != nil {
		return nil, err
	}
	t.watch.With((*walk.Watch).Reset)
	after, err := t.readAfter(ctx, t.idle)
	if err != nil {
		return nil, err
	}
	var lost float64
	t.watch.With(func(w *walk.Watch) { lost = w.Dropped + w.Looping })
	routerSeconds := t.idle.Seconds() * float64(len(t.mesh.Nodes))
	return []report.Cell{
		report.Number((after.bytes-before.bytes)/routerSeconds, 1),
		report.Number((after.cpuMillis-before.cpuMillis)/routerSeconds, 2),
		report.Number(after.mostMiB, 1),
		report.Number(after.routeChanges-before.routeChanges, 0),
		report.Number(lost, 1),
	}, nil
}

func (t *trial) cutLinks(ctx context.Context) ([]report.Cell, error) {
	links := t.graph.Redundant()
	cuts := min(t.cuts, len(links))
	if cuts <= 0 {
		return []report.Cell{report.Blank, report.Blank, report.Blank, report.Blank}, nil
	}
	var repairs []float64
	var dropped, looping float64
	order := rand.New(rand.NewPCG(t.seed, cutStream)).Perm(len(links))
	for _, i := range order[:cuts] {
		cut, err := t.setLink(ctx, links[i], false)
		if err != nil {
			return nil, err
		}
		restored, err := t.setLink(ctx, links[i], true)
		if err != nil {
			return nil, err
		}
		dropped += cut.dropped + restored.dropped
		looping += cut.looping + restored.looping
		if !math.IsNaN(cut.repair) {
			repairs = append(repairs, cut.repair)
		}
	}
	return []report.Cell{
		report.Number(experiment.Median(repairs), 2),
		report.Count(cuts - len(repairs)),
		report.Number(dropped, 0),
		report.Number(looping, 1),
	}, nil
}

func (t *trial) setLink(ctx context.Context, link netgraph.Link, up bool) (observation, error) {
	if err := t.mesh.SetLink(link.A, link.B, up); err != nil {
		return observation{}, err
	}
	return t.observe(ctx, t.calm)
}

func (t *trial) restartOne(ctx context.Context) ([]report.Cell, error) {
	if !t.restart {
		return []report.Cell{report.Blank}, nil
	}
	random := rand.New(rand.NewPCG(t.seed, restartStream))
	n := t.mesh.Nodes[random.IntN(len(t.mesh.Nodes))]
	n.Kill()
	if err := n.Start(t.daemonOf(n)); err != nil {
		return nil, err
	}
	seen, err := t.observe(ctx, t.calm)
	return []report.Cell{report.Number(seen.dropped+seen.looping, 1)}, err
}

package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

// Each kind of random choice has a stream of its own from the seed, so that one does not shift another.
const (
	cutStream     = 4
	restartStream = 5
	churnStream   = 6
	motionStream  = 8
	momentStream  = 9
)

// convergedCalm is how long all pairs have to be able to talk for a cold start to count as over.
const convergedCalm = 3 * time.Second

// usageColumns are what the daemons cost in a window.
const usageColumns = "bytes_per_router_s cpu_ms_per_router_s rss_mib"

// trial is one mesh of a benchmark: one run of one DAEMON.
type trial struct {
	bench
	spec    string
	graph   *netgraph.Graph
	field   *sim.Field       // nil unless the routers move
	daemons []testnet.Daemon // by router

	mesh  *testnet.Mesh
	watch *testnet.Watch
	// scenarioCells are measured in the idle window, but stand at the end of the row.
	scenarioCells []report.Cell
}

// label names the trial in messages.
func (t *trial) label() string {
	if t.runs == 1 {
		return t.spec
	}
	return fmt.Sprintf("%s with seed %d", t.spec, t.seed)
}

// phase is a part of a trial, and fills some columns of its row. If it fails, it returns only cells that hold.
type phase struct {
	name, columns string
	run           func(context.Context) ([]report.Cell, error)
}

func (t *trial) phases() []phase {
	phases := []phase{{"cold start", "start_s", t.coldStart}}
	switch {
	case t.field != nil:
		phases = append(phases, phase{"motion", motionColumns, t.measureMotion})
	case t.busy.count() > 0:
		cut := func(ctx context.Context) ([]report.Cell, error) { return t.playScenario(ctx, t.measureGaps) }
		phases = append(phases, phase{"cuts under traffic", busyColumns, cut})
	default:
		phases = append(phases,
			phase{"idle", usageColumns + " route_changes idle_lost_pair_s", t.idleWindow},
			phase{"cuts", "repair_median_s unrepaired cuts_dropped_pair_s cuts_looping_pair_s", t.cutLinks},
			phase{"restart", "restart_lost_pair_s", t.restartOne},
		)
		if t.scenario.given() {
			kept := func(context.Context) ([]report.Cell, error) { return t.scenarioCells, nil }
			phases = append(phases, phase{columns: scenarioColumns, run: kept})
		}
	}
	if t.relayed() {
		phases = append(phases, phase{columns: "relay_late_ms", run: t.checkRelay})
	}
	return phases
}

func (t *trial) columns() string {
	var columns []string
	for _, p := range t.phases() {
		columns = append(columns, p.columns)
	}
	return strings.Join(columns, " ")
}

// run returns the cells of the trial's columns, as far as it got.
func (t *trial) run() (row []report.Cell, err error) {
	err = withBuiltMesh(t.buildMesh, func(ctx context.Context, mesh *testnet.Mesh) error {
		t.mesh = mesh
		for _, p := range t.phases() {
			if p.name != "" {
				fmt.Fprintf(os.Stderr, "%s: %s\n", t.label(), p.name)
			}
			cells, err := p.run(ctx)
			row = append(row, cells...)
			if err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, errOverflow) {
		row = nil // any figure may owe something to the lost frames
	}
	// The trials of many runs should not hold all their meshes' memory.
	t.mesh = nil
	t.watch = nil
	return row, err
}

func (t *trial) buildMesh() (*testnet.Mesh, error) {
	needsIPv6 := slices.ContainsFunc(t.daemons, func(d testnet.Daemon) bool { return d.Kind == testnet.Babeld })
	if t.relayed() {
		return testnet.NewRelayed(t.graph, needsIPv6, t.seed)
	}
	return testnet.New(t.graph, needsIPv6)
}

// observation is what was seen in a stretch of time.
type observation struct {
	// repair is the seconds until the last fault ended, or NaN if it did not.
	repair float64
	// dropped and looping are in pair-seconds.
	dropped, looping float64
}

// observe watches until the mesh has been whole for calm, or until the limit for a repair.
// It fails if a daemon has ended, or a change of a route was missed.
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
		return time.Since(lastFault) >= calm || slices.ContainsFunc(t.mesh.Nodes, hasEnded)
	})
	if t.watch.Failing() > 0 {
		seen.repair = math.NaN()
	}
	_, unsound := t.read()
	return seen, cmp.Or(err, unsound)
}

func hasEnded(n *testnet.Node) bool { return !n.Running() }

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
	if t.relayed() {
		if err := t.prepareScenario(); err != nil {
			return nil, err
		}
	}
	for _, n := range t.mesh.Nodes {
		if err := startForwarding(n, t.daemons[n.ID]); err != nil {
			return nil, err
		}
	}
	seen, err := t.observe(ctx, convergedCalm)
	if err != nil {
		return nil, err
	}
	return []report.Cell{report.Number(seen.repair, 1)}, nil
}

func (t *trial) idleWindow(ctx context.Context) ([]report.Cell, error) {
	if t.scenario.given() {
		return t.playScenario(ctx, t.measureScenario)
	}
	if err := pause(ctx, t.settle); err != nil {
		return nil, err
	}
	return t.measureIdle(ctx)
}

func (t *trial) measureIdle(ctx context.Context) ([]report.Cell, error) {
	before, err := t.read()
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
	return append(t.usageCells(before, after),
		report.Count(after.routeChanges-before.routeChanges),
		report.Number(lost, 1),
	), nil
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
	if up {
		return t.observe(ctx, t.heal)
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
	if err := n.Start(t.daemons[n.ID]); err != nil {
		return nil, err
	}
	seen, err := t.observe(ctx, t.calm)
	if err != nil {
		return nil, err
	}
	return []report.Cell{report.Number(seen.dropped+seen.looping, 1)}, nil
}

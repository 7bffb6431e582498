package lab

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

const motionHelp = `Motion

On the topology moving:N, routers go by random waypoint at --speed, with a range of 250 m
and about 11 neighbours each. The links follow them five times a second. They stand still
for the cold start, move for --settle, and are then measured for --duration. No data is
sent: the routes are walked at random moments, with flows spread evenly over next hops.
A router without a route sends straight to the target, as the kernel does on a subnet.

  delivered_percent, looping_percent   of the flows between routers that a path connects
  mean_degree, link_changes_per_s      what the motion came to
  motion_late_ms                       the most that a change of the links came late`

const motionColumns = usageColumns + " delivered_percent looping_percent mean_degree link_changes_per_s motion_late_ms"

const (
	movingPrefix = "moving:"
	// maxMoving bounds the routers, since each step looks at all pairs.
	maxMoving = 1000
	// movingDegree gives 50 routers a mean degree of 11. It is higher, since their field is so small
	// that its edges take more neighbours than FieldOfDegree allows for.
	movingDegree = 12.2
	// radioRange is in metres, and maxSpeed in m/s.
	radioRange = 250
	maxSpeed   = 1000
	motionStep = 200 * time.Millisecond
)

func isMoving(topology string) bool { return strings.HasPrefix(topology, movingPrefix) }

// loadField places the routers of moving:N.
func loadField(topology string, seed uint64) (*sim.Field, error) {
	n, err := strconv.Atoi(strings.TrimPrefix(topology, movingPrefix))
	if err != nil || !within(n, 2, maxMoving) {
		return nil, fmt.Errorf("topology %q: the size after %q must be a whole number from 2 to %d",
			topology, movingPrefix, maxMoving)
	}
	return experiment.FieldOfDegree(n, movingDegree, rand.New(rand.NewPCG(seed, motionStream))), nil
}

// motionTally sums what was seen in the steps of a motion.
type motionTally struct {
	steps, links, linkChanges int
	flows                     walk.Outcome
	lateness                  time.Duration
}

// move moves the routers for a time. The steps are equal even if they come late, so that every
// daemon meets the same links.
func (t *trial) move(ctx context.Context, length time.Duration) (tally motionTally, err error) {
	random := rand.New(rand.NewPCG(t.seed, momentStream))
	due := time.Now()
	for range length / motionStep {
		t.field.Move(t.speed * motionStep.Seconds() / radioRange)
		graph := t.field.Graph()
		changes, err := t.mesh.Reshape(graph)
		if err != nil {
			return tally, err
		}
		tally.lateness = max(tally.lateness, time.Since(due))
		tally.steps++
		tally.links += len(graph.Links)
		tally.linkChanges += changes

		// A fixed moment in the step would favour or wrong the daemons that repair within one.
		sampleAt := due.Add(time.Duration(random.Int64N(int64(motionStep))))
		if err := pause(ctx, time.Until(sampleAt)); err != nil {
			return tally, err
		}
		t.watch.With(func(w *walk.Watch) { tally.flows = tally.flows.Plus(w.Flows()) })
		due = due.Add(motionStep)
		if err := pause(ctx, time.Until(due)); err != nil {
			return tally, err
		}
	}
	return tally, nil
}

// measureMotion returns the cells of motionColumns.
func (t *trial) measureMotion(ctx context.Context) ([]report.Cell, error) {
	// FRR cannot do without the route to the subnet, which also reaches a neighbour that has only just come
	// into range. All daemons have that route, so it counts for all.
	t.watch.FollowSubnets()
	if _, err := t.move(ctx, t.settle); err != nil {
		return nil, err
	}
	before, err := t.read()
	if err != nil {
		return nil, err
	}
	tally, moveErr := t.move(ctx, t.duration)
	after, readErr := t.read()
	if err := cmp.Or(moveErr, readErr); err != nil {
		return nil, err
	}
	flows := tally.flows
	steps := float64(tally.steps)
	return append(t.usageCells(before, after),
		report.Percent(max(flows.Pairs-flows.Dropped-flows.Looping, 0)/flows.Pairs, 1),
		report.Percent(flows.Looping/flows.Pairs, 3),
		report.Number(2*float64(tally.links)/steps/float64(len(t.mesh.Nodes)), 1),
		report.Number(float64(tally.linkChanges)/steps/motionStep.Seconds(), 1),
		report.Number(milliseconds(tally.lateness), 1),
	), nil
}

package lab

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const busyColumns = usageColumns + " pings_lost_percent link_bytes_s gap_median_s gap_longest_s cuts unrepaired"

const (
	// maxCutDelay spreads the cuts over a whole HELLO interval of any of the daemons.
	maxCutDelay = 4 * time.Second
	// relapseWindow is how long a flow is watched after its return, since it may fail again while the news spreads.
	relapseWindow = 3 * time.Second
	// pathPings is how many pings show the path. Some of them get to its end even if it is lossy.
	pathPings = 20
)

// gapMeter breaks the path of a trial's flow time and again.
type gapMeter struct {
	*trial
	pings  *testnet.Pings
	random *rand.Rand
	past   []fault
}

// measureGaps returns the cells of busyColumns, for the cuts before any error.
func (t *trial) measureGaps(ctx context.Context, pings *testnet.Pings) ([]report.Cell, error) {
	m := gapMeter{trial: t, pings: pings, random: rand.New(rand.NewPCG(t.seed, cutStream))}
	t.mesh.Relay.TakeLateness()
	cuts := newSeries(busyColumns)
	for i := range t.busy.count() {
		if i > 0 {
			if err := pause(ctx, t.heal); err != nil {
				return cuts.figures(), err
			}
		}
		cells, err := m.calmAndCut(ctx)
		cuts.add(cells)
		if err != nil {
			return cuts.figures(), err
		}
	}
	return cuts.figures(), nil
}

// calmAndCut returns the cells of busyColumns for one cut. If no cut can be made,
// it still returns those of the calm, which may show why.
func (m *gapMeter) calmAndCut(ctx context.Context) ([]report.Cell, error) {
	m.pings.Reset()
	before, beforeErr := m.read()
	after, afterErr := m.readAfter(ctx, m.calm)
	if err := cmp.Or(beforeErr, afterErr); err != nil {
		return nil, err
	}
	f, err := m.chooseFault(ctx)
	calm := m.pings.Before(after.at)
	cells := append(m.usageCells(before, after), report.Percent(float64(calm.Lost)/float64(calm.Sent), 1))
	if err != nil {
		return cells, err
	}
	gap, repaired, err := m.cut(ctx, f)
	_, ended := m.read()
	if err := cmp.Or(err, ended); err != nil {
		return cells, err
	}
	fmt.Fprintf(os.Stderr, "%s: a gap of %.2f s at %dto%d\n", m.label(), gap.Seconds(), f.hop.from, f.hop.to)
	unrepaired := 1
	if repaired {
		unrepaired = 0
	}
	linkBytes := after.traffic.Since(before.traffic).ControlBytes(f.hop.from, f.hop.to)
	return append(cells,
		report.Number(float64(linkBytes)/after.at.Sub(before.at).Seconds(), 1),
		report.Number(gap.Seconds(), 2),
		report.Number(gap.Seconds(), 2),
		report.Count(1),
		report.Count(unrepaired),
	), nil
}

// chooseFault waits for a random time, and then until the flow is on a path that can be broken.
func (m *gapMeter) chooseFault(ctx context.Context) (fault, error) {
	if err := pause(ctx, time.Duration(m.random.Int64N(int64(maxCutDelay)))); err != nil {
		return fault{}, err
	}
	flow := m.scenario.ping
	for end := time.Now().Add(m.limit); ; {
		before := m.mesh.Relay.Traffic()
		if err := pause(ctx, pathPings*m.pingInterval()); err != nil {
			return fault{}, err
		}
		path := m.mesh.Relay.Traffic().Since(before).PingPath(flow.from, flow.to)
		if path == nil && time.Now().After(end) {
			return fault{}, fmt.Errorf("the pings from %d to %d found no steady path within --limit", flow.from, flow.to)
		}
		if path == nil {
			continue
		}
		if faults := m.busy.faultsOn(m.graph, path); len(faults) > 0 {
			return m.pick(faults), nil
		}
		if time.Now().After(end) {
			return fault{}, fmt.Errorf("the pings keep to the path %v, which has nothing to cut; "+
				"check --ping and --relay, or make fewer cuts and more --runs", path)
		}
	}
}

// pick prefers a fault that is new, since a link that fails again may be penalised.
func (m *gapMeter) pick(faults []fault) fault {
	isPast := func(f fault) bool { return slices.ContainsFunc(m.past, f.sameAs) }
	if fresh := slices.DeleteFunc(slices.Clone(faults), isPast); len(fresh) > 0 {
		faults = fresh
	}
	picked := faults[m.random.IntN(len(faults))]
	m.past = append(m.past, picked)
	return picked
}

// cut keeps up a fault until the flow is back, and returns the longest gap in it.
func (m *gapMeter) cut(ctx context.Context, f fault) (gap time.Duration, repaired bool, err error) {
	if err := m.mesh.SetLinks(f.links, false); err != nil {
		return 0, false, err
	}
	m.pings.Reset()
	repaired, err = m.awaitAnswer(ctx, 0)
	if repaired {
		repaired, err = m.awaitAnswer(ctx, relapseWindow)
	}
	end := time.Now()
	if repaired {
		end = m.pings.LastAnswered() // later ones may still be on their way
	}
	return m.pings.Before(end).LongestGap, repaired, cmp.Or(err, m.mesh.SetLinks(f.links, true))
}

// awaitAnswer reports whether any ping that leaves after a wait is answered within the limit for a repair.
func (m *gapMeter) awaitAnswer(ctx context.Context, wait time.Duration) (bool, error) {
	from := time.Now().Add(wait)
	return await(ctx, wait+m.limit, func() bool { return m.pings.LastAnswered().After(from) })
}

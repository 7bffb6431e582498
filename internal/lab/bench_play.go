package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// scenarioColumns follow the others in the table of a benchmark that has a scenario.
const scenarioColumns = "channel_percent pings_lost_percent longest_gap_s rtt_median_ms " +
	"routes_withdrawn next_hop_changes routes_missing"

// pingPatience is how long the last pings may take. It covers a full queue of some seconds each way.
const pingPatience = 10 * time.Second

var errOverflow = errors.New("the relay had no room")

// prepareScenario sets up what holds before any daemon starts.
func (t *trial) prepareScenario() error {
	t.scenario.fromStart.apply(t.mesh.Relay)
	for _, n := range t.mesh.Nodes {
		// A redirect would send measuring traffic to a router out of range, and not every daemon forbids it.
		for _, iface := range []string{"all", testnet.Radio} {
			if err := n.SetSysctl("net/ipv4/conf/"+iface+"/send_redirects", "0"); err != nil {
				return err
			}
		}
	}
	if t.scenario.arp == arpStatic {
		return t.mesh.PinNeighbors()
	}
	return nil
}

// scenarioWindow measures something once a scenario is under way. pings may be nil.
type scenarioWindow func(ctx context.Context, pings *testnet.Pings) ([]report.Cell, error)

// playScenario runs from the end of the cold start to that of a window, and returns the window's cells.
func (t *trial) playScenario(ctx context.Context, measure scenarioWindow) (cells []report.Cell, err error) {
	// The pings begin early, so that the window meets a path that is in use.
	var pings *testnet.Pings
	if flow := t.scenario.ping; flow != nil {
		pings, err = t.mesh.Nodes[flow.from].Pings(t.mesh.Nodes[flow.to].IPv4, t.pingInterval(), flow.size)
		if err != nil {
			return nil, err
		}
	}
	if err := pause(ctx, t.settle); err != nil {
		return nil, err
	}
	if err := t.beginLaterConditions(); err != nil {
		return nil, err
	}
	stopDisturbing := t.disturb(ctx)
	defer func() { err = cmp.Or(err, stopDisturbing()) }()
	if err := pause(ctx, t.scenario.leadIn); err != nil {
		return nil, err
	}
	return measure(ctx, pings)
}

func (t *trial) beginLaterConditions() (err error) {
	t.scenario.later.apply(t.mesh.Relay)
	if t.scenario.arp == arpFlush {
		for _, n := range t.mesh.Nodes {
			err = cmp.Or(err, n.FlushNeighbors())
		}
	}
	return err
}

// disturb starts the stalls and the bulk flows, and returns a function that ends them.
func (t *trial) disturb(ctx context.Context) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	nodes := t.mesh.Nodes
	stallErrors := make([]error, len(t.scenario.stalls))
	for i, s := range t.scenario.stalls {
		act := func() error { return nodes[s.router].Stall(ctx, s.length) }
		running.Go(func() { stallErrors[i] = s.repeat(ctx, act) })
	}
	bulkErrors := make([]error, len(t.scenario.bulks))
	for i, flow := range t.scenario.bulks {
		act := func() error { return nodes[flow.from].Bulk(ctx, nodes[flow.to], flow.bitRate, flow.length) }
		running.Go(func() { bulkErrors[i] = flow.repeat(ctx, act) })
	}
	return func() error {
		cancel()
		running.Wait()
		return errors.Join(append(stallErrors, bulkErrors...)...)
	}
}

// repeat acts at the start of every period, until ctx ends.
func (d dutyCycle) repeat(ctx context.Context, act func() error) error {
	for next := time.Now(); ctx.Err() == nil; {
		if err := act(); err != nil || d.period == 0 {
			return err
		}
		next = next.Add(d.period)
		_ = pause(ctx, time.Until(next)) // the loop notices the end
	}
	return nil
}

// measureScenario returns the idle window's usual cells, and keeps those of the scenario for the end of the row.
func (t *trial) measureScenario(ctx context.Context, pings *testnet.Pings) ([]report.Cell, error) {
	relay := t.mesh.Relay
	relay.TakeLateness()
	airtimeBefore := relay.Counters().ControlAirtime
	churnBefore := t.watch.Churn()
	if pings != nil {
		pings.Reset()
	}
	cells, err := t.measureIdle(ctx)
	if err != nil {
		return nil, err
	}
	airtime := relay.Counters().ControlAirtime - airtimeBefore
	churn := t.watch.Churn()
	missing, err := t.scenario.missingRoutes(t.mesh)

	channelShare := report.Blank
	if t.scenario.fromStart.channel.BitRate > 0 || t.scenario.later.channel.BitRate > 0 {
		channelShare = report.Percent(airtime.Seconds()/t.idle.Seconds(), 1)
	}
	t.scenarioCells = append([]report.Cell{channelShare}, stopPings(ctx, pings)...)
	t.scenarioCells = append(t.scenarioCells,
		report.Count(churn.Withdrawn-churnBefore.Withdrawn),
		report.Count(churn.Rerouted-churnBefore.Rerouted),
		report.Count(missing),
	)
	if ctx.Err() != nil { // it has cut short the wait for the last pings
		return nil, errInterrupted
	}
	return cells, err
}

func stopPings(ctx context.Context, pings *testnet.Pings) []report.Cell {
	if pings == nil {
		return []report.Cell{report.Blank, report.Blank, report.Blank}
	}
	result := pings.Stop(ctx, pingPatience)
	var roundTrips []float64
	for _, roundTrip := range result.RoundTrips {
		roundTrips = append(roundTrips, milliseconds(roundTrip))
	}
	return []report.Cell{
		report.Percent(float64(result.Lost)/float64(result.Sent), 1),
		report.Number(result.LongestGap.Seconds(), 2),
		report.Number(experiment.Median(roundTrips), 1),
	}
}

// checkRelay returns by how much the relay has been late.
func (t *trial) checkRelay(context.Context) ([]report.Cell, error) {
	if lost := t.mesh.Relay.Counters().Overflows; lost > 0 {
		return nil, fmt.Errorf("%w for %d frames; lower the rates, delays or queues", errOverflow, lost)
	}
	return []report.Cell{report.Number(milliseconds(t.mesh.Relay.TakeLateness()), 1)}, nil
}

package experiment

import (
	"slices"
	"strconv"

	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/router"
)

// lmrSetting is a value of the paper's r, or one of the two below.
type lmrSetting float64

const (
	noLMR lmrSetting = 0
	// atTheBound is the highest r for which the paper proves waypoints free of loops, with
	// costs in the range of its section 5.1.
	atTheBound lmrSetting = -1

	boundMinCost = 1
	boundMaxCost = 5
)

var (
	lmrSettings = []lmrSetting{noLMR, 1.01, 1.05, 1.2, 2, atTheBound}
	// waypointSpacings are the values of the paper's k.
	waypointSpacings = []int{2, 4, 6}
)

func (s lmrSetting) String() string {
	switch s {
	case noLMR:
		return "no LMR"
	case atTheBound:
		return "at the bound"
	}
	return "r = " + strconv.FormatFloat(float64(s), 'f', -1, 64)
}

type dynamicCase struct {
	lmr          lmrSetting
	waypointHops int
}

func (c dynamicCase) configure(cfg router.Config) router.Config {
	cfg.WaypointHops = c.waypointHops
	if c.lmr != atTheBound {
		cfg.Limits.Ratio = float64(c.lmr)
		return cfg
	}
	// The range is in multiples of a sound link's cost, which depends on the metric.
	model := cfg.Model()
	sound := model.Incoming(1, router.DefaultInterface(0, "").Medium)
	unit := model.LinkCost(sound, sound)
	cfg.Limits = dynamic.Limits{
		Ratio: 1 + boundMinCost/float64(c.waypointHops*boundMaxCost),
		Least: boundMinCost * unit,
		Most:  boundMaxCost * unit,
	}
	return cfg
}

type dynamicRun struct {
	loadedRun
	secondsToFollow, secondsToLeave float64
}

func (c dynamicCase) run(cfg router.Config, seed uint64) dynamicRun {
	// A triangle is cheap to run, and its times scatter widely.
	const triangles = 10
	cfg = c.configure(cfg)
	// Each k has seeds of its own, so that the runs of all k are independent and can be pooled.
	seed = seed*uint64(len(waypointSpacings)) + uint64(slices.Index(waypointSpacings, c.waypointHops))
	run := dynamicRun{loadedRun: runLoaded(cfg, seed, flowDuration), secondsToFollow: secondsToFollow(cfg, seed)}
	for i := range uint64(triangles) {
		run.secondsToLeave += secondsToLeave(cfg, seed*triangles+i) / triangles
	}
	return run
}

const dynamicColumns = "r k looping_packets delivery_percent tc_bytes " +
	"looping_packets_se delivery_se looping_pairs_ppm looping_pairs_se " +
	"waypoint_effect_ppm waypoint_effect_se waypoint_delivery_effect waypoint_delivery_se " +
	"intact_time_percent intact_pairs_ppm intact_pairs_se intact_effect_ppm intact_effect_se " +
	"control_bytes control_bytes_se link_failures follow_s leave_s leave_se"

// row describes the runs as they forward by waypoints, or hop by hop if the case has none.
func (c dynamicCase) row(runs []dynamicRun) []report.Cell {
	mode := byWaypoints
	if c.waypointHops == 0 {
		mode = hopByHop
	}
	packets := func(r dynamicRun) float64 { return r.modes[mode].loopingPackets }
	delivered := func(r dynamicRun) float64 { return r.modes[mode].delivery }
	pairs := func(r dynamicRun) float64 { return r.loopingPPM(mode) }
	intactPairs := func(r dynamicRun) float64 { return r.intactPPM(mode) }
	loopEffect := func(r dynamicRun) float64 { return r.loopingPPM(byWaypoints) - r.loopingPPM(hopByHop) }
	intactEffect := func(r dynamicRun) float64 { return r.intactPPM(byWaypoints) - r.intactPPM(hopByHop) }
	deliveryEffect := func(r dynamicRun) float64 { return r.modes[byWaypoints].delivery - r.modes[hopByHop].delivery }
	control := func(r dynamicRun) float64 { return r.controlBytes }
	leave := func(r dynamicRun) float64 { return r.secondsToLeave }
	return []report.Cell{
		report.Text(c.lmr.String()),
		report.Count(c.waypointHops),
		report.Number(mean(runs, packets), 1),
		report.Percent(mean(runs, delivered), 1),
		report.Number(mean(runs, func(r dynamicRun) float64 { return r.tcBytes }), 0),
		report.Number(standardError(runs, packets), 1),
		report.Percent(standardError(runs, delivered), 1),
		report.Number(mean(runs, pairs), 1),
		report.Number(standardError(runs, pairs), 1),
		report.Number(mean(runs, loopEffect), 1),
		report.Number(standardError(runs, loopEffect), 1),
		report.Percent(mean(runs, deliveryEffect), 1),
		report.Percent(standardError(runs, deliveryEffect), 1),
		report.Percent(mean(runs, func(r dynamicRun) float64 { return r.intactSamples / r.samples }), 0),
		report.Number(mean(runs, intactPairs), 1),
		report.Number(standardError(runs, intactPairs), 1),
		report.Number(mean(runs, intactEffect), 1),
		report.Number(standardError(runs, intactEffect), 1),
		report.Number(mean(runs, control), 0),
		report.Number(standardError(runs, control), 0),
		report.Number(mean(runs, func(r dynamicRun) float64 { return r.linkFailures }), 1),
		report.Number(mean(runs, func(r dynamicRun) float64 { return r.secondsToFollow }), 0),
		report.Number(mean(runs, leave), 0),
		report.Number(standardError(runs, leave), 0),
	}
}

// Dynamic repeats §5.3 of Yoshihiro and Kobayashi.
func Dynamic(p Params) (*report.Report, error) {
	table := report.NewTable("dynamic",
		"A 7 × 7 grid with four diagonal flows of 60 kbit/s for 90 s; k = 0 walks the tables of all k without waypoints\n"+
			"An effect is with waypoints minus without, on the same tables; intact is while no link has failed\n"+
			"se is the standard error over the runs",
		dynamicColumns)
	var cases []dynamicCase
	for _, lmr := range lmrSettings {
		for _, hops := range waypointSpacings {
			cases = append(cases, dynamicCase{lmr: lmr, waypointHops: hops})
		}
	}
	results := repeat(cases, p.Seed, p.runs(3), func(c dynamicCase, seed uint64) dynamicRun {
		return c.run(p.Config, seed)
	})
	for i, bySpacing := range slices.Collect(slices.Chunk(results, len(waypointSpacings))) {
		lmr := lmrSettings[i]
		table.Add(dynamicCase{lmr: lmr}.row(slices.Concat(bySpacing...))...)
		for j, runs := range bySpacing {
			table.Add(dynamicCase{lmr: lmr, waypointHops: waypointSpacings[j]}.row(runs)...)
		}
	}
	return table.Report(
		table.Plot("dynamic-loops", "Pairs whose routes loop while no link has failed", "k", "intact_pairs_ppm", "r"),
		table.Plot("dynamic-delivery", "Packets delivered", "k", "delivery_percent", "r"),
	), nil
}

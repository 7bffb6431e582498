package experiment

import (
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

// staleFactors are the changes between two TCs, as multiples of the degree. The thesis's
// table 5.1 has 1.4, and its chapter 4 quotes 25 changes at degree 11.
var staleFactors = []float64{0.25, 0.5, 1, 1.4, 25.0 / 11}

func staleCases(degree float64) (cases []staleCase) {
	for _, reach := range []flooding{fullFlooding, hazySighted} {
		for _, links := range []advertised{allLinks, mprLinks} {
			for _, factor := range staleFactors {
				cases = append(cases, staleCase{changes: factor * degree, links: links, flooding: reach})
			}
		}
	}
	return cases
}

// runStale returns the outcomes for each of the staleCases, all on one trace.
func runStale(degree float64, seed uint64) (results []tieOutcomes) {
	const samples = 3
	// A round of the hazy schedule at the longest period has to fit before the samples.
	steps := int(20 * degree)
	random := choiceRand(seed)
	mesh := newStaleMesh(newTrace(degree, steps, seed), random)
	for _, c := range staleCases(degree) {
		moment := staleMoment{staleMesh: mesh, variety: c, period: c.changes / mesh.changes}
		// As in chapter 4, both kinds of flooding get the same number of transmissions.
		if c.flooding == hazySighted {
			moment.period *= mesh.hazyCost()
		}
		var total tieOutcomes
		for i := range samples {
			moment.step = steps - 1 - i*int(degree)
			total = total.plus(moment.routes().sendFar(mesh.steps[moment.step], random))
		}
		results = append(results, total)
	}
	return results
}

const staleColumns = "degree links flooding changes_per_tc loops_percent black_holes_percent stretch_percent " +
	"loops_se black_holes_se stretch_se " +
	"fixed_ties_loops_percent fixed_ties_loops_se fixed_ties_stretch_percent"

func (c staleCase) row(degree float64, runs []tieOutcomes) []report.Cell {
	looping := func(o walk.Outcome) float64 { return o.Looping / o.Pairs }
	loops := func(o tieOutcomes) float64 { return looping(o.fresh) }
	blackHoles := func(o tieOutcomes) float64 { return o.fresh.Dropped / o.fresh.Pairs }
	stretch := func(o tieOutcomes) float64 { return o.fresh.Stretch() }
	fixedLoops := func(o tieOutcomes) float64 { return looping(o.fixed) }
	fixedStretch := func(o tieOutcomes) float64 { return o.fixed.Stretch() }
	return []report.Cell{
		report.Number(degree, 2),
		report.Text(string(c.links)),
		report.Text(string(c.flooding)),
		report.Number(c.changes, 1),
		report.Percent(mean(runs, loops), 1),
		report.Percent(mean(runs, blackHoles), 1),
		report.Percent(mean(runs, stretch), 1),
		report.Percent(standardError(runs, loops), 1),
		report.Percent(standardError(runs, blackHoles), 1),
		report.Percent(standardError(runs, stretch), 1),
		report.Percent(mean(runs, fixedLoops), 1),
		report.Percent(standardError(runs, fixedLoops), 1),
		report.Percent(mean(runs, fixedStretch), 1),
	}
}

// Staleness repeats the thesis's diagnosis of plain OLSR.
func Staleness(p Params) (*report.Report, error) {
	const plottedDegree = 11
	table := report.NewTable("staleness",
		"Plain OLSR with periodic TCs, for pairs 8 hops apart; se is the standard error over the runs", staleColumns)
	plotted := report.NewTable("", "", staleColumns)
	for i, runs := range repeat(thesisDegrees, p.Seed, p.runs(4), runStale) {
		degree := thesisDegrees[i]
		for k, c := range staleCases(degree) {
			var ofCase []tieOutcomes
			for _, run := range runs {
				ofCase = append(ofCase, run[k])
			}
			row := c.row(degree, ofCase)
			table.Add(row...)
			if degree == plottedDegree {
				plotted.Add(row...)
			}
		}
	}
	plot := func(file, column string) report.Plot {
		return plotted.Plot(file, "Plain OLSR at degree 11, by advertised links and flooding",
			"changes_per_tc", column, "links", "flooding")
	}
	return table.Report(
		plot("staleness-loops", "loops_percent"),
		plot("staleness-black-holes", "black_holes_percent"),
		plot("staleness-stretch", "stretch_percent"),
	), nil
}

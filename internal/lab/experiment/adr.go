package experiment

import (
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

// idealMesh runs the shipped rules and Algorithm 1 with instant flooding and
// perfect HELLOs.
type idealMesh struct {
	truth, shared *route.Graph
	threshold     adr.Threshold
}

func (m *idealMesh) view(self route.Node) *adr.View {
	v := &adr.View{Graph: m.shared, Typical: metric.Unit, Self: self}
	for _, a := range m.truth.Arcs(self) {
		v.Neighbors = append(v.Neighbors, adr.Neighbor{Arc: a, Links: m.truth.Arcs(a.To)})
	}
	return v
}

// announce lets a router's TC decide all its links.
func (m *idealMesh) announce(self route.Node) {
	edges := slices.DeleteFunc(slices.Collect(m.shared.Edges), func(e route.Edge) bool { return e.From == self || e.To == self })
	for _, a := range m.truth.Arcs(self) {
		edges = append(edges, route.Edge{From: self, To: a.To, Cost: a.Cost}, route.Edge{From: a.To, To: self, Cost: a.Cost})
	}
	m.shared = route.NewGraph(m.truth.Len(), edges)
}

// settle sends the TCs that the rules call for, and counts them.
func (m *idealMesh) settle(random *rand.Rand, changed func(route.Node) bool) (tcs int) {
	for first, before := true, -1; tcs > before; first = false {
		before = tcs
		for _, n := range random.Perm(m.truth.Len()) {
			luck := 1.0
			if first && changed(route.Node(n)) {
				luck = random.Float64()
			}
			if m.view(route.Node(n)).Check(m.threshold, luck) != adr.NoRule {
				m.announce(route.Node(n))
				tcs++
			}
		}
	}
	return tcs
}

func (m *idealMesh) sample(distance adr.Distance) outcomes {
	return follow(m.truth, func(self route.Node) (hops [][]route.Node) {
		for _, way := range m.view(self).Paths(distance) {
			hops = append(hops, way.Via)
		}
		return hops
	})
}

type idealRun struct {
	degree, changes, tcs float64
	shortest, redundant  outcomes
}

func runIdeal(degree float64, threshold adr.Threshold, seed uint64) idealRun {
	// The map goes stale in the first half, and the second half is measured.
	const samples = 4
	half := samples * int(2*degree)
	t := newTrace(degree, 2*half, seed)
	random := rand.New(rand.NewPCG(seed, 4))
	m := idealMesh{shared: t.steps[0], threshold: threshold}
	run := idealRun{degree: t.degree}
	for step, truth := range t.steps {
		m.truth = truth
		tcs := m.settle(random, func(n route.Node) bool { return t.changed(step, n) > 0 })
		if step < half {
			continue
		}
		run.tcs = run.tcs + float64(tcs)
		run.changes = run.changes + t.changes*float64(truth.Len())
		if (step+1)%(half/samples) == 0 {
			run.shortest, run.redundant = run.shortest.plus(m.sample(adr.Shortest)), run.redundant.plus(m.sample(adr.Redundant))
		}
	}
	return run
}

// IdealADR repeats the experiments of the thesis's chapters 5 and 6.
func IdealADR(p Params) (*report.Report, error) {
	table := report.NewTable("adr", "Approximate distance routing with ideal flooding; stretch is for pairs 8 hops apart",
		"degree jump_threshold changes_per_tc times_degree stretch_percent stretch_redundant_percent pairs looping black_holes")
	type idealCase struct {
		degree    float64
		threshold adr.Threshold
	}
	var cases []idealCase
	for _, degree := range thesisDegrees {
		for _, threshold := range []adr.Threshold{1, 1.9, 2, 3, adr.PartitionsOnly} {
			cases = append(cases, idealCase{degree, threshold})
		}
	}
	for i, runs := range repeat(cases, p.runs(2), func(c idealCase, n uint64, _ func(float64)) idealRun {
		return runIdeal(c.degree, c.threshold, p.Seed+n)
	}) {
		var shortest, redundant outcomes
		for _, run := range runs {
			shortest = shortest.plus(run.shortest)
			redundant = redundant.plus(run.redundant)
		}
		name := "threshold " + strconv.FormatFloat(float64(cases[i].threshold), 'f', -1, 64)
		if cases[i].threshold == adr.PartitionsOnly {
			name = "partitions"
		}
		degree := mean(runs, func(r idealRun) float64 { return r.degree })
		both := shortest.all.Plus(redundant.all)
		perTC := sum(runs, func(r idealRun) float64 { return r.changes }) / sum(runs, func(r idealRun) float64 { return r.tcs })
		table.Add(report.Number(degree, 1), report.Text(name), report.Number(perTC, 1), report.Number(perTC/degree, 2),
			report.Percent(shortest.far.Stretch(), 1), report.Percent(redundant.far.Stretch(), 1),
			report.Number(both.Pairs, 0), report.Number(both.Looping, 0), report.Number(both.Dropped, 0))
	}
	return &report.Report{Tables: []*report.Table{table}, Plots: []report.Plot{
		table.Plot("adr-tcs", "Link changes that a router sees for each TC it sends", "degree", "changes_per_tc", "jump_threshold"),
		table.Plot("adr-stretch", "Stretch at 8 hops", "degree", "stretch_percent", "jump_threshold"),
	}}, nil
}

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
	// truth is the real links, and shared the map that the TCs so far have given all routers.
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

// announce replaces all of a router's links in the shared map, as its TC would.
func (m *idealMesh) announce(self route.Node) {
	isOwn := func(e route.Edge) bool { return e.From == self || e.To == self }
	edges := slices.DeleteFunc(slices.Collect(m.shared.Edges), isOwn)
	for _, a := range m.truth.Arcs(self) {
		edges = append(edges,
			route.Edge{From: self, To: a.To, Cost: a.Cost},
			route.Edge{From: a.To, To: self, Cost: a.Cost},
		)
	}
	m.shared = route.NewGraph(m.truth.Len(), edges)
}

// settle sends the TCs that the rules call for, until they call for no more, and counts them.
func (m *idealMesh) settle(random *rand.Rand, changed func(route.Node) bool) (tcs int) {
	sent := m.round(random, changed)
	for sent > 0 {
		tcs += sent
		sent = m.round(random, func(route.Node) bool { return false })
	}
	return tcs
}

// round lets every router apply the rules once, in a random order. The random rule
// applies only to those whose links have just changed.
func (m *idealMesh) round(random *rand.Rand, changed func(route.Node) bool) (tcs int) {
	for _, n := range random.Perm(m.truth.Len()) {
		self := route.Node(n)
		draw := 1.0 // which never fires the random rule
		if changed(self) {
			draw = random.Float64()
		}
		if m.view(self).Check(m.threshold, draw) != adr.NoRule {
			m.announce(self)
			tcs++
		}
	}
	return tcs
}

func (m *idealMesh) sample(distance adr.Distance) outcomes {
	return follow(m.truth, func(self route.Node) (hops [][]route.Node) {
		for _, path := range m.view(self).Paths(distance) {
			hops = append(hops, path.Via)
		}
		return hops
	})
}

type idealCase struct {
	degree    float64
	threshold adr.Threshold
}

type idealRun struct {
	degree, changes, tcs float64
	shortest, redundant  outcomes
}

func (c idealCase) run(seed uint64) idealRun {
	// The map goes stale in the first half, and the second half is measured.
	const samples = 4
	stepsPerSample := int(2 * c.degree)
	half := samples * stepsPerSample
	t := newTrace(c.degree, 2*half, seed)
	random := choiceRand(seed)
	m := idealMesh{shared: t.steps[0], threshold: c.threshold}
	run := idealRun{degree: t.degree}
	for step, truth := range t.steps {
		m.truth = truth
		tcs := m.settle(random, func(n route.Node) bool { return t.changed(step, n) > 0 })
		if step < half {
			continue
		}
		run.tcs += float64(tcs)
		run.changes += t.changes * float64(truth.Len())
		if (step+1)%stepsPerSample == 0 {
			run.shortest = run.shortest.plus(m.sample(adr.Shortest))
			run.redundant = run.redundant.plus(m.sample(adr.Redundant))
		}
	}
	return run
}

func (c idealCase) row(runs []idealRun) []report.Cell {
	var shortest, redundant outcomes
	for _, run := range runs {
		shortest = shortest.plus(run.shortest)
		redundant = redundant.plus(run.redundant)
	}
	both := shortest.all.Plus(redundant.all)
	name := "threshold " + strconv.FormatFloat(float64(c.threshold), 'f', -1, 64)
	if c.threshold == adr.PartitionsOnly {
		name = "partitions"
	}
	degree := mean(runs, func(r idealRun) float64 { return r.degree })
	changes := sum(runs, func(r idealRun) float64 { return r.changes })
	changesPerTC := changes / sum(runs, func(r idealRun) float64 { return r.tcs })
	return []report.Cell{
		report.Number(degree, 1),
		report.Text(name),
		report.Number(changesPerTC, 1),
		report.Number(changesPerTC/degree, 2),
		report.Percent(shortest.far.Stretch(), 1),
		report.Percent(redundant.far.Stretch(), 1),
		report.Number(both.Pairs, 0),
		report.Number(both.Looping, 0),
		report.Number(both.Dropped, 0),
	}
}

// IdealADR repeats the experiments of the thesis's chapters 5 and 6.
func IdealADR(p Params) (*report.Report, error) {
	table := report.NewTable("adr",
		"Approximate distance routing with ideal flooding; stretch is for pairs 8 hops apart",
		"degree jump_threshold changes_per_tc times_degree stretch_percent stretch_redundant_percent "+
			"pairs looping black_holes")
	var cases []idealCase
	for _, degree := range thesisDegrees {
		for _, threshold := range []adr.Threshold{1, 1.9, 2, 3, adr.PartitionsOnly} {
			cases = append(cases, idealCase{degree: degree, threshold: threshold})
		}
	}
	for i, runs := range repeat(cases, p.Seed, p.runs(2), idealCase.run) {
		table.Add(cases[i].row(runs)...)
	}
	return table.Report(
		table.Plot("adr-tcs", "Link changes that a router sees for each TC it sends",
			"degree", "changes_per_tc", "jump_threshold"),
		table.Plot("adr-stretch", "Stretch at 8 hops", "degree", "stretch_percent", "jump_threshold"),
	), nil
}

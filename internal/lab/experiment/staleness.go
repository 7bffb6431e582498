package experiment

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"net/netip"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mpr"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// staleMesh is plain OLSR with periodic TCs, instant flooding and perfect HELLOs.
// Rather than sending TCs, it looks back along a trace for the last one that
// reached each router.
type staleMesh struct {
	*trace
	phases    []float64 // of each router's TCs, in periods
	selectors map[int][][]route.Arc
	hops      map[[2]int][]int32
}

// staleCase is one variety of OLSR. changes is what a router sees between two TCs.
type staleCase struct {
	changes        float64
	mprLinks, hazy bool
}

// hazyTTL is the TTL of a router's kth TC: 2, 4, 2, 8, 2, 4, 2, and then everywhere.
func hazyTTL(k int) int32 {
	if zeros := bits.TrailingZeros(uint(k)); zeros < 3 {
		return 2 << zeros
	}
	return route.Far
}

func (m *staleMesh) hopsAt(step int, from route.Node) []int32 {
	key := [2]int{step, int(from)}
	if m.hops[key] == nil {
		m.hops[key] = m.steps[step].Hops(from)
	}
	return m.hops[key]
}

// hazyCost returns what share of the routers relay a hazy-sighted TC, on average.
func (m *staleMesh) hazyCost() (share float64) {
	n := m.steps[0].Len()
	for k := 1; k <= 8; k++ {
		for from := range route.Node(n) {
			share += sum(m.hopsAt(0, from), func(h int32) float64 { return oneIf(h < hazyTTL(k) || hazyTTL(k) == route.Far) }) / float64(8*n*n)
		}
	}
	return share
}

// selectorsAt returns each router's links to its MPR selectors.
func (m *staleMesh) selectorsAt(step int) [][]route.Arc {
	if m.selectors[step] != nil {
		return m.selectors[step]
	}
	g := m.steps[step]
	links := make([][]route.Arc, g.Len())
	for self := range route.Node(g.Len()) {
		direct := map[netip.Addr]metric.Cost{netgraph.Addr(int(self), false): 0}
		var candidates []mpr.Candidate
		for _, a := range g.Arcs(self) {
			c := mpr.Candidate{Willingness: packet.WillDefault, Cost: a.Cost}
			for _, beyond := range g.Arcs(a.To) {
				c.Reaches = append(c.Reaches, mpr.Reach{Addr: netgraph.Addr(int(beyond.To), false), Cost: beyond.Cost})
			}
			candidates = append(candidates, c)
			direct[netgraph.Addr(int(a.To), false)] = a.Cost
		}
		for i, chosen := range mpr.Select(candidates, direct, 1) {
			if relay := g.Arcs(self)[i].To; chosen {
				links[relay] = append(links[relay], route.Arc{To: self, Cost: metric.Unit})
			}
		}
	}
	m.selectors[step] = links
	return links
}

// lastHeard returns the step of the last TC of origin that has reached a router.
func (m *staleMesh) lastHeard(c staleCase, period float64, step int, origin, router route.Node) int {
	for k := int(math.Floor(float64(step)/period + m.phases[origin])); ; k-- {
		sent := max(int((float64(k)-m.phases[origin])*period), 0)
		if sent == 0 || !c.hazy || m.hopsAt(sent, origin)[router] <= hazyTTL(k) {
			return sent
		}
	}
}

// nextHops is one router's shortest paths on its stale map, in which HELLOs replace
// all that is within two hops. It takes the first of equal paths.
func (m *staleMesh) nextHops(c staleCase, period float64, step int, self route.Node) [][]route.Node {
	truth := m.steps[step]
	first := make([][]route.Node, truth.Len())
	for queue := []route.Node{self}; len(queue) > 0; queue = queue[1:] {
		u := queue[0]
		arcs := truth.Arcs(u)
		if u != self && truth.Cost(self, u) == 0 {
			sent := m.lastHeard(c, period, step, u, self)
			arcs = m.steps[sent].Arcs(u)
			if c.mprLinks {
				arcs = m.selectorsAt(sent)[u]
			}
		}
		for _, a := range arcs {
			if a.To == self || first[a.To] != nil {
				continue
			}
			first[a.To] = first[u]
			queue = append(queue, a.To)
			if u == self {
				first[a.To] = []route.Node{a.To}
			}
		}
	}
	return first
}

func staleCases(degree float64) (cases []staleCase) {
	for _, variety := range []staleCase{{}, {mprLinks: true}, {hazy: true}, {mprLinks: true, hazy: true}} {
		for _, factor := range []float64{0.25, 0.5, 1, 1.4} {
			variety.changes = factor * degree
			cases = append(cases, variety)
		}
	}
	return cases
}

func runStale(degree float64, seed uint64) (results []outcomes) {
	const samples = 3
	// A round of the hazy schedule at the longest period has to fit before the samples.
	steps := int(20 * degree)
	random := rand.New(rand.NewPCG(seed, 4))
	m := staleMesh{trace: newTrace(degree, steps, seed), selectors: map[int][][]route.Arc{}, hops: map[[2]int][]int32{}}
	for range m.steps[0].Len() {
		m.phases = append(m.phases, 8*random.Float64())
	}
	for _, c := range staleCases(degree) {
		period := c.changes / m.changes
		total := outcomes{}
		if c.hazy { // as in chapter 4, both kinds of flooding get the same number of transmissions
			period *= m.hazyCost()
		}
		for i := range samples {
			step := steps - 1 - i*int(degree)
			total = total.plus(follow(m.steps[step], func(self route.Node) [][]route.Node { return m.nextHops(c, period, step, self) }))
		}
		results = append(results, total)
	}
	return results
}

// Staleness repeats the thesis's diagnosis of plain OLSR.
func Staleness(p Params) (*report.Report, error) {
	table := report.NewTable("staleness", "Plain OLSR with periodic TCs, for pairs 8 hops apart",
		"degree links flooding changes_per_tc loops_percent black_holes_percent stretch_percent")
	plotted := *table
	for i, runs := range repeat(thesisDegrees, p.runs(4), func(degree float64, n uint64, _ func(float64)) []outcomes { return runStale(degree, p.Seed+n) }) {
		for k, c := range staleCases(thesisDegrees[i]) {
			var o outcomes
			for _, run := range runs {
				o = o.plus(run[k])
			}
			table.Add(report.Number(thesisDegrees[i], 2), report.Text(map[bool]string{false: "all", true: "mpr"}[c.mprLinks]),
				report.Text(map[bool]string{false: "full", true: "hazy"}[c.hazy]), report.Number(c.changes, 1),
				report.Percent(o.far.Looping/o.far.Pairs, 1), report.Percent(o.far.Dropped/o.far.Pairs, 1), report.Percent(o.far.Stretch(), 1))
			if i == 1 {
				plotted.Add(table.Rows[len(table.Rows)-1]...)
			}
		}
	}
	r := &report.Report{Tables: []*report.Table{table}}
	for file, column := range map[string]string{"loops": "loops_percent", "black-holes": "black_holes_percent", "stretch": "stretch_percent"} {
		r.Plots = append(r.Plots, plotted.Plot("staleness-"+file, "Plain OLSR at degree 11, by advertised links and flooding", "changes_per_tc", column, "links", "flooding"))
	}
	return r, nil
}

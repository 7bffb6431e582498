package experiment

import (
	"math"
	"math/bits"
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
	phases []float64 // of each router's TCs, in periods
	// These are caches.
	selectors map[int][][]route.Arc // by step
	hops      map[originAtStep][]int32
}

type originAtStep struct {
	origin route.Node
	step   int
}

// advertised is the links that a TC holds.
type advertised string

const (
	allLinks advertised = "all"
	mprLinks advertised = "mpr"
)

// flooding is how far TCs go.
type flooding string

const (
	fullFlooding flooding = "full"
	hazySighted  flooding = "hazy"
)

// staleCase is one variety of OLSR. changes is what a router sees between two TCs.
type staleCase struct {
	changes  float64
	links    advertised
	flooding flooding
}

// hazyRound is the number of TCs after which the hazy-sighted schedule repeats.
const hazyRound = 8

// hazyTTL is the TTL of a router's kth TC: 2, 4, 2, 8, 2, 4, 2, and then everywhere.
func hazyTTL(k int) int32 {
	if k%hazyRound == 0 {
		return route.Far
	}
	return 2 << bits.TrailingZeros(uint(k))
}

func (m *staleMesh) hopsAt(step int, from route.Node) []int32 {
	key := originAtStep{origin: from, step: step}
	if m.hops[key] == nil {
		m.hops[key] = m.steps[step].Hops(from)
	}
	return m.hops[key]
}

// hazyCost returns what share of the routers relay a hazy-sighted TC, on average.
func (m *staleMesh) hazyCost() (share float64) {
	n := m.steps[0].Len()
	for k := 1; k <= hazyRound; k++ {
		ttl := hazyTTL(k)
		relays := func(hops int32) float64 { return oneIf(hops < ttl || ttl == route.Far) }
		for from := range route.Node(n) {
			share += sum(m.hopsAt(0, from), relays) / float64(hazyRound*n*n)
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
		for _, chosen := range selectMPRs(g, self) {
			links[chosen] = append(links[chosen], route.Arc{To: self, Cost: metric.Unit})
		}
	}
	m.selectors[step] = links
	return links
}

func selectMPRs(g *route.Graph, self route.Node) (mprs []route.Node) {
	addr := func(n route.Node) netip.Addr { return netgraph.Addr(int(n), false) }
	direct := map[netip.Addr]metric.Cost{addr(self): 0}
	var candidates []mpr.Candidate
	for _, a := range g.Arcs(self) {
		c := mpr.Candidate{Willingness: packet.WillDefault, Cost: a.Cost}
		for _, beyond := range g.Arcs(a.To) {
			c.Reaches = append(c.Reaches, mpr.Reach{Addr: addr(beyond.To), Cost: beyond.Cost})
		}
		candidates = append(candidates, c)
		direct[addr(a.To)] = a.Cost
	}
	const coverage = 1
	for i, chosen := range mpr.Select(candidates, direct, coverage) {
		if chosen {
			mprs = append(mprs, g.Arcs(self)[i].To)
		}
	}
	return mprs
}

// staleMoment is the mesh at one step, under one variety of OLSR.
type staleMoment struct {
	*staleMesh
	variety staleCase
	period  float64 // between TCs, in steps
	step    int
}

// lastHeard returns the step of the last TC of origin that has reached a router.
func (m staleMoment) lastHeard(origin, router route.Node) int {
	phase := m.phases[origin]
	for k := int(math.Floor(float64(m.step)/m.period + phase)); ; k-- {
		sent := max(int((float64(k)-phase)*m.period), 0)
		if sent == 0 || m.variety.flooding == fullFlooding {
			return sent
		}
		if hops := m.hopsAt(sent, origin); hops[router] <= hazyTTL(k) {
			return sent
		}
	}
}

// knownLinks returns the links of origin as self knows them: from HELLOs within two
// hops, and otherwise from the last TC.
func (m staleMoment) knownLinks(self, origin route.Node) []route.Arc {
	truth := m.steps[m.step]
	if origin == self || linked(truth, self, origin) {
		return truth.Arcs(origin)
	}
	sent := m.lastHeard(origin, self)
	if m.variety.links == mprLinks {
		return m.selectorsAt(sent)[origin]
	}
	return m.steps[sent].Arcs(origin)
}

// nextHops is one router's shortest paths on its stale map. It takes the first of equal paths.
func (m staleMoment) nextHops(self route.Node) [][]route.Node {
	first := make([][]route.Node, m.steps[m.step].Len())
	for queue := []route.Node{self}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		for _, a := range m.knownLinks(self, from) {
			if a.To == self || first[a.To] != nil {
				continue
			}
			first[a.To] = first[from]
			if from == self {
				first[a.To] = []route.Node{a.To}
			}
			queue = append(queue, a.To)
		}
	}
	return first
}

func staleCases(degree float64) (cases []staleCase) {
	for _, reach := range []flooding{fullFlooding, hazySighted} {
		for _, links := range []advertised{allLinks, mprLinks} {
			for _, factor := range []float64{0.25, 0.5, 1, 1.4} {
				cases = append(cases, staleCase{changes: factor * degree, links: links, flooding: reach})
			}
		}
	}
	return cases
}

// runStale returns an outcome for each of the staleCases, all on one trace.
func runStale(degree float64, seed uint64) (results []outcomes) {
	const samples = 3
	// A round of the hazy schedule at the longest period has to fit before the samples.
	steps := int(20 * degree)
	random := choiceRand(seed)
	mesh := &staleMesh{
		trace:     newTrace(degree, steps, seed),
		selectors: map[int][][]route.Arc{},
		hops:      map[originAtStep][]int32{},
	}
	for range mesh.steps[0].Len() {
		mesh.phases = append(mesh.phases, hazyRound*random.Float64())
	}
	for _, c := range staleCases(degree) {
		moment := staleMoment{staleMesh: mesh, variety: c, period: c.changes / mesh.changes}
		// As in chapter 4, both kinds of flooding get the same number of transmissions.
		if c.flooding == hazySighted {
			moment.period *= mesh.hazyCost()
		}
		var total outcomes
		for i := range samples {
			moment.step = steps - 1 - i*int(degree)
			total = total.plus(follow(mesh.steps[moment.step], moment.nextHops))
		}
		results = append(results, total)
	}
	return results
}

func (c staleCase) row(degree float64, o outcomes) []report.Cell {
	return []report.Cell{
		report.Number(degree, 2),
		report.Text(string(c.links)),
		report.Text(string(c.flooding)),
		report.Number(c.changes, 1),
		report.Percent(o.far.Looping/o.far.Pairs, 1),
		report.Percent(o.far.Dropped/o.far.Pairs, 1),
		report.Percent(o.far.Stretch(), 1),
	}
}

// Staleness repeats the thesis's diagnosis of plain OLSR.
func Staleness(p Params) (*report.Report, error) {
	const (
		columns       = "degree links flooding changes_per_tc loops_percent black_holes_percent stretch_percent"
		plottedDegree = 11
	)
	table := report.NewTable("staleness", "Plain OLSR with periodic TCs, for pairs 8 hops apart", columns)
	plotted := report.NewTable("", "", columns)
	for i, runs := range repeat(thesisDegrees, p.Seed, p.runs(4), runStale) {
		degree := thesisDegrees[i]
		for k, c := range staleCases(degree) {
			var total outcomes
			for _, run := range runs {
				total = total.plus(run[k])
			}
			row := c.row(degree, total)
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

package experiment

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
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
	mprGraphs map[int]*route.Graph // by step
	hops      map[originAtStep][]int32
}

func newStaleMesh(t *trace, random *rand.Rand) *staleMesh {
	m := &staleMesh{trace: t, mprGraphs: map[int]*route.Graph{}, hops: map[originAtStep][]int32{}}
	for range t.steps[0].Len() {
		m.phases = append(m.phases, hazyRound*random.Float64())
	}
	return m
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

// mprGraphAt returns the links of which either end has selected the other as an MPR. Both ends
// advertise them, as with TC_REDUNDANCY 1, or the later TC could not speak for the link.
func (m *staleMesh) mprGraphAt(step int) *route.Graph {
	if m.mprGraphs[step] != nil {
		return m.mprGraphs[step]
	}
	g := m.steps[step]
	mprs := make([][]route.Node, g.Len())
	for self := range route.Node(g.Len()) {
		mprs[self] = selectMPRs(g, self)
	}
	var edges []route.Edge
	for e := range g.Edges {
		if slices.Contains(mprs[e.From], e.To) || slices.Contains(mprs[e.To], e.From) {
			edges = append(edges, e)
		}
	}
	m.mprGraphs[step] = route.NewGraph(g.Len(), edges)
	return m.mprGraphs[step]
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

// linkReport is the links of one router, and the step at which it told of them.
type linkReport struct {
	links []route.Arc
	step  int
}

// lastReport returns the links of origin as self knows them: from HELLOs within two
// hops, and otherwise from the last TC.
func (m staleMoment) lastReport(self, origin route.Node) linkReport {
	truth := m.steps[m.step]
	if origin == self || linked(truth, self, origin) {
		// A HELLO lists all links, so it has to overrule even a TC of this step.
		return linkReport{links: truth.Arcs(origin), step: m.step + 1}
	}
	sent := m.lastHeard(origin, self)
	if m.variety.links == mprLinks {
		return linkReport{links: m.mprGraphAt(sent).Arcs(origin), step: sent}
	}
	return linkReport{links: m.steps[sent].Arcs(origin), step: sent}
}

// laterDecides makes a map of each router's report. Of the two ends of a link, the one with the later
// report tells whether it exists in both directions. The shipped adr mode has the same rule.
func laterDecides(reports []linkReport) *route.Graph {
	var edges []route.Edge
	for n, own := range reports {
		from := route.Node(n)
		for _, a := range own.links {
			far := reports[a.To]
			if own.step > far.step || own.step == far.step && from > a.To {
				edges = append(edges,
					route.Edge{From: from, To: a.To, Cost: a.Cost},
					route.Edge{From: a.To, To: from, Cost: a.Cost},
				)
			}
		}
	}
	return route.NewGraph(len(reports), edges)
}

// routes runs the shipped path computation on each router's stale map, and keeps all equal next hops.
func (m staleMoment) routes() multipathRoutes {
	n := m.steps[m.step].Len()
	routes := make(multipathRoutes, n)
	reports := make([]linkReport, n)
	var paths route.Paths
	for self := range route.Node(n) {
		for origin := range route.Node(n) {
			reports[origin] = m.lastReport(self, origin)
		}
		paths.Compute(&route.Map{Graph: laterDecides(reports), Self: self}, linkTo, n)
		routes[self] = make([][]route.NextHop, n)
		for to := range route.Node(n) {
			routes[self][to] = paths.PathTo(to).NextHops
		}
	}
	return routes
}

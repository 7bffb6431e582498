package experiment

import (
	"slices"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/route"
)

// TTLs are those with which the two ends of a link announce its loss.
type TTLs struct{ A, B uint8 }

// LinkScope is the analysis of the loss of one link.
type LinkScope struct {
	netgraph.Link
	Heuristic TTLs
	Exact     uint8
}

// AnalyseLinks analyses the loss of some of a graph's links.
func AnalyseLinks(g *route.Graph, links []netgraph.Link) []LinkScope {
	var questions []fisheye.Question
	for _, l := range links {
		questions = append(questions, fisheye.Question{Change: fisheye.Change{A: route.Node(l.A), B: route.Node(l.B)}})
	}
	job := fisheye.Job{Map: &route.Map{Graph: g}, Questions: questions, Prove: true, Heuristic: true, ForFarEnds: true}
	job.Run()
	scopes := make([]LinkScope, len(links))
	for i, l := range links {
		scopes[i] = LinkScope{Link: l, Heuristic: TTLs{A: job.Own[i], B: job.Far[i]}, Exact: job.Verdicts[i].Exact()}
	}
	return scopes
}

// method is a way to choose TTLs. The values below heuristicMethod are the fixed TTLs from 1 on.
type method int

const (
	mostFixedTTL = 8

	heuristicMethod method = mostFixedTTL
	exactMethod            = heuristicMethod + 1
	methodCount            = exactMethod + 1
)

func (m method) fixedTTL() uint8 { return uint8(m) + 1 }

func (m method) ttls(scope LinkScope) TTLs {
	switch m {
	case heuristicMethod:
		return scope.Heuristic
	case exactMethod:
		return TTLs{A: scope.Exact, B: scope.Exact}
	default:
		return TTLs{A: m.fixedTTL(), B: m.fixedTTL()}
	}
}

func (m method) cells() (name, ttl report.Cell) {
	switch m {
	case heuristicMethod:
		return report.Text("heuristic"), report.Blank
	case exactMethod:
		return report.Text("exact"), report.Blank
	default:
		return report.Text("fixed"), report.Count(m.fixedTTL())
	}
}

// failure is one lost link. The slices are by method.
type failure struct {
	LinkScope
	loops       []walk.Boundary
	routersTold []float64
}

// failLinks fails every stride-th link in turn. It leaves out bridges, whose loss is flooded everywhere.
func failLinks(g *netgraph.Graph, stride int, progress report.Progress) (failures []failure) {
	whole := g.Routing()
	before := walk.NewView(whole)
	var links []netgraph.Link
	for i := 0; i < len(g.Links); i += stride {
		links = append(links, g.Links[i])
	}
	for i, scope := range AnalyseLinks(whole, links) {
		progress(float64(i) / float64(len(links)))
		rest := g.Without(i * stride)
		fromA := netgraph.Hops(rest.Adjacency(), scope.A)
		fromB := netgraph.Hops(rest.Adjacency(), scope.B)
		if fromA[scope.B] == netgraph.Unreachable {
			continue
		}
		f := failure{LinkScope: scope}
		var toldByMethod [][]bool
		for m := range methodCount {
			told := withinScope(fromA, fromB, m.ttls(scope))
			toldByMethod = append(toldByMethod, told)
			f.routersTold = append(f.routersTold, sum(told, oneIf))
		}
		f.loops = walk.Boundaries(before, walk.NewView(rest.Routing()), toldByMethod)
		failures = append(failures, f)
	}
	return failures
}

// withinScope marks the routers that the TC of either end reaches, given their hops from each.
func withinScope(fromA, fromB []int, ttls TTLs) []bool {
	told := make([]bool, len(fromA))
	for n := range told {
		if fromA[n] != netgraph.Unreachable {
			told[n] = fromA[n] <= int(ttls.A) || fromB[n] <= int(ttls.B)
		}
	}
	return told
}

func addLoopRows(table *report.Table, topology report.Cell, failures []failure) {
	for m := range methodCount {
		name, ttl := m.cells()
		table.Add(
			topology,
			report.Count(len(failures)),
			name,
			ttl,
			report.Percent(mean(failures, func(f failure) float64 { return oneIf(f.loops[m].Single) }), 3),
			report.Percent(mean(failures, func(f failure) float64 { return oneIf(f.loops[m].ECMP) }), 3),
			report.Number(mean(failures, func(f failure) float64 { return f.routersTold[m] }), 1),
		)
	}
}

func addHistogramRows(table *report.Table, topology report.Cell, failures []failure) {
	const lastBin = 10 // stands for itself and more
	for bin := range uint8(lastBin + 1) {
		inBin := func(ttl uint8) float64 { return oneIf(min(ttl, lastBin) == bin) }
		for _, m := range []method{heuristicMethod, exactMethod} {
			share := mean(failures, func(f failure) float64 {
				ttls := m.ttls(f.LinkScope)
				return (inBin(ttls.A) + inBin(ttls.B)) / 2
			})
			name, _ := m.cells()
			table.Add(topology, name, report.Count(bin), report.Percent(share, 1))
		}
	}
}

// Scopes fails every link of every graph in turn. Both ends announce, the routers
// within the scope of either take their new routes, and every destination is
// checked for a cycle by code that the analysis does not share.
func Scopes(p Params) (*report.Report, error) {
	const everyLink = 1
	loops := report.NewTable("loops", "Link failures that leave a loop, bridges aside",
		"topology failures scope ttl loops_one_next_hop_percent loops_ecmp_percent routers_told")
	histogram := report.NewTable("ttls",
		"The TTLs chosen: by the heuristic for each end of a link, and by exact for each link",
		"topology method ttl percent")
	for _, spec := range p.topologies("gabriel:200", "rng:200", "delaunay:200") {
		graphs, err := p.instances(spec, 50)
		if err != nil {
			return nil, err
		}
		byGraph := report.Parallel(len(graphs), func(i int, progress report.Progress) []failure {
			return failLinks(graphs[i], everyLink, progress)
		})
		failures := slices.Concat(byGraph...)
		topology := report.Text(topologyName(spec))
		addLoopRows(loops, topology, failures)
		addHistogramRows(histogram, topology, failures)
	}
	return &report.Report{
		Tables: []*report.Table{loops, histogram},
		Plots: []report.Plot{
			loops.Plot("scopes-fixed", "Failures that loop at a fixed TTL", "ttl", "loops_ecmp_percent", "topology"),
			histogram.Plot("scopes-ttls", "The TTLs chosen (10 stands for 10 or more)",
				"ttl", "percent", "topology", "method"),
		},
	}, nil
}

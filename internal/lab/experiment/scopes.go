package experiment

import (
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/route"
)

// LinkScope is the analysis of the loss of one link.
type LinkScope struct {
	netgraph.Link
	// Required is the heuristic's TTL at either end.
	Required [2]uint8
	Exact    uint8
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
		scopes[i] = LinkScope{l, [2]uint8{job.Own[i], job.Far[i]}, job.Verdicts[i].Exact()}
	}
	return scopes
}

const mostFixedTTL = 8

// failure is one lost link under each method: the fixed TTLs from 1 on, then the
// heuristic, then exact.
type failure struct {
	LinkScope
	loops []walk.Boundary
	told  []float64
}

func failEveryLink(g *netgraph.Graph, progress func(float64)) (failures []failure) {
	whole := g.Routing()
	before := walk.NewView(whole)
	scopes := AnalyseLinks(whole, g.Links)
	for i, scope := range scopes {
		progress(float64(i) / float64(len(scopes)))
		rest := g.Without(i)
		fromA := netgraph.Hops(rest.Adjacency(), scope.A)
		fromB := netgraph.Hops(rest.Adjacency(), scope.B)
		if fromA[scope.B] < 0 {
			continue // a bridge, whose loss goes everywhere
		}
		var ttls [][2]uint8
		for ttl := range uint8(mostFixedTTL) {
			ttls = append(ttls, [2]uint8{ttl + 1, ttl + 1})
		}
		f := failure{LinkScope: scope}
		var informed [][]bool
		for _, ttl := range append(ttls, scope.Required, [2]uint8{scope.Exact, scope.Exact}) {
			told := make([]bool, g.Len())
			for n := range told {
				told[n] = fromA[n] >= 0 && (fromA[n] <= int(ttl[0]) || fromB[n] <= int(ttl[1]))
			}
			informed = append(informed, told)
			f.told = append(f.told, sum(told, oneIf))
		}
		f.loops = walk.Boundaries(before, walk.NewView(rest.Routing()), informed)
		failures = append(failures, f)
	}
	return failures
}

func shortName(spec string) string { return strings.TrimSuffix(filepath.Base(spec), ".json") }

// instances returns the graphs of a topology: several if it is a random one.
func (p Params) instances(spec string, usual int) (graphs []*netgraph.Graph, err error) {
	for n := range uint64(p.runs(usual)) {
		g, err := netgraph.Load(spec, p.Seed+n)
		if err != nil {
			return nil, err
		}
		if n > 0 && slices.Equal(g.Links, graphs[0].Links) {
			break
		}
		graphs = append(graphs, g)
	}
	return graphs, nil
}

// Scopes fails every link of every graph in turn. Both ends announce, the routers
// within the scope of either take their new routes, and every destination is
// checked for a cycle by code that the analysis does not share.
func Scopes(p Params) (*report.Report, error) {
	loops := report.NewTable("loops", "Link failures that leave a loop, bridges aside",
		"topology failures scope ttl loops_one_next_hop_percent loops_ecmp_percent routers_told")
	spread := report.NewTable("ttls", "The TTLs chosen: by the heuristic for each end of a link, and by exact for each link", "topology method ttl percent")
	for _, spec := range p.topologies("gabriel:200", "rng:200", "delaunay:200") {
		graphs, err := p.instances(spec, 50)
		if err != nil {
			return nil, err
		}
		failures := slices.Concat(report.Parallel(len(graphs), func(i int, progress func(float64)) []failure { return failEveryLink(graphs[i], progress) })...)
		name := report.Text(shortName(spec))
		for method := range mostFixedTTL + 2 {
			scope := report.Text("fixed")
			ttl := report.Count(method + 1)
			if method >= mostFixedTTL {
				scope = report.Text([]string{"heuristic", "exact"}[method-mostFixedTTL])
				ttl = report.Number(math.NaN(), 0)
			}
			loops.Add(name, report.Count(len(failures)), scope, ttl,
				report.Percent(mean(failures, func(f failure) float64 { return oneIf(f.loops[method].Single) }), 3),
				report.Percent(mean(failures, func(f failure) float64 { return oneIf(f.loops[method].ECMP) }), 3),
				report.Number(mean(failures, func(f failure) float64 { return f.told[method] }), 1))
		}
		const last = 10 // stands for itself and more
		for ttl := range uint8(last + 1) {
			is := func(chosen uint8) float64 { return oneIf(min(chosen, last) == ttl) }
			spread.Add(name, report.Text("heuristic"), report.Count(ttl), report.Percent(mean(failures, func(f failure) float64 { return (is(f.Required[0]) + is(f.Required[1])) / 2 }), 1))
			spread.Add(name, report.Text("exact"), report.Count(ttl), report.Percent(mean(failures, func(f failure) float64 { return is(f.Exact) }), 1))
		}
	}
	return &report.Report{Tables: []*report.Table{loops, spread}, Plots: []report.Plot{
		loops.Plot("scopes-fixed", "Failures that loop at a fixed TTL", "ttl", "loops_ecmp_percent", "topology"),
		spread.Plot("scopes-ttls", "The TTLs chosen (10 stands for 10 or more)", "ttl", "percent", "topology", "method"),
	}}, nil
}

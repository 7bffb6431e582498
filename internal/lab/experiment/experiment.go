// Package experiment holds the simulations behind the figures in the docs. It decides
// each one's cases and what is measured. Each runs the code that ships, and is a function of its seed.
package experiment

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/router"
)

// Experiment is a named experiment.
type Experiment struct {
	Name, Summary string
	Run           func(Params) (*report.Report, error)
}

// All lists the experiments.
var All = []Experiment{
	{
		Name: "scopes", Run: Scopes,
		Summary: "loops at fixed, heuristic and exact scopes, with every link failed (Faheem and Rougier)",
	},
	{
		Name: "flooding", Run: Flooding,
		Summary: "the same with running routers: single losses, overlapping changes and flapping links",
	},
	{
		Name: "predictor", Run: Predictor,
		Summary: "repeated TCs on moving grids, and the bytes that the predictor saves (OLSRp)",
	},
	{
		Name: "adr", Run: IdealADR,
		Summary: "approximate distance routing with ideal flooding: TCs and stretch (Aponte Fernández, chapters 5 and 6)",
	},
	{
		Name: "staleness", Run: Staleness,
		Summary: "what stale TCs do to plain OLSR (Aponte Fernández, chapters 3 and 4)",
	},
	{
		Name: "mobility", Run: Mobility,
		Summary: "adr, spf and plain OLSR as running routers, at walking and driving speeds",
	},
	{
		Name: "dynamic", Run: Dynamic,
		Summary: "LMR and waypoints on a grid whose loss depends on its load (Yoshihiro and Kobayashi)",
	},
}

// Params are common to all experiments.
type Params struct {
	Seed uint64
	// Runs is the number of graphs or runs for each case, or 0 for the usual.
	Runs int
	// Config is the routers' settings, before an experiment's own changes.
	Config router.Config
	// Topologies replace an experiment's own, if it takes any.
	Topologies []string
}

func (p Params) runs(usual int) int {
	if p.Runs > 0 {
		return p.Runs
	}
	return usual
}

func (p Params) topologies(usual ...string) []string {
	if len(p.Topologies) > 0 {
		return p.Topologies
	}
	return usual
}

// instances returns the graphs of a topology: several if it is a random one.
func (p Params) instances(spec string, usual int) (graphs []*netgraph.Graph, err error) {
	for n := range uint64(p.runs(usual)) {
		g, err := netgraph.Load(spec, p.Seed+n)
		if err != nil {
			return nil, err
		}
		if n == 0 {
			g.WriteNotes(os.Stderr)
		}
		if n > 0 && slices.Equal(g.Links, graphs[0].Links) {
			break
		}
		graphs = append(graphs, g)
	}
	return graphs, nil
}

// topologyName is the label of a topology in a table.
func topologyName(spec string) string { return strings.TrimSuffix(filepath.Base(spec), ".json") }

// warmUp is how long a simulated mesh runs before anything is measured.
const warmUp = 30 * time.Second

// Motion and the routers' choices each have a random stream of their own from the seed,
// so that the cases of an experiment all see the same motion.
const (
	motionStream = 3
	choiceStream = 4
)

func motionRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, motionStream)) }
func choiceRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, choiceStream)) }

// repeat runs every case with successive seeds on all cores, and returns the results by case.
func repeat[Case, Result any](cases []Case, firstSeed uint64, runs int, run func(Case, uint64) Result) [][]Result {
	results := report.Parallel(len(cases)*runs, func(i int, _ report.Progress) Result {
		return run(cases[i/runs], firstSeed+uint64(i%runs))
	})
	return slices.Collect(slices.Chunk(results, runs))
}

// Package experiment holds the simulations behind the figures in the docs. Each
// runs the code that ships, and is a function of its seed.
package experiment

import (
	"math"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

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

// Experiment is a named experiment.
type Experiment struct {
	Name, Summary string
	Run           func(Params) (*report.Report, error)
}

// All lists the experiments.
var All = []Experiment{
	{"scopes", "loops at fixed, heuristic and exact scopes, with every link failed (Faheem and Rougier)", Scopes},
	{"flooding", "the same with running routers: single losses, overlapping changes and flapping links", Flooding},
	{"predictor", "repeated TCs on moving grids, and the bytes that the predictor saves (OLSRp)", Predictor},
	{"adr", "approximate distance routing with ideal flooding: TCs and stretch (Aponte Fernández, chapters 5 and 6)", IdealADR},
	{"staleness", "what stale TCs do to plain OLSR (Aponte Fernández, chapters 3 and 4)", Staleness},
	{"mobility", "adr, spf and plain OLSR as running routers, at walking and driving speeds", Mobility},
	{"dynamic", "LMR and waypoints on a grid whose loss depends on its load (Yoshihiro and Kobayashi)", Dynamic},
}

// warmUp is how long a simulated mesh runs before anything is measured.
const warmUp = 30 * time.Second

// repeat runs every case several times on all cores, and returns the results by case.
func repeat[Case, Result any](cases []Case, runs int, run func(c Case, n uint64, progress func(float64)) Result) [][]Result {
	results := report.Parallel(len(cases)*runs, func(i int, progress func(float64)) Result {
		return run(cases[i/runs], uint64(i%runs), progress)
	})
	return slices.Collect(slices.Chunk(results, runs))
}

func sum[T any](items []T, value func(T) float64) (total float64) {
	for _, item := range items {
		total += value(item)
	}
	return total
}

func mean[T any](items []T, value func(T) float64) float64 {
	return sum(items, value) / float64(len(items))
}

// Median returns the median, or NaN for no values.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// tcBytes counts all transmissions of TCs, and of what else spreads topology.
func tcBytes(s router.Stats) (bytes float64) {
	for _, t := range [...]packet.Type{packet.TypeTC, packet.TypeMID, packet.TypeHNA} {
		bytes += float64(s.Originated[t].Bytes + s.Relayed[t].Bytes)
	}
	return bytes + float64(s.Relayed[packet.TypeExtension].Bytes+s.SyncBytes)
}

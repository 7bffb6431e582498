package lab

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/report"
)

// combiners are for the columns in which a median would hide the worst run.
var combiners = map[string]func([]float64) float64{
	"cuts":           total,
	"unrepaired":     total,
	"gap_longest_s":  slices.Max[[]float64],
	"relay_late_ms":  slices.Max[[]float64],
	"motion_late_ms": slices.Max[[]float64],
}

func total(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum
}

// series is the figures of something that is measured several times: a daemon, or a cut.
type series struct {
	runs *report.Table
	// completed counts the runs that did not fail.
	completed int
}

func newSeries(columns string) *series { return &series{runs: report.NewTable("", "", columns)} }

// add takes the cells of one run. One that has failed lacks the last ones.
func (s *series) add(cells []report.Cell) {
	lacking := slices.Repeat([]report.Cell{report.Blank}, len(s.runs.Columns)-len(cells))
	s.runs.Add(slices.Concat(cells, lacking)...)
}

// latest returns the figures of the last run as one line.
func (s *series) latest() string {
	var figures []string
	for i, cell := range s.runs.Rows[len(s.runs.Rows)-1] {
		if cell != report.Blank {
			figures = append(figures, s.runs.Columns[i]+"="+cell.String())
		}
	}
	return cmp.Or(strings.Join(figures, " "), "no figures")
}

// figures returns one cell of each column for all runs. A figure that a run lacks is left out.
func (s *series) figures() (cells []report.Cell) {
	for column := range s.runs.Columns {
		cells = append(cells, s.combine(column))
	}
	return cells
}

func (s *series) combine(column int) report.Cell {
	name := s.runs.Columns[column]
	var values []float64
	var decimals int
	for run, row := range s.runs.Rows {
		if value := s.runs.Value(run, name); !math.IsNaN(value) {
			values = append(values, value)
			_, fraction, _ := strings.Cut(row[column].String(), ".")
			decimals = len(fraction)
		}
	}
	if len(values) == 0 {
		return report.Blank
	}
	if combine, found := combiners[name]; found {
		return report.Number(combine(values), decimals)
	}
	return report.Number(experiment.Median(values), decimals)
}

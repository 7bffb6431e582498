package report

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// Plot is lines over one pair of axes.
type Plot struct {
	File, Title, X, Y string
	Series            []Series
}

// Series is one line.
type Series struct {
	Name   string
	Points plotter.XYs
}

// Add appends a point to the line with a name.
func (p *Plot) Add(name string, x, y float64) {
	if math.IsNaN(y) {
		return
	}
	i := slices.IndexFunc(p.Series, func(s Series) bool { return s.Name == name })
	if i < 0 {
		i = len(p.Series)
		p.Series = append(p.Series, Series{Name: name})
	}
	p.Series[i].Points = append(p.Series[i].Points, plotter.XY{X: x, Y: y})
}

// Plot draws two columns of a table, with a line for each value of the columns in by.
func (t *Table) Plot(file, title, x, y string, by ...string) Plot {
	p := Plot{File: file, Title: title, X: inWords(x), Y: inWords(y)}
	for row := range t.Rows {
		if !math.IsNaN(t.Value(row, x)) {
			p.Add(t.seriesName(row, by), t.Value(row, x), t.Value(row, y))
		}
	}
	return p
}

// seriesName joins a row's cells in some columns. A number needs its column's name to mean anything.
func (t *Table) seriesName(row int, columns []string) string {
	var parts []string
	for _, column := range columns {
		if c := t.cell(row, column); c.number {
			parts = append(parts, inWords(column)+" "+c.text)
		} else {
			parts = append(parts, c.text)
		}
	}
	return strings.Join(parts, ", ")
}

func inWords(column string) string { return strings.ReplaceAll(column, "_", " ") }

// SavePlots writes each plot as an SVG file in a folder.
func (r *Report) SavePlots(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, p := range r.Plots {
		if err := p.save(filepath.Join(dir, p.File+".svg")); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plot) save(path string) error {
	// Beyond so many points, marks would hide the line.
	const fewPoints = 30
	figure := plot.New()
	figure.Title.Text = p.Title
	figure.X.Label.Text = p.X
	figure.Y.Label.Text = p.Y
	figure.Legend.Top = true
	figure.Add(plotter.NewGrid())
	for i, s := range p.Series {
		line, marks, err := plotter.NewLinePoints(s.Points)
		if err != nil {
			return err
		}
		color := plotutil.DarkColors[i%len(plotutil.DarkColors)]
		line.Color = color
		line.Width = vg.Points(1.5)
		marks.Color = color
		marks.Shape = plotutil.Shape(i)
		figure.Add(line)
		if len(s.Points) <= fewPoints {
			figure.Add(marks)
			figure.Legend.Add(s.Name, line, marks)
		} else {
			figure.Legend.Add(s.Name, line)
		}
	}
	// The legend gets room above the lines, and an axis has a length even if all values are 0.
	const (
		margin    = 0.05
		legendRow = 0.07
		leastTop  = 1e-9
	)
	figure.Y.Min = min(figure.Y.Min, 0)
	figure.Y.Max = max(figure.Y.Max, leastTop) * (1 + margin + legendRow*float64(len(p.Series)))
	return figure.Save(16*vg.Centimeter, 10*vg.Centimeter, path)
}

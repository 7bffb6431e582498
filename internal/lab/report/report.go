// Package report decides how olsrlab's results look: as text, JSON, CSV and SVG plots, and
// as a progress bar until they are there.
package report

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Cell is a label or a number.
type Cell struct {
	text   string
	number bool
}

func (c Cell) String() string { return c.text }

// Blank stands for a number that was not measured.
var Blank = Cell{number: true}

// Text returns a label.
func Text(text string) Cell { return Cell{text: text} }

// Number returns a number with so many decimals. NaN, for a mean of nothing, is left blank.
func Number(value float64, decimals int) Cell {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return Blank
	}
	return Cell{text: strconv.FormatFloat(value, 'f', decimals, 64), number: true}
}

// Count returns a whole number.
func Count[T int | uint8 | uint64](value T) Cell { return Number(float64(value), 0) }

// Percent returns a share as a percentage.
func Percent(share float64, decimals int) Cell { return Number(100*share, decimals) }

// Table is rows of cells under named columns.
type Table struct {
	Name    string
	Title   string
	Columns []string
	Rows    [][]Cell
}

// NewTable returns an empty table. columns are separated by spaces.
func NewTable(name, title, columns string) *Table {
	return &Table{Name: name, Title: title, Columns: strings.Fields(columns)}
}

// Add appends a row.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, cells) }

func (t *Table) cell(row int, column string) Cell {
	return t.Rows[row][slices.Index(t.Columns, column)]
}

// Value returns a number in the table, or NaN.
func (t *Table) Value(row int, column string) float64 {
	value, err := strconv.ParseFloat(t.cell(row, column).text, 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

// Report is what one command has found.
type Report struct {
	Tables []*Table
	Plots  []Plot
}

// Report returns a report of this one table.
func (t *Table) Report(plots ...Plot) *Report { return &Report{Tables: []*Table{t}, Plots: plots} }

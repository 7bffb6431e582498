// Package report presents olsrlab's results as text, JSON, CSV and SVG plots.
package report

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// Cell is a label or a number.
type Cell struct {
	text   string
	number bool
}

func (c Cell) String() string { return c.text }

// Text returns a label.
func Text(text string) Cell { return Cell{text: text} }

// Number returns a number with so many decimals. NaN, for a mean of nothing, is left blank.
func Number(value float64, decimals int) Cell {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return Cell{number: true}
	}
	return Cell{strconv.FormatFloat(value, 'f', decimals, 64), true}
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

// Value returns a number in the table, or NaN.
func (t *Table) Value(row int, column string) float64 {
	value, err := strconv.ParseFloat(t.Rows[row][slices.Index(t.Columns, column)].text, 64)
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

// Format is a way of printing tables.
type Format string

// The formats.
const (
	AsTable Format = "table"
	AsJSON  Format = "json"
	AsCSV   Format = "csv"
)

func (f *Format) String() string { return string(*f) }

// Set implements flag.Value.
func (f *Format) Set(value string) error {
	*f = Format(value)
	if *f != AsTable && *f != AsJSON && *f != AsCSV {
		return errors.New("use table, json or csv")
	}
	return nil
}

// Write prints the tables. In JSON, one table is an array of rows, and several are
// an object of such arrays by name.
func (r *Report) Write(w io.Writer, format Format) error {
	var out bytes.Buffer
	for i, t := range r.Tables {
		switch {
		case format == AsJSON && len(r.Tables) > 1:
			fmt.Fprintf(&out, "%s%q: ", map[bool]string{true: "{", false: ",\n"}[i == 0], t.Name)
		case i > 0:
			out.WriteString("\n")
		}
		map[Format]func(*bytes.Buffer){AsTable: t.text, AsJSON: t.json, AsCSV: t.csv}[format](&out)
	}
	if format == AsJSON {
		out.WriteString(map[bool]string{true: "}\n", false: "\n"}[len(r.Tables) > 1])
	}
	_, err := out.WriteTo(w)
	return err
}

func (t *Table) lines(blank string) [][]string {
	lines := [][]string{t.Columns}
	for _, row := range t.Rows {
		var line []string
		for _, c := range row {
			line = append(line, cmp.Or(c.text, blank))
		}
		lines = append(lines, line)
	}
	return lines
}

// The three writers cannot fail on a buffer.

func (t *Table) text(out *bytes.Buffer) {
	if t.Title != "" {
		out.WriteString(t.Title + "\n")
	}
	aligned := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, line := range t.lines("-") {
		_, _ = io.WriteString(aligned, strings.Join(line, "\t")+"\n")
	}
	_ = aligned.Flush()
}

func (t *Table) csv(out *bytes.Buffer) { _ = csv.NewWriter(out).WriteAll(t.lines("")) }

func (t *Table) json(out *bytes.Buffer) {
	var rows []string
	for _, row := range t.Rows {
		var fields []string
		for i, c := range row {
			value := []byte(cmp.Or(c.text, "null"))
			if !c.number {
				value, _ = json.Marshal(c.text)
			}
			fields = append(fields, fmt.Sprintf("%q: %s", t.Columns[i], value))
		}
		rows = append(rows, "\n  {"+strings.Join(fields, ", ")+"}")
	}
	out.WriteString("[" + strings.Join(rows, ",") + "\n]")
}

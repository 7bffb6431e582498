package report

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// Format is a way of printing tables. It can be the value of an option.
type Format string

// The formats.
const (
	AsTable Format = "table"
	AsJSON  Format = "json"
	AsCSV   Format = "csv"
)

func (f *Format) String() string { return string(*f) }

// Type implements pflag.Value.
func (f *Format) Type() string { return "format" }

// Set implements pflag.Value.
func (f *Format) Set(value string) error {
	switch format := Format(value); format {
	case AsTable, AsJSON, AsCSV:
		*f = format
		return nil
	default:
		return errors.New("use table, json or csv")
	}
}

// Write prints the tables. In JSON, one table is an array of rows, and several are
// an object of such arrays by name.
func (r *Report) Write(w io.Writer, format Format) error {
	var text string
	switch format {
	case AsTable:
		text = r.join((*Table).text, "\n")
	case AsCSV:
		text = r.join((*Table).csv, "\n")
	case AsJSON:
		text = r.json() + "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

func (r *Report) join(render func(*Table) string, separator string) string {
	var parts []string
	for _, t := range r.Tables {
		parts = append(parts, render(t))
	}
	return strings.Join(parts, separator)
}

func (r *Report) json() string {
	if len(r.Tables) == 1 {
		return r.Tables[0].json()
	}
	member := func(t *Table) string { return fmt.Sprintf("%q: %s", t.Name, t.json()) }
	return "{" + r.join(member, ",\n") + "}"
}

// lines returns the heading and the rows, with blank in place of each empty cell.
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

func (t *Table) text() string {
	var out strings.Builder
	if t.Title != "" {
		out.WriteString(t.Title + "\n")
	}
	const padding = 2
	aligned := tabwriter.NewWriter(&out, 0, 0, padding, ' ', 0)
	for _, line := range t.lines("-") {
		fmt.Fprintln(aligned, strings.Join(line, "\t"))
	}
	_ = aligned.Flush() // a Builder cannot fail
	return out.String()
}

func (t *Table) csv() string {
	var out strings.Builder
	_ = csv.NewWriter(&out).WriteAll(t.lines("")) // a Builder cannot fail
	return out.String()
}

// json is written by hand to keep the columns in order, and each row on one line.
func (t *Table) json() string {
	var rows []string
	for _, row := range t.Rows {
		var fields []string
		for i, c := range row {
			fields = append(fields, fmt.Sprintf("%q: %s", t.Columns[i], c.json()))
		}
		rows = append(rows, "\n  {"+strings.Join(fields, ", ")+"}")
	}
	return "[" + strings.Join(rows, ",") + "\n]"
}

func (c Cell) json() string {
	if c.number {
		return cmp.Or(c.text, "null")
	}
	quoted, _ := json.Marshal(c.text) // every string can be encoded
	return string(quoted)
}

package status

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

const (
	// noValue fills a cell that has nothing to show.
	noValue = "-"
	// wholeFrom is the least number that is shown without decimals. Below it are ETX costs and shares, which need them.
	wholeFrom = 100
)

// table is aligned text. Its first column names the instance, and is left out when there is only one.
type table struct {
	header []string // without the first column
	rows   [][]string
	empty  string // what to say when there are no rows
}

func (t *table) add(i Instance, cells ...string) {
	instance := string(i.Protocol) + "/" + string(i.Family)
	t.rows = append(t.rows, append([]string{instance}, cells...))
}

func (t *table) write(w io.Writer) error {
	if len(t.rows) == 0 {
		_, err := fmt.Fprintln(w, t.empty)
		return err
	}
	severalInstances := slices.ContainsFunc(t.rows, func(row []string) bool { return row[0] != t.rows[0][0] })
	var text strings.Builder
	writeRow := func(row []string) {
		if !severalInstances {
			row = row[1:]
		}
		text.WriteString(strings.TrimRight(strings.Join(row, "\t"), "\t") + "\n")
	}
	writeRow(append([]string{"INSTANCE"}, t.header...))
	for _, row := range t.rows {
		writeRow(row)
	}
	return align(w, text.String())
}

// align writes text whose cells are separated by tabs as columns, two spaces apart.
func align(w io.Writer, text string) error {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, text); err != nil {
		return err
	}
	return aligned.Flush()
}

func number(value *float64) string {
	switch {
	case value == nil:
		return noValue
	case *value >= wholeFrom:
		return strconv.FormatFloat(*value, 'f', 0, 64)
	}
	return strconv.FormatFloat(*value, 'f', 2, 64)
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}

func list[Item any](items []Item, text func(Item) string) string {
	if len(items) == 0 {
		return noValue
	}
	var parts []string
	for _, item := range items {
		parts = append(parts, text(item))
	}
	return strings.Join(parts, ", ")
}

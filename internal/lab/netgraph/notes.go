package netgraph

import (
	"fmt"
	"io"
)

// repairs counts what a file has that a Graph cannot hold as it stands.
type repairs struct {
	repeatedNodes int
	selfLinks     int
	quotedCosts   int
	cappedCosts   int
}

// notes returns one line for each kind, since a real map may have hundreds of each.
func (r repairs) notes() (notes []string) {
	for _, kind := range []struct {
		count int
		what  string
	}{
		{r.repeatedNodes, "repeated nodes, merged"},
		{r.selfLinks, "links from a node to itself, left out"},
		{r.quotedCosts, "costs in quotes, read as numbers"},
		{r.cappedCosts, fmt.Sprintf("infinite or very high costs, lowered to %d", costCeiling)},
	} {
		if kind.count > 0 {
			notes = append(notes, fmt.Sprintf("%s: %d", kind.what, kind.count))
		}
	}
	return notes
}

// WriteNotes tells how the graph differs from the file that it was read from, if at all.
func (g *Graph) WriteNotes(w io.Writer) {
	for _, note := range g.notes {
		_, _ = fmt.Fprintln(w, "note:", note)
	}
}

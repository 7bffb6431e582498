package olsrdconf

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// table holds values by their keys, each written as TOML.
type table map[string]string

func (t table) setText(key, text string) { t[key] = strconv.Quote(text) }

func (t table) String() string {
	var text strings.Builder
	for _, key := range slices.Sorted(maps.Keys(t)) {
		fmt.Fprintf(&text, "%s = %s\n", key, t[key])
	}
	return text.String()
}

// inSections writes dotted keys under headings, as the examples do, so that the two can be mixed.
func (t table) inSections() string {
	topLevel := table{}
	sections := map[string]table{}
	for key, value := range t {
		section, name, dotted := strings.Cut(key, ".")
		if !dotted {
			topLevel[key] = value
			continue
		}
		if sections[section] == nil {
			sections[section] = table{}
		}
		sections[section][name] = value
	}
	var text strings.Builder
	text.WriteString(topLevel.String())
	for _, section := range slices.Sorted(maps.Keys(sections)) {
		fmt.Fprintf(&text, "\n[%s]\n%s", section, sections[section])
	}
	return text.String()
}

// result writes the new file, with the notes as comments at its top.
func (im *importer) result() (r Result) {
	var text strings.Builder
	text.WriteString("# Imported from stock olsrd's settings.\n")
	slices.SortStableFunc(im.notes, func(a, b note) int { return a.line - b.line })
	for _, n := range im.notes {
		advice := printable(n.text)
		r.Notes = append(r.Notes, fmt.Sprintf("line %d: %s", n.line, advice))
		fmt.Fprintf(&text, "# %s\n", advice)
	}
	text.WriteString(im.general.inSections())
	for _, network := range im.conditional {
		fmt.Fprintf(&text, "\n[[announce.conditional]]\nnetwork = %q\n", network)
	}
	for _, i := range im.interfaces {
		fmt.Fprintf(&text, "\n[[interface]]\n%s", i.settings)
		for _, neighbor := range i.neighbors {
			fmt.Fprintf(&text, "\n[[interface.neighbor]]\n%s", neighbor)
		}
	}
	r.TOML = text.String()
	return r
}

// printable escapes the control characters of the old file, which suit neither a terminal nor a TOML comment.
func printable(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

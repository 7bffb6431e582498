package netgraph

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/olsrd/olsrd/internal/config/textfile"
)

// nodeID is a NetJSON id. The format says string, and some exporters write numbers.
type nodeID string

func (id *nodeID) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(id))
	}
	var number json.Number
	if err := json.Unmarshal(data, &number); err != nil {
		return json.Unmarshal(data, (*string)(id)) // whose error asks for the type that the format names
	}
	*id = nodeID(number)
	return nil
}

type networkGraph struct {
	Type  string
	Nodes []struct{ ID nodeID }
	Links []networkLink
}

type networkLink struct {
	Source, Target nodeID
	Cost           json.RawMessage
}

// ReadFile reads a NetJSON NetworkGraph.
func ReadFile(path string) (*Graph, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: no such file; a topology is %s", path, Specs)
	}
	if err != nil {
		return nil, err
	}
	g, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i, note := range g.notes {
		g.notes[i] = path + ": " + note
	}
	return g, nil
}

// Parse reads a NetJSON NetworkGraph. A link without a cost costs 1. One that is
// listed more than once, as in both directions, takes its lowest cost.
// The flaws of real exports are mended, and WriteNotes tells of them.
func Parse(data []byte) (*Graph, error) {
	text := quoteNonFinite(textfile.Decode(data))
	var doc networkGraph
	if err := json.Unmarshal([]byte(text), &doc); err != nil {
		return nil, explainJSON(text, err)
	}
	if doc.Type != "NetworkGraph" {
		return nil, fmt.Errorf(`"type" is %q, and must be "NetworkGraph"`, doc.Type)
	}
	if len(doc.Nodes) == 0 || len(doc.Nodes) > maxNodes {
		return nil, fmt.Errorf(`"nodes" has %d entries, and must have 1 to %d`, len(doc.Nodes), maxNodes)
	}
	g := &Graph{}
	var mended repairs
	index := map[nodeID]int{}
	for i, node := range doc.Nodes {
		if node.ID == "" {
			return nil, fmt.Errorf("node %d: the id is empty", i+1)
		}
		if _, repeated := index[node.ID]; repeated {
			mended.repeatedNodes++
			continue
		}
		index[node.ID] = g.Len()
		g.Names = append(g.Names, string(node.ID))
	}
	if err := g.addLinks(doc.Links, index, &mended); err != nil {
		return nil, err
	}
	g.notes = mended.notes()
	return g, nil
}

func (g *Graph) addLinks(links []networkLink, index map[nodeID]int, mended *repairs) error {
	seen := map[[2]int]int{}
	for i, link := range links {
		if _, known := index[link.Source]; known && link.Source == link.Target {
			mended.selfLinks++
			continue
		}
		l, err := link.resolve(index, mended)
		if err != nil {
			return fmt.Errorf("link %d: %w", i+1, err)
		}
		pair := [2]int{min(l.A, l.B), max(l.A, l.B)}
		if at, repeated := seen[pair]; repeated {
			g.Links[at].Cost = min(g.Links[at].Cost, l.Cost)
		} else {
			seen[pair] = len(g.Links)
			g.Links = append(g.Links, l)
		}
	}
	return nil
}

// resolve checks a link, and finds the numbers of its ends.
func (link networkLink) resolve(index map[nodeID]int, mended *repairs) (Link, error) {
	for _, end := range [...]nodeID{link.Source, link.Target} {
		if _, ok := index[end]; !ok {
			return Link{}, fmt.Errorf(`%q is not among the "nodes"`, end)
		}
	}
	cost, err := readCost(link.Cost, mended)
	if err != nil {
		return Link{}, err
	}
	return Link{A: index[link.Source], B: index[link.Target], Cost: cost}, nil
}

func explainJSON(text string, err error) error {
	line := func(offset int64) int { return 1 + strings.Count(text[:min(int(offset), len(text))], "\n") }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not JSON: %w", line(syntax.Offset), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		where := "the document"
		if wrong.Field != "" {
			where = fmt.Sprintf("%q", strings.ToLower(wrong.Field))
		}
		return fmt.Errorf("line %d: %s cannot be a JSON %s in a NetworkGraph", line(wrong.Offset), where, wrong.Value)
	}
	return err
}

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

// maxCost keeps a path's cost within the routers' arithmetic.
const maxCost = 1 << 22

// nodeID is a NetJSON id. The format says string, and some exporters write numbers.
type nodeID string

func (id *nodeID) UnmarshalJSON(data []byte) error {
	var number json.Number
	if data[0] != '"' && json.Unmarshal(data, &number) == nil {
		*id = nodeID(number)
		return nil
	}
	return json.Unmarshal(data, (*string)(id))
}

type networkGraph struct {
	Type  string
	Nodes []struct{ ID nodeID }
	Links []struct {
		Source, Target nodeID
		Cost           *float64
	}
}

// ReadFile reads a NetJSON NetworkGraph.
func ReadFile(path string) (*Graph, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: no such file; a topology is %s", path, Specs)
	} else if err != nil {
		return nil, err
	}
	g, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return g, nil
}

// Parse reads a NetJSON NetworkGraph. A link without a cost costs 1. One that is
// listed more than once, as in both directions, takes its lowest cost.
func Parse(data []byte) (*Graph, error) {
	text := textfile.Decode(data)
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
	index := map[nodeID]int{}
	for i, node := range doc.Nodes {
		if _, repeated := index[node.ID]; repeated || node.ID == "" {
			return nil, fmt.Errorf("node %d: the id %q is empty or used twice", i+1, node.ID)
		}
		index[node.ID] = i
		g.Names = append(g.Names, string(node.ID))
	}
	seen := map[[2]int]int{}
	for i, link := range doc.Links {
		for _, end := range [...]nodeID{link.Source, link.Target} {
			if _, ok := index[end]; !ok {
				return nil, fmt.Errorf(`link %d: %q is not among the "nodes"`, i+1, end)
			}
		}
		l := Link{index[link.Source], index[link.Target], 1}
		if link.Cost != nil {
			l.Cost = *link.Cost
		}
		if l.A == l.B {
			return nil, fmt.Errorf("link %d: it joins %q to itself", i+1, link.Source)
		}
		if l.Cost <= 0 || l.Cost > maxCost {
			return nil, fmt.Errorf("link %d: the cost is %v, and must be above 0 and at most %d", i+1, l.Cost, maxCost)
		}
		l.Cost = min(l.Cost, maxCost/4) // olsrd writes maxCost for a dead link
		pair := [2]int{min(l.A, l.B), max(l.A, l.B)}
		if at, repeated := seen[pair]; repeated {
			g.Links[at].Cost = min(g.Links[at].Cost, l.Cost)
		} else {
			seen[pair] = len(g.Links)
			g.Links = append(g.Links, l)
		}
	}
	return g, nil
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

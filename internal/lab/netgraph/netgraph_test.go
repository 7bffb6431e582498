package netgraph

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestProximityGraphsMatchTheirDefinitions(t *testing.T) {
	for seed := range uint64(20) {
		points := Scatter(40, rand.New(rand.NewPCG(seed, 0)))
		var gabriel, relative []Link
		for _, l := range Disk(points, 2).Links {
			a := points[l.A]
			b := points[l.B]
			if !slices.ContainsFunc(points, func(c Point) bool { return a.Dist2(c)+b.Dist2(c) < a.Dist2(b) }) {
				gabriel = append(gabriel, l)
			}
			if !slices.ContainsFunc(points, func(c Point) bool { return max(a.Dist2(c), b.Dist2(c)) < a.Dist2(b) }) {
				relative = append(relative, l)
			}
		}
		if !slices.Equal(Gabriel(points).Links, gabriel) || !slices.Equal(RelativeNeighborhood(points).Links, relative) {
			t.Errorf("seed %d: the graphs differ from the obvious ones", seed)
		}
	}
}

func TestSpecs(t *testing.T) {
	for spec, links := range map[string]int{
		"line:5": 4, "ring:5": 5, "grid:3": 12, "diamond": 4, "delaunay:3": 3, "disk:4:1000": 6,
		"grid:4x3": 17, "room:25": 300, "detour": 6,
	} {
		if g, err := Load(spec, 1); err != nil || len(g.Links) != links {
			t.Errorf("%s: %+v, %v", spec, g, err)
		}
	}
	for spec, want := range map[string]string{
		"ring":      "whole number",
		"grid:9999": "from 2 to 141",
		"grid:4x":   "the width and the height",
		"grid:1x9":  "from 2 to 141",
		"room:501":  "from 2 to 500",
		"ring:4:2":  "use line:N",
		"star:4":    "no such file",
	} {
		if _, err := Load(spec, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", spec, err, want)
		}
	}
}

func TestNetJSON(t *testing.T) {
	const head = `{"type": "NetworkGraph", "nodes": [{"id": "a"}, {"id": 2}, {"id": "c"}],` + "\r\n" + `"links": [`
	const links = `{"source": "a", "target": "2", "cost": 3}, {"source": 2, "target": "a", "cost": 1.5}, ` +
		`{"source": "c", "target": "a"}]}`
	g, err := Parse([]byte("\ufeff" + head + links))
	if err != nil || !slices.Equal(g.Links, []Link{{0, 1, 1.5}, {2, 0, 1}}) {
		t.Errorf("%+v, %v", g, err)
	}
	for text, want := range map[string]string{
		"":                              "line 1: not JSON",
		head + `{"source": "a",}]}`:     "line 2: not JSON",
		`[]`:                            "the document cannot be a JSON array",
		`{"type": "NetworkRoutes"}`:     `must be "NetworkGraph"`,
		`{"type": "NetworkGraph"}`:      `"nodes" has 0 entries`,
		head + `{"source": "a"}]}`:      `link 1: "" is not among the "nodes"`,
		head + `{"cost": "INFINITE"}]}`: `line 2: "links.cost" cannot be a JSON string`,

		head + `{"source": "a", "target": "a"}]}`:                     "to itself",
		head + `{"source": "a", "target": "c", "cost": 0}]}`:          "must be above 0",
		`{"type": "NetworkGraph", "nodes": [{"id": "a"},{"id":"a"}]}`: "used twice",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

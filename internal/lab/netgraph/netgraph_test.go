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
		"":                          "line 1: not JSON",
		head + `{"source": "a",}]}`: "line 2: not JSON",
		`[]`:                        "the document cannot be a JSON array",
		`{"type": "NetworkRoutes"}`: `must be "NetworkGraph"`,
		`{"type": "NetworkGraph"}`:  `"nodes" has 0 entries`,
		head + `{"source": "a"}]}`:  `link 1: "" is not among the "nodes"`,
		head + `{"source": true}]}`: "cannot be a JSON bool",

		head + `{"source": "x", "target": "x"}]}`:         `"x" is not among the "nodes"`,
		`{"type": "NetworkGraph", "nodes": [{"id": ""}]}`: "node 1: the id is empty",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

func TestNetJSONCosts(t *testing.T) {
	parse := func(cost string) (*Graph, error) {
		return Parse([]byte(`{"type": "NetworkGraph", "nodes": [{"id": "a"}, {"id": "b"}],
			"links": [{"source": "a", "target": "b", "cost": ` + cost + `}]}`))
	}
	for cost, want := range map[string]float64{
		`null`:       1,
		`"1.5"`:      1.5,
		`4194304`:    costCeiling,
		`16776960`:   costCeiling,
		`"16776960"`: costCeiling,
		`Infinity`:   costCeiling,
		`"Infinity"`: costCeiling,
		`"INFINITE"`: costCeiling,
	} {
		g, err := parse(cost)
		if err != nil || g.Links[0].Cost != want {
			t.Errorf("%s: %+v, %v", cost, g, err)
		}
	}
	for cost, want := range map[string]string{
		`0`:         "link 1: the cost is 0, and must be above 0",
		`16776961`:  "at most 16776960",
		`-Infinity`: "must be above 0",
		`NaN`:       "must be above 0",
		`"good"`:    "must be a number",
		`""`:        "must be a number",
		`true`:      "must be a number",
		`Infinityx`: "line 2: not JSON",
	} {
		if _, err := parse(cost); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", cost, err, want)
		}
	}
}

func TestFlawedNetJSONIsReadWithNotes(t *testing.T) {
	g, err := Parse([]byte(`{"type": "NetworkGraph",
		"nodes": [{"id": "a"}, {"id": "a"}, {"id": "\" Infinity"}, {"id": "c", "properties": {"height": NaN}}],
		"links": [
			{"source": "a", "target": "a", "cost": 0},
			{"source": "a", "target": "c", "cost": "2"},
			{"source": "c", "target": "\" Infinity", "cost": Infinity}]}`))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(g.Names, []string{"a", `" Infinity`, "c"}) {
		t.Errorf("the nodes are %q", g.Names)
	}
	if !slices.Equal(g.Links, []Link{{0, 2, 2}, {2, 1, costCeiling}}) {
		t.Errorf("the links are %v", g.Links)
	}
	const want = "note: repeated nodes, merged: 1\n" +
		"note: links from a node to itself, left out: 1\n" +
		"note: costs in quotes, read as numbers: 1\n" +
		"note: infinite or very high costs, lowered to 1048576: 1\n"
	var notes strings.Builder
	g.WriteNotes(&notes)
	if notes.String() != want {
		t.Errorf("the notes are\n%s", &notes)
	}
}

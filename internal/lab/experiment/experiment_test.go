package experiment

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/reference"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/router"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func written(r *report.Report, format report.Format) string {
	var text strings.Builder
	must(0, r.Write(&text, format))
	return text.String()
}

func TestScenarioIsRepeatableInEveryFormat(t *testing.T) {
	c := Scenario{
		Topology: "gabriel:20",
		Runs:     2,
		Duration: 2 * time.Minute,
		Cuts:     2,
		Restarts: 1,
		Flaps:    1,
		Options: sim.Options{
			Seed:    3,
			Config:  router.DefaultConfig(router.OLSRv2, router.IPv6),
			Loss:    0.05,
			Jitter:  5 * time.Millisecond,
			Reorder: true,
		},
	}
	first := must(c.Run())
	a := written(first, report.AsTable)
	b := written(must(c.Run()), report.AsTable)
	if a != b {
		t.Errorf("two runs differ:\n%s%s", a, b)
	}
	var rows []map[string]float64
	must(0, json.Unmarshal([]byte(written(first, report.AsJSON)), &rows))
	lines := must(csv.NewReader(strings.NewReader(written(first, report.AsCSV))).ReadAll())
	if len(rows) != 2 || len(lines) != 3 || rows[1]["seed"] != 4 {
		t.Fatalf("there is not a row for each seed:\n%v\n%v", rows, lines)
	}
	if rows[0]["outages"] < 2 || rows[0]["black_hole_pair_s"] == 0 {
		t.Errorf("the faults were not seen: %v", rows[0])
	}
	if rows[0]["delivery_percent"] < 95 {
		t.Errorf("too little was delivered: %v", rows[0])
	}
	dir := t.TempDir()
	must(0, first.SavePlots(dir))
	if svg := must(os.ReadFile(filepath.Join(dir, "sim-faults.svg"))); !strings.Contains(string(svg), "black holes") {
		t.Error("the plot lacks its legend")
	}
}

func TestExactLeavesNoLoopAndTellsFewer(t *testing.T) {
	table := must(Scopes(Params{Seed: 1, Runs: sweep.Size(2, 4), Topologies: []string{"gabriel:80"}})).Tables[0]
	// The table has a row for each method.
	const (
		ttl2      = 1
		heuristic = int(heuristicMethod)
		exact     = int(exactMethod)
	)
	if table.Value(exact, "loops_ecmp_percent") != 0 {
		t.Error("exact scopes leave loops")
	}
	if table.Value(ttl2, "loops_ecmp_percent") == 0 {
		t.Error("the check finds no loop even with a TTL of 2")
	}
	if table.Value(exact, "routers_told") >= table.Value(heuristic, "routers_told") {
		t.Error("exact scopes tell no fewer routers than the heuristic")
	}
	if t.Failed() {
		t.Log(written(table.Report(), report.AsTable))
	}
}

func TestExactLeavesNoLoopOnRealMeshes(t *testing.T) {
	const ttl1 method = 0
	// The short run fails only every so many links of the larger meshes.
	strides := map[string]int{"ninux-roma": 1, "vienna": sweep.Size(10, 1), "berlin": sweep.Size(20, 1)}
	for name, stride := range strides {
		path := reference.Files(t, "topologies/"+name+".json")[0]
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			failures := failLinks(must(netgraph.ReadFile(path)), stride, func(float64) {})
			loops := func(m method) bool {
				return slices.ContainsFunc(failures, func(f failure) bool { return f.loops[m].ECMP })
			}
			if loops(exactMethod) || !loops(ttl1) {
				t.Errorf("exact loops: %v; TTL 1 loops: %v", loops(exactMethod), loops(ttl1))
			}
		})
	}
}

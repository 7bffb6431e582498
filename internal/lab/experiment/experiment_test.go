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
			Seed:   3,
			Config: router.DefaultConfig(router.OLSRv2, router.IPv6),
			Loss:   0.05,
			Jitter: 5 * time.Millisecond,
		},
	}
	first := must(c.Run())
	if a, b := written(first, report.AsTable), written(must(c.Run()), report.AsTable); a != b {
		t.Errorf("two runs differ:\n%s%s", a, b)
	}
	var rows []map[string]float64
	must(0, json.Unmarshal([]byte(written(first, report.AsJSON)), &rows))
	lines := must(csv.NewReader(strings.NewReader(written(first, report.AsCSV))).ReadAll())
	if len(rows) != 2 || len(lines) != 3 || rows[1]["seed"] != 4 || rows[0]["outages"] < 2 ||
		rows[0]["black_hole_pair_s"] == 0 ||
		rows[0]["delivery_percent"] < 95 {
		t.Errorf("%v", rows)
	}
	dir := t.TempDir()
	must(0, first.SavePlots(dir))
	if svg := must(os.ReadFile(filepath.Join(dir, "sim-faults.svg"))); !strings.Contains(string(svg), "black holes") {
		t.Error("the plot lacks its legend")
	}
}

func TestExactLeavesNoLoopAndTellsFewer(t *testing.T) {
	table := must(Scopes(Params{Seed: 1, Runs: 4, Topologies: []string{"gabriel:80"}})).Tables[0]
	heuristic := len(table.Rows) - 2
	exact := len(table.Rows) - 1
	if table.Value(exact, "loops_ecmp_percent") != 0 || table.Value(1, "loops_ecmp_percent") == 0 ||
		table.Value(exact, "routers_told") >= table.Value(heuristic, "routers_told") {
		t.Error(written(&report.Report{Tables: []*report.Table{table}}, report.AsTable))
	}
}

func TestExactLeavesNoLoopOnRealMeshes(t *testing.T) {
	for _, name := range []string{"ninux-roma", "vienna", "berlin"} {
		path := reference.Files(t, "topologies/"+name+".json")[0]
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			failures := failEveryLink(must(netgraph.ReadFile(path)), func(float64) {})
			loops := func(method int) bool {
				return slices.ContainsFunc(failures, func(f failure) bool { return f.loops[method].ECMP })
			}
			if loops(mostFixedTTL+1) || !loops(0) {
				t.Errorf("exact loops: %v; TTL 1 loops: %v", loops(mostFixedTTL+1), loops(0))
			}
		})
	}
}

package netns

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// benchRow has the columns of all kinds of benchmark. One that is blank or absent reads as 0.
type benchRow struct {
	Bytes       float64  `json:"bytes_per_router_s"`
	Memory      float64  `json:"rss_mib"`
	Repair      float64  `json:"repair_median_s"`
	Restart     *float64 `json:"restart_lost_pair_s"`
	Delivered   float64  `json:"delivered_percent"`
	LinkChanges float64  `json:"link_changes_per_s"`
	LinkBytes   float64  `json:"link_bytes_s"`
	Gap         float64  `json:"gap_median_s"`
	LongestGap  float64  `json:"gap_longest_s"`
	Cuts        int      `json:"cuts"`
	Unrepaired  int      `json:"unrepaired"`
	Runs        int      `json:"runs"`
}

// bench runs olsrlab bench, and returns its rows and its standard error.
func bench(t *testing.T, arguments string, wantRows, wantStatus int) ([]benchRow, string) {
	t.Helper()
	cmd := olsrlab(t, strings.Fields("bench --json "+arguments)...)
	for _, name := range []string{"PATH", "PEER_OLSRD", "PEER_BABELD", "PEER_FRR"} {
		cmd.Env = append(cmd.Env, name+"="+os.Getenv(name))
	}
	var progress strings.Builder
	cmd.Stderr = &progress
	output, runErr := cmd.Output()
	var rows []benchRow
	err := json.Unmarshal(output, &rows)
	if err != nil || len(rows) != wantRows || cmd.ProcessState.ExitCode() != wantStatus {
		t.Fatalf("%v, %v:\n%s%s", runErr, err, output, &progress)
	}
	return rows, progress.String()
}

func TestBenchKeepsTheFiguresBesideAFailedTrial(t *testing.T) {
	t.Parallel()
	rows, progress := bench(t, "--runs 2 --settle 0s --idle 0s line:2 ours,bogus=1 ours", 2, 1)
	if failed := rows[0]; failed.Runs != 0 || failed.Memory != 0 || !strings.Contains(progress, `unknown key "bogus"`) {
		t.Errorf("%+v:\n%s", failed, progress)
	}
	if whole := rows[1]; whole.Runs != 2 || whole.Memory == 0 || !strings.Contains(progress, "ours with seed 2") {
		t.Errorf("%+v:\n%s", whole, progress)
	}
}

func TestBenchCutsHealsAndRestarts(t *testing.T) {
	t.Parallel()
	rows, _ := bench(t, "--settle 0s --idle 0s --cuts 1 --calm 2s --heal 1s --restart ring:4 ours", 1, 0)
	if r := rows[0]; r.Restart == nil || r.Repair == 0 && r.Unrepaired == 0 {
		t.Errorf("%+v", r)
	}
}

func TestBenchMovesAllDaemonsAlike(t *testing.T) {
	t.Parallel()
	rows, _ := bench(t, "--settle 0s --duration 3s --speed 50 moving:8 ours ours,routing.mode=adr", 2, 0)
	for _, r := range rows {
		movedAlike := r.LinkChanges > 0 && r.LinkChanges == rows[0].LinkChanges
		if !movedAlike || r.Delivered == 0 || r.Delivered > 100 || r.Bytes == 0 {
			t.Errorf("%+v", rows)
		}
	}
}

func needDaemon(t *testing.T, kind testnet.Kind) {
	t.Helper()
	if _, err := kind.Executable(); err != nil {
		t.Skip(err)
	}
}

// checkGaps expects one cut that has met the flow, and was repaired.
func checkGaps(t *testing.T, arguments string) {
	t.Helper()
	rows, progress := bench(t, "--settle 0s --calm 3s --limit 60s "+arguments, 1, 0)
	if r := rows[0]; r.Cuts != 1 || r.Unrepaired != 0 || r.Gap == 0 || r.LongestGap != r.Gap || r.LinkBytes == 0 {
		t.Errorf("%+v:\n%s", r, progress)
	}
}

func TestBenchCutsTheLinkThatAFlowHasTakenOfTwo(t *testing.T) {
	t.Parallel()
	checkGaps(t, "--busy-cuts 1 diamond ours")
}

func TestBenchSilencesARelay(t *testing.T) {
	t.Parallel()
	checkGaps(t, "--power-cuts 1 diamond ours")
}

func TestBenchSilencesAStockRelayBetweenOurs(t *testing.T) {
	t.Parallel()
	needDaemon(t, testnet.Olsrd)
	checkGaps(t, "--power-cuts 1 --ping 0to2 --relay 1,olsr.org ring:5 ours")
}

func TestBenchRunsStockBabeldTuned(t *testing.T) {
	t.Parallel()
	needDaemon(t, testnet.Babeld)
	checkGaps(t, "--busy-cuts 1 diamond babeld,hello-interval=0.2,link-quality=false,update-interval=16")
}

func TestBenchRunsStockFRR(t *testing.T) {
	t.Parallel()
	needDaemon(t, testnet.FRR)
	checkGaps(t, "--busy-cuts 1 diamond frr,100")
}

package report

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestFormats(t *testing.T) {
	table := NewTable("t", "Title", "name value")
	table.Add(Text("a,b"), Percent(0.125, 1))
	table.Add(Text("c"), Number(math.NaN(), 0))
	const rows = "[\n" + `  {"name": "a,b", "value": 12.5},` + "\n" + `  {"name": "c", "value": null}` + "\n]"
	const csv = "name,value\n\"a,b\",12.5\nc,\n"
	twice := &Report{Tables: []*Table{table, table}}
	for _, c := range []struct {
		report *Report
		format Format
		want   string
	}{
		{table.Report(), AsTable, "Title\nname  value\na,b   12.5\nc     -\n"},
		{table.Report(), AsJSON, rows + "\n"},
		{twice, AsJSON, `{"t": ` + rows + ",\n" + `"t": ` + rows + "}\n"},
		{twice, AsCSV, csv + "\n" + csv},
	} {
		var got strings.Builder
		if err := c.report.Write(&got, c.format); err != nil || got.String() != c.want {
			t.Errorf("%s: %v\n%s\nwant\n%s", c.format, err, &got, c.want)
		}
	}
}

func TestParallelKeepsOrderAndDrawsNothingIntoAFile(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "stderr"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	stderr := os.Stderr
	os.Stderr = file
	defer func() { os.Stderr = stderr }()
	synctest.Test(t, func(t *testing.T) {
		squares := Parallel(4, func(i int, progress Progress) int {
			progress(0.5)
			time.Sleep(time.Duration(5-i) * barDelay)
			return i * i
		})
		if !slices.Equal(squares, []int{0, 1, 4, 9}) {
			t.Errorf("the results are %v", squares)
		}
	})
	if drawn, err := os.ReadFile(file.Name()); err != nil || len(drawn) > 0 {
		t.Errorf("standard error got %q (%v)", drawn, err)
	}
}

func TestBarAppearsOnlyForLongWorkAndIsErased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		drawnDuring := func(work time.Duration) string {
			ctx, cancel := context.WithTimeout(t.Context(), work)
			defer cancel()
			var terminal strings.Builder
			drawBar(ctx, &terminal, 4, func() int64 { return 1 })
			return terminal.String()
		}
		if drawn := drawnDuring(barDelay / 2); drawn != "" {
			t.Errorf("quick work drew %q", drawn)
		}
		drawn := drawnDuring(5 * barDelay)
		erased := strings.HasSuffix(drawn, "    \r") && !strings.Contains(drawn, "\n")
		if !strings.Contains(drawn, "25%") || !strings.Contains(drawn, "[3s]") || !erased {
			t.Errorf("long work drew %q", drawn)
		}
	})
}

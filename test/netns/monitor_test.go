//go:build tools

package netns

import (
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func readFile(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestToolPrometheusFeedsEveryPanel(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(3), "http.listen=:9698")
	m.startAll()
	m.connected()
	metrics := m.get(0, "127.0.0.1:9698", "/metrics")
	lint := exec.Command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	for _, cmd := range []*exec.Cmd{lint, exec.Command("promtool", "check", "config", "../../configs/prometheus.yml")} {
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v\n%s", cmd, err, output)
		}
	}
	manual := readFile(t, "../../docs/metrics.md")
	for _, found := range regexp.MustCompile(`# TYPE olsrd_(\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+found[1]+"`") {
			t.Errorf("the manual lacks %s", found[1])
		}
	}
	rules := readFile(t, "../../configs/alerts.yml")
	for _, name := range regexp.MustCompile(`olsrd_\w+`).FindAllString(rules, -1) {
		if !strings.Contains(metrics, "# TYPE "+name+" ") {
			t.Errorf("an alert uses %s, which is no metric", name)
		}
	}

	dir := t.TempDir()
	m.must(os.WriteFile(filepath.Join(dir, "alerts.yml"), []byte(rules), 0o600))
	hurried := strings.ReplaceAll(readFile(t, "../../configs/prometheus.yml"), "15s", "1s")
	m.must(os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(hurried), 0o600))
	server := exec.Command(
		"prometheus",
		"--config.file=prometheus.yml",
		"--storage.tsdb.path=data",
		"--web.listen-address=127.0.0.1:9090",
	)
	server.Dir = dir
	m.must(m.Nodes[0].Do(server.Start))
	defer func() {
		_ = server.Process.Kill() // it may have failed already
		_ = server.Wait()
	}()
	m.eventually("Prometheus", func() bool {
		query := exec.Command("promtool", "query", "instant", "http://127.0.0.1:9090", "up")
		return m.Nodes[0].Do(query.Run) == nil
	})
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	m.must(json.Unmarshal([]byte(readFile(t, "../../configs/grafana.json")), &dashboard))
	queries := []string{"count(olsrd_build_info) == 3"}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$router", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	for _, query := range queries {
		m.eventually("data for "+query, func() bool {
			return strings.Contains(m.get(0, "127.0.0.1:9090", "/api/v1/query?query="+url.QueryEscape(query)), `"value":`)
		})
	}
}

func TestToolPageDrawsTheMeshAndShowsNamesAsText(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Ring(5), "http.listen=127.0.0.1:9698")
	m.must(m.Wire(0, 1, "<b>x"))
	for node, a := range []string{"10.78.0.1/24", "10.78.0.2/24"} {
		m.must(m.Nodes[node].AddAddr("<b>x", prefix(a)))
		m.run(node, testnet.Daemon{Interfaces: []string{testnet.Radio, "<b>x"}})
	}
	m.startAll()
	m.connected()
	m.delivers(0, addr("10.78.0.2"))
	var page string
	defer func() {
		if t.Failed() {
			t.Logf("the page is:\n%s", page)
		}
	}()
	m.eventually("the whole mesh on the page", func() bool {
		m.must(m.Nodes[0].Do(func() error {
			output, err := exec.Command(
				"chromium",
				"--headless",
				"--no-sandbox",
				"--disable-gpu",
				"--user-data-dir="+t.TempDir(),
				"--virtual-time-budget=5000",
				"--dump-dom",
				"http://127.0.0.1:9698/",
			).Output()
			page = string(output)
			return err
		}))
		return strings.Count(page, "<line") == 10 && strings.Count(page, "<circle") == 5 &&
			strings.Contains(page, `class="predicted"`)
	})
	if !strings.Contains(page, "<td>&lt;b&gt;x</td>") || strings.Count(page, " used") != 4 {
		t.Error("the name is not shown as text, or the paths are not marked")
	}
}

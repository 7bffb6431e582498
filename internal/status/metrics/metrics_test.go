package metrics

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/status"
)

func radioLink(iface, remote string) router.LinkState {
	return router.LinkState{
		Interface:    iface,
		Remote:       netip.MustParseAddr(remote),
		Status:       packet.Symmetric,
		Cost:         2 * metric.Unit,
		Delivery:     0.5,
		Penalty:      4,
		RoundTrip:    20 * time.Millisecond,
		HasRoundTrip: true,
		Station:      &neighbor.Station{BitRate: 8000, RxBitRate: 1600, Throughput: 800, Signal: -60, Failures: 7},
	}
}

// stateWith returns a daemon that runs OLSRv1 over IPv4, and has these links.
func stateWith(links ...router.LinkState) *status.State {
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	channels := []router.ChannelState{{Interface: "wlan0", Delay: time.Second, Budget: 50}}
	return &status.State{
		Routers: []*router.Snapshot{{Config: cfg, Routing: cfg.Routing, Channels: channels, Links: links}},
		Timings: make([]status.Timings, 1),
		Loops:   map[router.Family]uint64{router.IPv4: 0},
	}
}

// scrape fails the test if the registry has left a series out.
func scrape(t *testing.T, state *status.State) string {
	t.Helper()
	var text strings.Builder
	if err := write(&text, state); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func expectLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("the scrape lacks %s", line)
		}
	}
}

// The list may gain lines. A line that goes or changes breaks somebody's dashboard.
func TestSeriesAreExactlyTheListedOnes(t *testing.T) {
	text := scrape(t, stateWith(radioLink("wlan0", "10.0.0.2")))
	text = strings.ReplaceAll(text, `version="`+status.Version()+`"`, `version="VERSION"`)
	var got strings.Builder
	for line := range strings.Lines(text) {
		switch {
		case strings.HasPrefix(line, "# TYPE "):
			got.WriteString(line)
		case !strings.HasPrefix(line, "#"):
			got.WriteString(line[:strings.LastIndex(line, " ")] + "\n")
		}
	}
	if diff := cmp.Diff(read(t, "testdata/series.txt"), got.String()); diff != "" {
		t.Error(diff)
	}
}

func TestManualListsExactlyOurMetrics(t *testing.T) {
	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		slices.Sort(found)
		return found
	}
	served := names(`# TYPE olsrd_(\w+)`, scrape(t, stateWith(radioLink("wlan0", "10.0.0.2"))))
	listed := names("(?m)^\\| `(\\w+)`", read(t, "../../../docs/metrics.md"))
	if diff := cmp.Diff(served, listed); diff != "" {
		t.Error(diff)
	}
}

func TestValuesComeFromTheState(t *testing.T) {
	state := stateWith(radioLink("wlan0", "10.0.0.2"))
	state.Counts = status.Counts{KernelRoutes: 3, Unread: 12345678}
	state.Loops[router.IPv4] = 4
	r := state.Routers[0]
	r.Config.Routing = routing.ADR
	r.Stats.Sent = event.Volume{Count: 5, Bytes: 600}
	r.Neighbors = []router.NeighborState{{Symmetric: true}, {Symmetric: false}}
	const link = `{family="ipv4",interface="wlan0",neighbor="10.0.0.2",protocol="olsrv1"}`
	expectLines(t, scrape(t, state),
		`olsrd_kernel_routes 3`,
		`olsrd_packets_unread_total 1.2345678e+07`,
		`olsrd_loops_detected_total{family="ipv4"} 4`,
		`olsrd_adr_fallback{family="ipv4",protocol="olsrv1"} 1`,
		`olsrd_neighbors{family="ipv4",protocol="olsrv1"} 1`,
		`olsrd_packets_total{direction="sent",family="ipv4",protocol="olsrv1"} 5`,
		`olsrd_packet_bytes_total{direction="sent",family="ipv4",protocol="olsrv1"} 600`,
		`olsrd_link_cost`+link+` 2`,
		`olsrd_link_delivery_ratio`+link+` 0.5`,
		`olsrd_link_rate_bytes_per_second`+link+` 1000`,
		`olsrd_link_rx_rate_bytes_per_second`+link+` 200`,
		`olsrd_link_expected_throughput_bytes_per_second`+link+` 100`,
		`olsrd_link_signal_dbm`+link+` -60`,
		`olsrd_link_failures_total`+link+` 7`,
	)
}

func TestBucketsAreCumulativeAndIncludeTheirBound(t *testing.T) {
	state := stateWith()
	for _, d := range []time.Duration{100 * time.Microsecond, time.Millisecond, 2 * time.Second} {
		state.Timings[0].Computation.Observe(d)
	}
	const name = "olsrd_route_computation_seconds"
	const labels = `family="ipv4",protocol="olsrv1"`
	text := scrape(t, state)
	for bound, count := range map[string]int{
		"0.0001": 1, "0.0004": 1, "0.0016": 2, "0.0064": 2, "0.0256": 2, "0.1024": 2, "0.4096": 2, "1.6384": 2, "+Inf": 3,
	} {
		expectLines(t, text, fmt.Sprintf(`%s_bucket{%s,le="%s"} %d`, name, labels, bound, count))
	}
	expectLines(t, text, name+"_sum{"+labels+"} 2.0011", name+"_count{"+labels+"} 3")
}

func TestEveryUsableLinkHasOneSeriesWhateverItsName(t *testing.T) {
	lost := radioLink("wlan0", "10.0.0.2")
	lost.Status = packet.Lost
	for name, c := range map[string]struct {
		links []router.LinkState
		want  string // the label interface of the one series
	}{
		"escapes":       {[]router.LinkState{radioLink("a\"b\\c\n\xff", "10.0.0.2")}, `a\"b\\c\n?`},
		"no name":       {[]router.LinkState{radioLink("", "10.0.0.2")}, ""},
		"equal labels":  {[]router.LinkState{radioLink("a", "10.0.0.2"), radioLink("a", "10.0.0.2")}, "a"},
		"equal as text": {[]router.LinkState{radioLink("a\xfe", "10.0.0.2"), radioLink("a\xff", "10.0.0.2")}, "a?"},
		"lost first":    {[]router.LinkState{lost, radioLink("wlan0", "10.0.0.2")}, "wlan0"},
	} {
		t.Run(name, func(t *testing.T) {
			text := scrape(t, stateWith(c.links...))
			expectLines(t, text, `olsrd_link_cost{family="ipv4",interface="`+c.want+`",neighbor="10.0.0.2",protocol="olsrv1"} 2`)
			if count := strings.Count(text, "\nolsrd_link_cost{"); count != 1 {
				t.Errorf("%d series, want 1", count)
			}
		})
	}
}

func TestEachInstanceHasItsOwnSeries(t *testing.T) {
	state := stateWith()
	state.Routers = append(state.Routers, &router.Snapshot{Config: router.DefaultConfig(router.OLSRv2, router.IPv6)})
	state.Routers[1].Routers = 9
	state.Timings = make([]status.Timings, 2)
	expectLines(t, scrape(t, state),
		`olsrd_routers{family="ipv4",protocol="olsrv1"} 0`,
		`olsrd_routers{family="ipv6",protocol="olsrv2"} 9`,
	)
}

func TestScrapeIsPlainTextEvenIfTheRegistryRejectsASeries(t *testing.T) {
	state := stateWith()
	state.Routers = append(state.Routers, state.Routers[0])
	state.Timings = make([]status.Timings, 2)
	if write(io.Discard, state) == nil {
		t.Fatal("the registry takes the same series twice")
	}
	request := httptest.NewRequest(http.MethodGet, "/metrics", nil)
	request.Header.Set("Accept", "application/openmetrics-text")
	request.Header.Set("Accept-Encoding", "gzip")
	reply := httptest.NewRecorder()
	Serve(reply, request, state)
	if kind := reply.Header().Get("Content-Type"); kind != "text/plain; version=0.0.4; charset=utf-8" {
		t.Errorf("the content type is %s", kind)
	}
	expectLines(t, reply.Body.String(), `olsrd_routers{family="ipv4",protocol="olsrv1"} 0`, "olsrd_kernel_routes 0")
}

func BenchmarkScrape(b *testing.B) {
	for _, count := range []int{8, neighbor.MaxLinks} {
		var links []router.LinkState
		for n := range count {
			links = append(links, radioLink("wlan0", fmt.Sprintf("10.0.%d.%d", n/256, n%256)))
		}
		state := stateWith(links...)
		b.Run(fmt.Sprintf("links=%d", count), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := write(io.Discard, state); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestWithdrawnLinkShowsItsFaultButNoCost(t *testing.T) {
	link := radioLink("wlan0", "10.0.0.2")
	link.Status = packet.Lost
	link.Fault = neighbor.Narrow
	text := scrape(t, stateWith(link))
	const labels = `{family="ipv4",interface="wlan0",neighbor="10.0.0.2",protocol="olsrv1"`
	expectLines(t, text,
		"olsrd_link_cost_reason"+labels+`,reason="narrow"} 1`,
		"olsrd_link_penalty_ratio"+labels+"} 4",
		"olsrd_link_round_trip_seconds"+labels+"} 0.02",
		`olsrd_interface_delay_seconds{family="ipv4",interface="wlan0",protocol="olsrv1"} 1`)
	if strings.Contains(text, "olsrd_link_cost{") {
		t.Error("it has a cost")
	}
}

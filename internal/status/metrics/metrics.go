// Package metrics decides which series Prometheus can scrape, and their names, types and labels.
//
// It keeps no counters. Each scrape turns one status.State into constant metrics, so an idle daemon spends nothing
// on them. No label names a router beyond the neighbours, so the number of series does not grow with the mesh.
// Released names, labels and bucket bounds never change: dashboards and alerts depend on them.
package metrics

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"github.com/olsrd/olsrd/internal/status"
)

// prefix starts the name of every series but the process_ ones.
const prefix = "olsrd_"

// Serve answers a scrape, always in the text format and without compression. It does not use promhttp, whose other
// formats and gzip writer would cost a router flash and memory.
func Serve(w http.ResponseWriter, _ *http.Request, state *status.State) {
	w.Header().Set("Content-Type", string(expfmt.NewFormat(expfmt.TypeTextPlain)))
	_ = write(w, state) // the client has gone, or has got every series that is valid
}

// write writes all valid series, even if it then reports an invalid one.
func write(w io.Writer, state *status.State) error {
	// The default registry would add the go_ series, which the daemon does not offer.
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		//nolint:staticcheck // its successor in package collectors only calls it, and links database/sql
		prometheus.NewProcessCollector(prometheus.ProcessCollectorOpts{}),
		collector{state},
	)
	families, invalid := registry.Gather()
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return invalid
}

// collector gives the series of one state.
type collector struct{ state *status.State }

// Describe announces nothing, which makes the collector an unchecked one. So a metric is defined in one place, where
// its value is read. The registry still checks that the series of a scrape agree with each other.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c collector) Collect(out chan<- prometheus.Metric) {
	collectDaemon(emitter{out: out, descs: map[string]*prometheus.Desc{}}, c.state)
}

// emitter sends samples that share some labels.
type emitter struct {
	out chan<- prometheus.Metric
	// descs lets all samples of a metric share one description. So they must all add their labels in the same order.
	descs       map[string]*prometheus.Desc
	labelNames  []string
	labelValues []string
}

// labelValue makes text valid UTF-8, as Prometheus requires. The name of an interface can be any bytes.
func labelValue(text string) string { return strings.ToValidUTF8(text, "?") }

// with returns an emitter that has one more label.
func (e emitter) with(name, value string) emitter {
	e.labelNames = append(slices.Clip(e.labelNames), name)
	e.labelValues = append(slices.Clip(e.labelValues), labelValue(value))
	return e
}

func (e emitter) desc(name, help string) *prometheus.Desc {
	if e.descs[name] == nil {
		e.descs[name] = prometheus.NewDesc(prefix+name, help, e.labelNames, nil)
	}
	return e.descs[name]
}

// send hands an error to the registry, which leaves that one series out.
func (e emitter) send(desc *prometheus.Desc, sample prometheus.Metric, err error) {
	if err != nil {
		sample = prometheus.NewInvalidMetric(desc, err)
	}
	e.out <- sample
}

func (e emitter) counter(name string, value uint64, help string) {
	desc := e.desc(name, help)
	sample, err := prometheus.NewConstMetric(desc, prometheus.CounterValue, float64(value), e.labelValues...)
	e.send(desc, sample, err)
}

func (e emitter) gauge(name string, value float64, help string) {
	desc := e.desc(name, help)
	sample, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, value, e.labelValues...)
	e.send(desc, sample, err)
}

func (e emitter) histogram(name string, timing *status.Timing, help string) {
	buckets := map[float64]uint64{}
	for bound, count := range timing.Buckets() {
		// A single division rounds to the shortest decimal, which the label le shows. Duration.Seconds rounds twice.
		buckets[float64(bound)/float64(time.Second)] = count
	}
	count, sum := timing.Total()
	desc := e.desc(name, help)
	sample, err := prometheus.NewConstHistogram(desc, count, sum.Seconds(), buckets, e.labelValues...)
	e.send(desc, sample, err)
}

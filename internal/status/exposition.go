package status

import (
	"bufio"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// metricType is a TYPE of Prometheus's text format.
type metricType string

const (
	counterType   metricType = "counter"
	gaugeType     metricType = "gauge"
	histogramType metricType = "histogram"
)

// exposition collects samples for version 0.0.4 of Prometheus's text format. The
// client library would add a fifth to the program, and 2 MiB to its memory.
type exposition map[string]*family

// family is the samples of one metric, each as a line.
type family struct {
	kind  metricType
	help  string
	lines []string
}

func (x exposition) write(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(x)) {
		f := x[name]
		if f.kind != histogramType {
			slices.Sort(f.lines)
		}
		_, _ = out.WriteString("# HELP " + name + " " + f.help + "\n# TYPE " + name + " " + string(f.kind) + "\n" + strings.Join(f.lines, "")) // Flush reports it
	}
	return out.Flush()
}

// emitter adds samples that share a prefix and some labels.
type emitter struct {
	to     exposition
	prefix string
	labels []string // each like name="value", sorted
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func label(name, value string) string {
	return name + `="` + labelEscapes.Replace(strings.ToValidUTF8(value, "?")) + `"`
}

func (e emitter) with(name, value string) emitter {
	e.labels = append(slices.Clone(e.labels), label(name, value))
	slices.Sort(e.labels)
	return e
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'g', -1, 64) }

func (e emitter) sample(kind metricType, name, suffix, help string, value float64) {
	name = e.prefix + name
	if e.to[name] == nil {
		e.to[name] = &family{kind: kind, help: help}
	}
	if len(e.labels) > 0 {
		suffix += "{" + strings.Join(e.labels, ",") + "}"
	}
	e.to[name].lines = append(e.to[name].lines, name+suffix+" "+decimal(value)+"\n")
}

func (e emitter) counter(name, help string, value uint64) {
	e.sample(counterType, name+"_total", "", help, float64(value))
}

func (e emitter) gauge(name, help string, value float64) { e.sample(gaugeType, name, "", help, value) }

// firstBucket is the upper bound of a Timing's first bucket. Each further one is four times as high.
const firstBucket = 100 * time.Microsecond

// Timing is a histogram of durations. The zero value is empty.
type Timing struct {
	atMost [8]uint64
	count  uint64
	sum    time.Duration
}

// Observe adds a duration.
func (t *Timing) Observe(d time.Duration) {
	t.count = t.count + 1
	t.sum = t.sum + d
	for n := range t.atMost {
		if d <= firstBucket<<(2*n) {
			t.atMost[n]++
		}
	}
}

func (e emitter) histogram(name, help string, t Timing) {
	bucket := func(bound string, count uint64) {
		bounded := e
		bounded.labels = append(slices.Clone(e.labels), label("le", bound))
		bounded.sample(histogramType, name, "_bucket", help, float64(count))
	}
	for n, count := range t.atMost {
		bucket(decimal(float64(firstBucket<<(2*n))/float64(time.Second)), count)
	}
	bucket("+Inf", t.count)
	e.sample(histogramType, name, "_sum", help, t.sum.Seconds())
	e.sample(histogramType, name, "_count", help, float64(t.count))
}

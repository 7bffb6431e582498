package status

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// Metrics holds what is measured as it happens. All else comes from a snapshot at
// each scrape. No label names a router beyond the neighbours, so the number of
// series does not grow with the mesh.
type Metrics struct {
	// Overflows counts the times that netlink events were lost.
	Overflows prometheus.Counter

	computation, analysis *prometheus.HistogramVec
	loops                 *prometheus.CounterVec
	registry              func() *prometheus.Registry
}

var instanceLabels = []string{"protocol", "family"}

// NewMetrics returns metrics at zero.
func NewMetrics() *Metrics {
	timing := func(name, help string) *prometheus.HistogramVec {
		return prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.0001, 4, 8)}, instanceLabels)
	}
	m := &Metrics{
		Overflows:   prometheus.NewCounter(prometheus.CounterOpts{Name: "olsrd_netlink_overflows_total", Help: "Times that kernel events were lost and everything was read again."}),
		computation: timing("olsrd_route_computation_seconds", "Time taken to compute the routes."),
		analysis:    timing("olsrd_scope_analysis_seconds", "Time taken to analyse scopes, off the event loop."),
		loops: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "olsrd_loops_detected_total", Help: "Forwarding loops seen in real traffic through this router.",
		}, []string{"family"}),
	}
	m.registry = sync.OnceValue(func() *prometheus.Registry {
		r := prometheus.NewRegistry()
		//nolint:staticcheck // the collectors package would add its dependencies to the binary
		r.MustRegister(m.Overflows, m.computation, m.analysis, m.loops, prometheus.NewProcessCollector(prometheus.ProcessCollectorOpts{}))
		return r
	})
	return m
}

// ObserveComputation records the time of one route computation.
func (m *Metrics) ObserveComputation(p router.Protocol, f router.Family, d time.Duration) {
	m.computation.WithLabelValues(string(p), string(f)).Observe(d.Seconds())
}

// ObserveAnalysis records the time of one scope analysis.
func (m *Metrics) ObserveAnalysis(p router.Protocol, f router.Family, d time.Duration) {
	m.analysis.WithLabelValues(string(p), string(f)).Observe(d.Seconds())
}

// LoopDetected counts a forwarding loop.
func (m *Metrics) LoopDetected(f router.Family) { m.loops.WithLabelValues(string(f)).Inc() }

func (m *Metrics) serve(w http.ResponseWriter, r *http.Request, s *State) {
	for _, r := range s.Routers { // so that the series exist before their first event
		m.loops.WithLabelValues(string(r.Config.Family))
		m.computation.WithLabelValues(string(r.Config.Protocol), string(r.Config.Family))
		m.analysis.WithLabelValues(string(r.Config.Protocol), string(r.Config.Family))
	}
	snapshot := prometheus.NewRegistry()
	snapshot.MustRegister(collector{s})
	promhttp.HandlerFor(prometheus.Gatherers{m.registry(), snapshot}, promhttp.HandlerOpts{DisableCompression: true}).ServeHTTP(w, r)
}

type collector struct{ state *State }

// Describe describes nothing, which makes the collector an unchecked one.
func (collector) Describe(chan<- *prometheus.Desc) {}

// emitter sends samples that share some labels.
type emitter struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (e emitter) with(pairs ...string) emitter {
	labels := prometheus.Labels{}
	maps.Copy(labels, e.labels)
	for pair := range slices.Chunk(pairs, 2) {
		labels[pair[0]] = strings.ToValidUTF8(pair[1], "?")
	}
	return emitter{e.out, labels}
}

func (e emitter) counter(name, help string, value uint64) {
	e.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("olsrd_"+name+"_total", help, nil, e.labels), prometheus.CounterValue, float64(value))
}

func (e emitter) gauge(name, help string, value float64) {
	e.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("olsrd_"+name, help, nil, e.labels), prometheus.GaugeValue, value)
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	e, counts := emitter{out: out}, c.state.Counts
	e.with("version", Version()).gauge("build_info", "The daemon's version.", 1)
	e.gauge("kernel_routes", "Our routes in the kernel.", float64(counts.KernelRoutes))
	e.gauge("kernel_routes_blocked", "Wanted routes whose place another owner's route holds.", float64(counts.KernelBlocked))
	e.counter("kernel_writes", "Routes added, replaced or removed.", counts.KernelWrites)
	e.counter("kernel_errors", "Route operations that the kernel refused.", counts.KernelErrors)
	e.counter("kernel_reconciliations", "Times that the kernel's routes were read and compared.", counts.KernelDumps)
	e.counter("send_errors", "Packets that could not be sent.", counts.SendErrors)
	e.counter("reload_failures", "Reloads that were refused.", counts.ReloadFailures)
	for _, r := range c.state.Routers {
		instance := e.with("protocol", string(r.Config.Protocol), "family", string(r.Config.Family))
		collectTraffic(instance, &r.Stats)
		collectExtensions(instance, r)
		collectMesh(instance, r)
	}
}

func collectTraffic(e emitter, s *router.Stats) {
	for direction, v := range map[string]router.Volume{"received": s.Received, "sent": s.Sent} {
		e.with("direction", direction).counter("packets", "OLSR packets.", v.Count)
		e.with("direction", direction).counter("packet_bytes", "Bytes of OLSR packets, without UDP and IP headers.", v.Bytes)
	}
	for direction, volumes := range map[string][packet.TypeCount]router.Volume{"received": s.Messages, "originated": s.Originated, "relayed": s.Relayed} {
		for t, v := range volumes {
			typed := e.with("direction", direction, "type", packet.Type(t).String())
			typed.counter("messages", "OLSR messages.", v.Count)
			typed.counter("message_bytes", "Bytes of OLSR messages.", v.Bytes)
		}
	}
	for reason, count := range s.Dropped {
		e.with("reason", router.Drop(reason).String()).counter("dropped", "Packets, messages or entries that were discarded.", count)
	}
	for v := auth.Unsigned; v < auth.VerdictCount; v++ {
		e.with("reason", v.String()).counter("auth_failures", "Packets or messages that failed authentication, dropped or not.", s.AuthFailures[v])
	}
	e.counter("duplicates", "Flooded messages that had been seen before.", s.Duplicates)
	e.counter("address_conflicts", "Signs of another router with an address of this one.", s.Conflicts)
}

func collectExtensions(e emitter, r *router.Snapshot) {
	s := &r.Stats
	e.counter("tc_suppressed", "Periodic TCs that were not sent, because the others predict them.", s.Suppressed)
	e.counter("tc_saved_bytes", "Bytes of the TCs, MIDs and HNAs that were not sent.", s.SavedBytes)
	e.counter("tc_predicted", "TCs of other routers that were predicted instead of received.", s.Predictions)
	e.counter("resynchronisations", "Summaries sent to a neighbour whose digest differed.", s.Resyncs)
	e.counter("resynchronisation_bytes", "Bytes of summaries and records sent.", s.SyncBytes)
	e.counter("records_learned", "Records from neighbours that were news.", s.Learned)
	e.counter("probes", "Probes sent to overdue neighbours.", s.Probes)
	e.with("scope", "mesh").counter("tc_versions", "New versions of this router's TC, by how far they first went.", s.Wide)
	e.with("scope", "limited").counter("tc_versions", "New versions of this router's TC, by how far they first went.", s.Scoped)
	e.counter("loops_prevented", "Times that a scheduled scope would have looped and was widened.", s.LoopsPrevented)
	e.counter("scope_solicitations", "Requests that scoped changes go mesh-wide.", s.Solicits)
	for rule, count := range s.ByRule {
		e.with("rule", adr.Rule(rule).String()).counter("adr_tcs", "TCs under approximate distance routing, by the rule that called for them.", count)
	}
	e.counter("adr_silent_changes", "Link changes that needed no TC under approximate distance routing.", s.SilentChanges)
	e.gauge("adr_fallback", "1 while routing.mode is adr but a router that does not run it is reachable.", map[bool]float64{true: 1}[r.Routing != r.Config.Routing])
	e.gauge("routers_not_predicting", "Reachable routers that need periodic TCs.", float64(r.Strangers))
}

func collectMesh(e emitter, r *router.Snapshot) {
	e.gauge("interfaces", "Mesh interfaces that are up and have an address.", float64(len(r.Interfaces)))
	e.gauge("neighbors", "Symmetric neighbours.", float64(symmetricNeighbors(r)))
	e.gauge("routers", "Reachable routers, this one included.", float64(r.Routers))
	e.gauge("routes", "Wanted routes.", float64(len(r.Routes)))
	for _, state := range r.Links {
		if l := linkRow(r, state); l.Cost != nil {
			link := e.with("interface", l.Interface, "neighbor", l.Remote.String())
			link.gauge("link_cost", "Cost of a usable link: hops, ETX, or the OLSRv2 metric.", *l.Cost)
			link.gauge("link_delivery_ratio", "Share of the neighbour's packets that arrive.", l.Delivery)
			if radio := l.Radio; radio != nil {
				link.gauge("link_rate_bytes_per_second", "The radio's rate towards the neighbour.", float64(radio.BitRate)/8)
				link.gauge("link_expected_throughput_bytes_per_second", "The throughput that the radio's driver expects.", float64(radio.Throughput)/8)
				link.gauge("link_signal_dbm", "Signal strength of the neighbour's last frame.", float64(radio.Signal))
				link.counter("link_failures", "Frames that the neighbour never acknowledged.", uint64(radio.Failures))
			}
		}
	}
}

package status

import (
	"strings"
	"testing"
	"time"
)

func TestExpositionHasItsReleasedForm(t *testing.T) {
	x := exposition{}
	e := emitter{to: x, prefix: "olsrd_"}.with("protocol", "olsrv1")
	e.with("interface", "a\"b\\c\n\xff").gauge("link_cost", "Cost.", 1.5)
	e.counter("probes", "Probes.", 12345678)
	var timing Timing
	for _, d := range []time.Duration{100 * time.Microsecond, time.Millisecond, 2 * time.Second} {
		timing.Observe(d)
	}
	e.histogram("work_seconds", "Work.", timing)
	var got strings.Builder
	if err := x.write(&got); err != nil || got.String() != `# HELP olsrd_link_cost Cost.
# TYPE olsrd_link_cost gauge
olsrd_link_cost{interface="a\"b\\c\n?",protocol="olsrv1"} 1.5
# HELP olsrd_probes_total Probes.
# TYPE olsrd_probes_total counter
olsrd_probes_total{protocol="olsrv1"} 1.2345678e+07
# HELP olsrd_work_seconds Work.
# TYPE olsrd_work_seconds histogram
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.0001"} 1
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.0004"} 1
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.0016"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.0064"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.0256"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.1024"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="0.4096"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="1.6384"} 2
olsrd_work_seconds_bucket{protocol="olsrv1",le="+Inf"} 3
olsrd_work_seconds_sum{protocol="olsrv1"} 2.0011
olsrd_work_seconds_count{protocol="olsrv1"} 3
` {
		t.Errorf("%v:\n%s", err, &got)
	}
}

func TestProcessMetricsAreThoseOfPrometheussLibraries(t *testing.T) {
	x := exposition{}
	collectProcess(emitter{to: x})
	for _, name := range strings.Fields(`cpu_seconds_total max_fds network_receive_bytes_total network_transmit_bytes_total open_fds
		resident_memory_bytes start_time_seconds virtual_memory_bytes virtual_memory_max_bytes`) {
		if x[name] == nil || !strings.HasPrefix(name, "network") && strings.HasSuffix(x[name].lines[0], " 0\n") {
			t.Errorf("%s is %v", name, x[name])
		}
	}
}

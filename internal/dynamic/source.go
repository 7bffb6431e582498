package dynamic

import (
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Source gives the metrics that Dampers follow: the measured ones, or LLD's.
type Source interface {
	// Configure takes the parameters of LLD.
	Configure(LLD)
	// Metric returns what a link with these metrics and this age would advertise without damping.
	Metric(in, out packet.Metric, age int) packet.Metric
	// Tolerance returns the share by which a cost may be off before it is advertised anew. ours tells
	// whether the far end is one of our routers.
	Tolerance(ours bool) float64
	// Ages reports whether a link with these metrics grows older.
	Ages(in, out packet.Metric) bool

	// NextStep returns when links next grow older, and Step records that they have.
	NextStep() mono.Time
	Step(now mono.Time)
	// MeshTime returns the time for a HELLO to carry, or 0 for none. HearMeshTime takes a neighbour's.
	MeshTime(now mono.Time) time.Duration
	HearMeshTime(now mono.Time, theirs time.Duration)
}

// NewSource returns the source for a metric.
func NewSource(model metric.Model) Source {
	if ageing, ok := model.Metric.(metric.Ageing); ok {
		return &lldSource{model: model, stability: ageing}
	}
	return measuredSource{model}
}

// Half of a metric is the neighbour's measurement. Ours is as steady as our own, and a stock router's is noisy.
const (
	toleranceForOurs  = 0.05
	toleranceForStock = 0.25
)

// measuredSource passes on what HELLOs have measured. It has no clock.
type measuredSource struct{ model metric.Model }

func (s measuredSource) Metric(in, out packet.Metric, _ int) packet.Metric {
	return s.model.Outgoing(in, out)
}

func (measuredSource) Tolerance(ours bool) float64 {
	if ours {
		return toleranceForOurs
	}
	return toleranceForStock
}

func (measuredSource) Configure(LLD)                         {}
func (measuredSource) Ages(_, _ packet.Metric) bool          { return false }
func (measuredSource) NextStep() mono.Time                   { return mono.Never }
func (measuredSource) Step(mono.Time)                        {}
func (measuredSource) MeshTime(mono.Time) time.Duration      { return 0 }
func (measuredSource) HearMeshTime(mono.Time, time.Duration) {}

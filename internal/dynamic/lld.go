package dynamic

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// LLD holds the parameters of that method: a link that has been stable for t steps costs A·Bᵗ + C hops.
type LLD struct {
	A, B, C float64
	Step    time.Duration
}

// A·Bᵗ counts as nothing once it is below C divided by negligible, which is 2%.
const negligible = 50

// Cost returns the cost of a link of the given age.
func (p LLD) Cost(age int) metric.Cost {
	extra := p.A * math.Pow(p.B, float64(age))
	if extra < p.C/negligible {
		extra = 0
	}
	return metric.Cost(float64(metric.Unit) * (extra + p.C))
}

// maxMeshTime is far beyond any uptime, and within what a HELLO can carry. A later time is ignored.
const maxMeshTime = 30 * 365 * 24 * time.Hour

// lldSource costs links by their age. Its steps follow the mesh clock, which is the longest
// uptime in the mesh: HELLOs carry it, and each router takes the highest that it hears.
type lldSource struct {
	model      metric.Model
	stability  metric.Ageing
	parameters LLD
	// ahead is the mesh time less our own.
	ahead    time.Duration
	lastStep mono.Time
}

func (s *lldSource) Configure(p LLD) { s.parameters = p }

func (s *lldSource) Metric(in, out packet.Metric, age int) packet.Metric {
	if s.model.LinkCost(in, out) == 0 {
		return s.model.Outgoing(in, out) // no age makes it usable
	}
	return s.model.Costing(s.parameters.Cost(age), packet.NoMetric)
}

// Tolerance is none, since every step has to go out on time.
func (*lldSource) Tolerance(bool) float64 { return 0 }

func (s *lldSource) Ages(in, out packet.Metric) bool {
	return s.stability.Stable(in) && s.stability.Stable(out)
}

// NextStep is the first multiple of the step, in mesh time, that is more than half a
// step after the last. A jump of the clock thus ages no link.
func (s *lldSource) NextStep() mono.Time {
	step := s.parameters.Step
	earliest := s.lastStep.Add(step / 2)
	return earliest.Add(step - s.MeshTime(earliest)%step)
}

func (s *lldSource) Step(now mono.Time) { s.lastStep = now }

func (s *lldSource) MeshTime(now mono.Time) time.Duration { return now.Sub(0) + s.ahead }

func (s *lldSource) HearMeshTime(now mono.Time, theirs time.Duration) {
	if theirs < maxMeshTime {
		s.ahead += max(theirs-s.MeshTime(now), 0)
	}
}

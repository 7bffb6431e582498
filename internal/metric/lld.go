package metric

import (
	"math"

	"github.com/olsrd/olsrd/internal/packet"
)

// Ageing is a Metric whose cost follows from how long a link has been stable. HELLOs then
// only tell whether it is, and package dynamic turns its age into a cost.
type Ageing interface {
	Metric
	// Stable reports whether the direction with this incoming metric is stable.
	Stable(incoming packet.Metric) bool
}

// stableDelivery is the share of packets below which a link is unstable.
const stableDelivery = 0.7

// lldV1 reads stability from the qualities of ETX.
type lldV1 struct{ etx }

func (lldV1) Stable(incoming packet.Metric) bool {
	return float64(incoming) >= math.Floor(fullQuality*stableDelivery)
}

// lldV2 tells the sender that its direction is unstable by doubling the incoming metric.
type lldV2 struct{ hopV2 }

var unstable = packet.Compress(uint32(2 * Unit))

func (lldV2) Incoming(delivery float64, medium Medium) packet.Metric {
	if delivery*medium.Multiplier < stableDelivery {
		return unstable
	}
	return oneHop
}

func (l lldV2) Stable(incoming packet.Metric) bool { return l.Cost(incoming) < l.Cost(unstable) }

// Penalise does nothing under LLD, where a link that fails loses its age.
func (lldV1) Penalise(in, out packet.Metric, _ float64) (worseIn, worseOut packet.Metric) {
	return in, out
}

// Penalise is as on OLSRv1.
func (lldV2) Penalise(in, out packet.Metric, _ float64) (worseIn, worseOut packet.Metric) {
	return in, out
}

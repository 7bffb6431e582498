package metric

import (
	"math"
	"time"

	"github.com/olsrd/olsrd/internal/packet"
)

// stableDelivery is the share of packets below which LLD takes a link for unstable.
const stableDelivery = 0.7

// unstable is the incoming metric by which an OLSRv2 router tells the sender so.
var unstable = packet.Compress(uint32(2 * Unit))

// Stable reports whether LLD takes a direction with this incoming metric for stable.
func (m Model) Stable(incoming packet.Metric) bool {
	if m.V2 {
		return incoming != unstable
	}
	return float64(incoming) >= math.Floor(255*stableDelivery)
}

// Duration is LLD (Yoshihiro and Kobayashi, §4.3): a link that has been stable for
// t steps costs A·Bᵗ + C hops.
type Duration struct {
	A, B, C float64
	Step    time.Duration
}

// Cost returns the cost after some steps. The last 2% are dropped, so that costs
// come to rest and the mesh falls silent.
func (d Duration) Cost(steps int) Cost {
	extra := d.A * math.Pow(d.B, float64(steps))
	if extra < d.C/50 {
		extra = 0
	}
	return Cost(float64(Unit) * (extra + d.C))
}

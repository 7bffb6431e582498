package delay

import "time"

const (
	// FullRate is the budget of a channel without delay, in bytes a second. olsrd's socket
	// overflows at 200 full packets a second.
	FullRate = 120_000
	// rateAtOneSecond is what all routers in range may send together while packets queue for a second.
	rateAtOneSecond = 200
	// The delay may come from users' traffic, which does not yield. So the budget never falls below
	// about what a stock router sends for each router in the mesh.
	leastRatePerRouter = 5
	leastRate          = 40
)

// Budget returns the bytes a second that a router may send on a channel, beyond its HELLOs and
// probes. sharers counts the routers in range and this one, and routers those of the whole mesh.
//
// It falls with the square of the delay. A budget that fell in proportion would keep a fixed number
// of bytes in the queue, and on a slow channel those take seconds.
func Budget(queueing time.Duration, sharers, routers int) float64 {
	if queueing == 0 {
		return FullRate
	}
	seconds := queueing.Seconds()
	share := rateAtOneSecond / (seconds * seconds) / float64(sharers)
	return min(max(share, float64(routers*leastRatePerRouter), leastRate), FullRate)
}

package packet

import "time"

// Ticks is a reading of a router's clock, as a stamp carries it. It wraps after 35 minutes.
type Ticks uint32

const (
	tick      = time.Millisecond / 8
	ticksSize = 3
	// spareTickBits are the bits of a Ticks that the wire does not carry.
	spareTickBits = 32 - 8*ticksSize
)

// Add returns the reading so much later.
func (t Ticks) Add(d time.Duration) Ticks {
	return (t + Ticks(d/tick)) << spareTickBits >> spareTickBits
}

// Sub returns the time from u to t, by the shorter way round.
func (t Ticks) Sub(u Ticks) time.Duration {
	signed := int32((t-u)<<spareTickBits) >> spareTickBits
	return time.Duration(signed) * tick
}

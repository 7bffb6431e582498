package delay

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// The least transit is that of the last one or two periods. In that time, two cheap clocks
	// drift apart by about 10 ms.
	basePeriod = time.Minute
	// clockJump is more than any queue holds. A larger step means that the far clock has been set anew.
	clockJump = 20 * time.Second
)

// OneWay measures the time that a neighbour's packets spend in queues. The zero value has heard nothing.
type OneWay struct {
	known bool
	// A transit is our clock at the arrival less the stamp. latest is the last one, least the least
	// of this period, and leastBefore that of the period before.
	latest, least, leastBefore packet.Ticks
	periodEnds                 mono.Time
}

// Add takes a stamp that has arrived at the given reading of our clock, and returns for how long it has queued.
func (o *OneWay) Add(now mono.Time, arrival, stamp packet.Ticks) time.Duration {
	transit := packet.Ticks(0).Add(arrival.Sub(stamp))
	if !o.known || transit.Sub(o.least).Abs() > clockJump {
		*o = OneWay{known: true, least: transit, leastBefore: transit, periodEnds: now.Add(basePeriod)}
	}
	o.latest = transit
	if now >= o.periodEnds {
		o.leastBefore = o.least
		o.least = transit
		o.periodEnds = now.Add(basePeriod)
	}
	if transit.Sub(o.least) < 0 {
		o.least = transit
	}
	return max(transit.Sub(o.least), transit.Sub(o.leastBefore))
}

// Reflect returns the last stamp, advanced by the time for which we have held it. The far end's
// clock is ahead of that by the round trip when it arrives.
func (o *OneWay) Reflect(departure packet.Ticks) packet.Ticks {
	return packet.Ticks(0).Add(departure.Sub(o.latest))
}

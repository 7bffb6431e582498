package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
)

// channel is what the links of one interface share.
type channel struct {
	links int
	delay delay.Channel
	// unmeasured counts the bytes sent since the delay was last looked at.
	unmeasured int
	abridger   abridger
	checks     checkPace
	motion     motion
	// busyLinks counts those that carried users' traffic at the last report of any.
	busyLinks int
	// countsFailures is set once the radio has shown that it counts the frames which it gives up.
	countsFailures bool
}

func (t *Table) channel(iface *local.Interface) *channel {
	c := t.channels[iface]
	if c == nil {
		c = &channel{abridger: abridger{serial: uint16(t.random.Uint32())}}
		t.channels[iface] = c
	}
	return c
}

// Crowd returns how many links there are on the interface of this one.
func (l *Link) Crowd() int { return l.channel.links }

// DelayOn returns for how long packets have lately queued on an interface, in either direction.
func (t *Table) DelayOn(now mono.Time, iface *local.Interface) time.Duration {
	return t.channel(iface).delay.Queueing(now)
}

// Congestion returns the longest delay of any interface, now or remembered. It is for putting off what can wait.
func (t *Table) Congestion(now mono.Time) (longest time.Duration) {
	for _, iface := range t.self.Interfaces() {
		longest = max(longest, t.channel(iface).delay.Congestion(now))
	}
	return longest
}

// Budget returns the bytes a second that an interface may send beyond HELLOs and probes,
// in a mesh of so many routers.
func (t *Table) Budget(now mono.Time, iface *local.Interface, routers int) float64 {
	c := t.channel(iface)
	return delay.Budget(c.delay.Queueing(now), c.links+1, routers)
}

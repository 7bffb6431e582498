package dbsync

import (
	"maps"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// A newcomer's short summary draws the whole database, and nothing tells it from a
// forged one. So all neighbours on an interface share 4 kB a second, after a burst of 256 kB.
const (
	limitByteTime = time.Second / 4000
	limitBurst    = 64 * time.Second
)

// channel is what the sessions of one interface share.
type channel struct {
	// Summaries have their own limit, so that answering others never keeps this router from asking.
	summaries, lsas rateLimit
	// answerBy is when the answer to the last summary should have come, which may make the next needless.
	answerBy mono.Time
	// turns shares the channel with the neighbours, who may all be asking.
	turns mono.TokenBucket
	// underWay has the time until which each LSA that was sent may still be in a queue.
	underWay map[*packet.LSA]mono.Time
}

// For each neighbour on the interface, a summary takes a turn of turnPerNeighbor and turnDelays
// times the delay. turnBurst of that can be saved up.
const (
	turnPerNeighbor = 100 * time.Millisecond
	turnDelays      = 4
	turnBurst       = 10 * time.Second
)

// askAt returns when the next summary may go.
func (c *channel) askAt() mono.Time { return max(c.answerBy, c.turns.Ready(turnBurst)) }

func (c *channel) noteAsked(now mono.Time, link conditions) {
	c.answerBy = now.Add(settleDelays * link.queueing)
	c.turns.Spend(now, min(time.Duration(link.crowd)*(turnPerNeighbor+turnDelays*link.queueing), maxPause))
}

type rateLimit struct{ mono.TokenBucket }

func (r *rateLimit) spent(now mono.Time) bool { return r.Ready(limitBurst) > now }

func (r *rateLimit) spend(now mono.Time, bytes int) { r.Spend(now, time.Duration(bytes)*limitByteTime) }

func (c *channel) noteUnderWay(now mono.Time, lsas []*packet.LSA, takes time.Duration) {
	maps.DeleteFunc(c.underWay, func(_ *packet.LSA, until mono.Time) bool { return until <= now })
	if len(c.underWay) == 0 {
		c.underWay = nil // a burst does not keep its memory
	}
	if takes == 0 || len(c.underWay)+len(lsas) > topology.MaxOrigins {
		return
	}
	if c.underWay == nil {
		c.underWay = map[*packet.LSA]mono.Time{}
	}
	for _, lsa := range lsas {
		c.underWay[lsa] = now.Add(takes)
	}
}

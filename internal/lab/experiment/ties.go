package experiment

import (
	"math/rand/v2"

	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/route"
)

// thesisTTL is that of the thesis's section 3.2.2. A packet that uses it up counts as looping.
const thesisTTL = 255

// multipathRoutes are the equal-cost next hops, by router and destination.
type multipathRoutes [][][]route.NextHop

// linkTo and neighborOn give each link an interface of its own, with the number of the far end.
func linkTo(neighbor route.Node) []route.NextHop { return []route.NextHop{{Iface: int(neighbor)}} }
func neighborOn(h route.NextHop) route.Node      { return route.Node(h.Iface) }

// tieBreaker chooses among a router's equal next hops for one packet.
type tieBreaker func(at route.Node, choices int) int

// freshTies draws at each visit, so a packet leaves every loop that has a way out.
func freshTies(random *rand.Rand) tieBreaker {
	return func(_ route.Node, choices int) int { return random.IntN(choices) }
}

// fixedTies draws once at each router, as a kernel does that hashes the flow.
func fixedTies(random *rand.Rand) tieBreaker {
	chosen := map[route.Node]int{}
	return func(at route.Node, choices int) int {
		if _, drawn := chosen[at]; !drawn {
			chosen[at] = random.IntN(choices)
		}
		return chosen[at]
	}
}

// send returns the outcome of one packet between routers that are so many hops apart.
func (r multipathRoutes) send(from, to route.Node, shortest int32, choose tieBreaker) walk.Outcome {
	at := from
	for hops := 1; hops <= thesisTTL; hops++ {
		choices := r[at][to]
		if len(choices) == 0 {
			return walk.Outcome{Pairs: 1, Dropped: 1}
		}
		at = neighborOn(choices[choose(at, len(choices))])
		if at == to {
			return walk.Outcome{Pairs: 1, Excess: float64(hops)/float64(shortest) - 1}
		}
	}
	return walk.Outcome{Pairs: 1, Looping: 1}
}

// tieOutcomes are those of the same routes under each way of breaking ties.
type tieOutcomes struct{ fresh, fixed walk.Outcome }

func (o tieOutcomes) plus(p tieOutcomes) tieOutcomes {
	return tieOutcomes{fresh: o.fresh.Plus(p.fresh), fixed: o.fixed.Plus(p.fixed)}
}

// sendFar sends a packet of each kind between all pairs that are farHops apart.
func (r multipathRoutes) sendFar(truth *route.Graph, random *rand.Rand) (total tieOutcomes) {
	for from := range route.Node(truth.Len()) {
		for to, hops := range truth.Hops(from) {
			if hops == farHops {
				total = total.plus(tieOutcomes{
					fresh: r.send(from, route.Node(to), hops, freshTies(random)),
					fixed: r.send(from, route.Node(to), hops, fixedTies(random)),
				})
			}
		}
	}
	return total
}

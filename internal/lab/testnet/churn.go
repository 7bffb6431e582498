package testnet

import (
	"slices"
	"time"
)

// replacementTime is how long a route has to stay as it is to count. Some daemons change a
// route by deleting it and adding another, which is one change and no withdrawal.
const replacementTime = 50 * time.Millisecond

// Churn counts what has happened to routes between routers, once they were there.
type Churn struct {
	// Withdrawn routes were taken away, and Rerouted ones got other next hops.
	Withdrawn, Rerouted int
}

// routeHistory is the next hops that a route has had since a time, and the last ones that were counted.
type routeHistory struct {
	counted, current []int
	since            time.Time
}

// churnMeter counts the churn of a mesh's routes.
type churnMeter struct {
	total  Churn
	routes map[hostRoute]*routeHistory
}

// set notes a route's next hops, which are none if it is gone.
func (m *churnMeter) set(now time.Time, route hostRoute, hops []int) {
	if m.routes[route] == nil {
		m.routes[route] = &routeHistory{}
	}
	history := m.routes[route]
	hops = slices.Sorted(slices.Values(hops))
	if !slices.Equal(hops, history.current) {
		m.count(now, history)
		history.current = hops
		history.since = now
	}
}

func (m *churnMeter) count(now time.Time, history *routeHistory) {
	if now.Sub(history.since) < replacementTime {
		return
	}
	switch {
	case len(history.counted) == 0, slices.Equal(history.counted, history.current):
	case len(history.current) == 0:
		m.total.Withdrawn++
	default:
		m.total.Rerouted++
	}
	history.counted = history.current
}

func (m *churnMeter) read(now time.Time) Churn {
	for _, history := range m.routes {
		m.count(now, history)
	}
	return m.total
}

// Churn returns the counts since the watch began.
func (w *Watch) Churn() Churn {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.churn.read(time.Now())
}

package experiment

import (
	"slices"
	"testing"
)

// tablesOf returns those of n routers with the given routes and no others.
func tablesOf(n int, routes map[visit]forwardingEntry) *forwardingTables {
	t := &forwardingTables{}
	for range n {
		t.entries = append(t.entries, slices.Repeat([]forwardingEntry{noRoute}, n))
	}
	for key, entry := range routes {
		t.entries[key.at][key.towards] = entry
	}
	return t
}

func TestOnlyARepeatedVisitIsALoop(t *testing.T) {
	const destination = 3
	cases := []struct {
		name              string
		routes            map[visit]forwardingEntry
		hopByHop, tunnels string
	}{
		{
			name: "a later leg passes router 1 again",
			routes: map[visit]forwardingEntry{
				{0, 3}: {1, 2}, {0, 2}: {1, nobody}, {1, 2}: {2, nobody}, {2, 3}: {1, nobody}, {1, 3}: {3, nobody},
			},
			hopByHop: "delivered", tunnels: "delivered",
		},
		{
			name: "a waypoint lies beyond the loop",
			routes: map[visit]forwardingEntry{
				{0, 3}: {1, 2}, {1, 3}: {0, nobody}, {0, 2}: {1, nobody}, {1, 2}: {2, nobody}, {2, 3}: {3, nobody},
			},
			hopByHop: "looped", tunnels: "delivered",
		},
		{
			name: "two waypoints send to each other",
			routes: map[visit]forwardingEntry{
				{0, 3}: {1, 2}, {1, 3}: {3, nobody}, {2, 3}: {1, 0},
				{0, 2}: {1, nobody}, {1, 2}: {2, nobody}, {2, 0}: {1, nobody}, {1, 0}: {0, nobody},
			},
			hopByHop: "delivered", tunnels: "looped",
		},
		{
			name:     "the waypoint has no route",
			routes:   map[visit]forwardingEntry{{0, 3}: {1, 2}, {1, 3}: {3, nobody}},
			hopByHop: "delivered", tunnels: "dropped",
		},
	}
	for _, c := range cases {
		tables := tablesOf(destination+1, c.routes)
		for mode, want := range map[forwardingMode]string{hopByHop: c.hopByHop, byWaypoints: c.tunnels} {
			j := newJourney(mode, destination)
			for at := 0; at != nobody; {
				at = tables.forward(at, &j)
			}
			if j.looped != (want == "looped") || j.delivered != (want == "delivered") {
				t.Errorf("%s, in mode %d: got %+v, want it %s", c.name, mode, j, want)
			}
		}
	}
}

func TestLoopingShareCountsOrderedPairs(t *testing.T) {
	tables := tablesOf(3, map[visit]forwardingEntry{{0, 2}: {1, nobody}, {1, 2}: {0, nobody}})
	if got := tables.loopingShare(hopByHop); got != 2.0/6 {
		t.Errorf("the share is %v, want two pairs of six", got)
	}
}

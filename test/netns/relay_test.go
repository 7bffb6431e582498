package netns

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// newRelayedMesh is newMesh with links whose conditions can be set, through m.Relay.
func newRelayedMesh(t *testing.T, g *netgraph.Graph, settings ...string) *mesh {
	t.Helper()
	built, err := testnet.NewRelayed(g, true, 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the relay was up to %v late", built.Relay.TakeLateness())
		}
	})
	return adopt(t, built, settings)
}

// relayedRoom returns three nodes without daemons, with routes between node 0 and the others.
func relayedRoom(t *testing.T) *mesh {
	t.Helper()
	m := newRelayedMesh(t, netgraph.Room(3))
	for _, ends := range [][2]int{{0, 1}, {1, 0}, {0, 2}, {2, 0}} {
		to := m.Nodes[ends[1]].IPv4
		m.must(m.Nodes[ends[0]].Netlink.RouteAdd(m.staticRoute(ends[0], host(to), to, 0)))
	}
	return m
}

// pings sends from node 0 for a moment, and waits for the answers at most for wait.
func (m *mesh) pings(to, size int, wait time.Duration) testnet.PingResult {
	m.t.Helper()
	flow, err := m.Nodes[0].Pings(m.Nodes[to].IPv4, 20*time.Millisecond, size)
	m.must(err)
	time.Sleep(200 * time.Millisecond)
	return flow.Stop(m.t.Context(), wait)
}

func TestRelayLosesOnlyTheFramesThatItsConditionsName(t *testing.T) {
	t.Parallel()
	const (
		small = 100
		large = 1200
		// lostWait is how long frames that must be lost are waited for.
		lostWait = 300 * time.Millisecond
	)
	for name, c := range map[string]struct {
		conditions medium.Conditions
		staticARP  bool
		size       int
		passes     bool
	}{
		"all":       {conditions: medium.Conditions{Loss: 1}, staticARP: true, size: small},
		"unicast":   {conditions: medium.Conditions{UnicastLoss: 1}, staticARP: true, size: small},
		"broadcast": {conditions: medium.Conditions{BroadcastLoss: 1}, size: small},
		"broadcast, but none sent": {
			conditions: medium.Conditions{BroadcastLoss: 1}, staticARP: true, size: small, passes: true,
		},
		"ARP": {conditions: medium.Conditions{ARPLoss: 1}, size: small},
		"ARP, but none sent": {
			conditions: medium.Conditions{ARPLoss: 1}, staticARP: true, size: small, passes: true,
		},
		"large": {conditions: medium.Conditions{MaxSize: 1000}, size: large},
		"large, but none sent": {
			conditions: medium.Conditions{MaxSize: 1000}, size: small, passes: true,
		},
		"in an outage": {
			conditions: medium.Conditions{Outages: medium.Outages{Period: 2 * time.Hour, Length: time.Hour}},
			size:       small,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := relayedRoom(t)
			if c.staticARP {
				m.must(m.PinNeighbors())
			}
			m.Relay.ChangeDirection(0, 1, func(to *medium.Conditions) { *to = c.conditions })
			if c.passes {
				if got := m.pings(1, c.size, patience); got.Lost > 0 {
					t.Errorf("pings are lost: %+v", got)
				}
			} else if got := m.pings(1, c.size, lostWait); got.Lost < got.Sent {
				t.Errorf("pings pass: %+v", got)
			}
			if got := m.pings(2, c.size, patience); got.Lost > 0 {
				t.Errorf("pings are lost on another link: %+v", got)
			}
			m.Relay.ChangeAll(func(to *medium.Conditions) { *to = medium.Conditions{} })
			m.delivers(0, m.Nodes[1].IPv4)
		})
	}
}

// A busy machine can only lengthen a round trip, so the least is certain.
func TestRelayHoldsFramesForTheirDelayAndAirtime(t *testing.T) {
	t.Parallel()
	const (
		size = 1000 - 42 // for a frame of 1,000 bytes
		// Each way takes 30 ms of delay, 10 ms on the link and 5 ms on the channel.
		least = 90 * time.Millisecond
	)
	m := relayedRoom(t)
	m.Relay.SetChannel(medium.Capacity{BitRate: 2e6, Overhead: 250, Queue: patience})
	m.Relay.ChangeLink(0, 1, func(c *medium.Conditions) {
		c.Delay = 30 * time.Millisecond
		c.Capacity = medium.Capacity{BitRate: 800e3, Queue: patience}
	})
	if got := m.pings(1, size, patience); got.Lost > 0 || slices.Min(got.RoundTrips) < least {
		t.Errorf("%+v; want none lost, and none sooner than %v", got, least)
	}
}

func TestBulkFlowFillsAQueueAndIsNotControlTraffic(t *testing.T) {
	t.Parallel()
	m := relayedRoom(t)
	m.delivers(0, m.Nodes[1].IPv4)
	// One packet of the flow takes this link for two minutes.
	m.Relay.ChangeDirection(0, 1, func(c *medium.Conditions) { c.Capacity = medium.Capacity{BitRate: 100} })
	m.must(m.Nodes[0].Bulk(t.Context(), m.Nodes[1], 10e6, time.Second))
	m.Relay.ChangeDirection(0, 1, func(c *medium.Conditions) { c.Capacity.BitRate = 1e9 })
	if got := m.pings(1, 100, 300*time.Millisecond); got.Lost < got.Sent {
		t.Errorf("pings pass a full queue: %+v", got)
	}
	// The kernels' ARP and IPv6 make a few kB, and the flow a megabyte.
	if got := m.Relay.Counters().ControlBytes; got == 0 || got > 20_000 {
		t.Errorf("%d control bytes", got)
	}
}

func TestDaemonsRouteOverARelayAndRoundACut(t *testing.T) {
	t.Parallel()
	m := newRelayedMesh(t, netgraph.Detour(), "family=both")
	watch, err := m.Watch()
	m.must(err)
	network := prefix("10.128.0.0/24")
	m.run(3, testnet.Daemon{Networks: []netip.Prefix{network}})
	m.startAll()
	m.connected()
	m.awaitNextHop(1, network.String(), m.Nodes[2].IPv4.String())
	time.Sleep(100 * time.Millisecond) // only a route that has lasted counts as changed
	m.must(m.SetLink(1, 2, false))
	m.awaitNextHop(1, network.String(), m.Nodes[4].IPv4.String())
	m.eventually("the change to be counted", func() bool { return watch.Churn() != testnet.Churn{} })
}

func TestStallStopsADaemonUntilItEnds(t *testing.T) {
	t.Parallel()
	m := newRelayedMesh(t, netgraph.Line(2))
	m.startAll()
	m.connected()
	stopped := func() bool {
		state, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.Nodes[0].PID()))
		m.must(err)
		return strings.Contains(string(state), "(stopped)")
	}
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	go func() { ended <- m.Nodes[0].Stall(ctx, time.Hour) }()
	m.eventually("the daemon to stop", stopped)
	cancel()
	m.must(<-ended)
	m.eventually("the daemon to continue", func() bool { return !stopped() })
}

func TestBenchPlaysAScenario(t *testing.T) {
	t.Parallel()
	// The two networks and the address of router 2 never get to the others, nor do theirs get to it.
	const line = "bench --json --limit 10s --settle 0s --lead-in 100ms --idle 3s --networks 2 --link 1-2,loss=100 " +
		"--channel rate=500k --later-link delay=20ms --ping 0to1 --bulk 1to0,rate=50k --stall 2,length=1s,period=2s " +
		"--arp static line:3 ours"
	cmd := olsrlab(t, strings.Fields(line)...)
	var progress strings.Builder
	cmd.Stderr = &progress
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v:\n%s", err, &progress)
	}
	var rows []struct {
		Bytes   float64  `json:"bytes_per_router_s"`
		Channel float64  `json:"channel_percent"`
		RTT     float64  `json:"rtt_median_ms"`
		Missing int      `json:"routes_missing"`
		Late    *float64 `json:"relay_late_ms"`
	}
	if err := json.Unmarshal(output, &rows); err != nil || len(rows) != 1 {
		t.Fatalf("%v:\n%s", err, output)
	}
	// The bulk flow alone would be 2,000 bytes for each router and second.
	if r := rows[0]; r.Bytes == 0 || r.Bytes > 1000 || r.Channel == 0 || r.RTT < 40 || r.Missing != 12 || r.Late == nil {
		t.Errorf("%s", output)
	}
}

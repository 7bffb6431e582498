package netns

import (
	"context"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

// Not parallel, since a flood takes the processors from the other tests.
func TestFloodedDaemonRefusesNewcomersAndKeepsRouting(t *testing.T) {
	for _, protocol := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
		t.Run(string(protocol), func(t *testing.T) {
			m := newMesh(t, netgraph.New(4, [2]int{0, 1}, [2]int{1, 2}, [2]int{1, 3}), "protocol="+string(protocol))
			for node := range 3 {
				m.run(node, testnet.Daemon{})
			}
			m.delivers(0, m.Nodes[2].IPv4)
			sender, err := m.Nodes[3].Sender(int(m.port()))
			m.must(err)
			ctx, stop := context.WithCancel(t.Context())
			failed := make(chan error, 1)
			junk := phantom.NewJunk(router.DefaultConfig(protocol, router.IPv4), m.Nodes[1].IPv4, 1)
			go func() {
				_, err := sender.Flood(ctx, 5000, junk.Next)
				failed <- err
			}()
			defer func() {
				stop()
				m.must(<-failed)
			}()
			go testnet.PollStatus(ctx, 500*time.Millisecond, m.Nodes[1])
			m.awaitLog(1, "table=neighbours")
			m.awaitLog(1, "table=topology")
			m.eventually("the refusals to be counted", func() bool {
				// A flooded daemon may turn a client away.
				count, _ := m.Nodes[1].Metric("olsrd_dropped_total", "table_full")
				return count > sweep.Size(2000.0, 10000.0)
			})
			m.delivers(0, m.Nodes[2].IPv4)
			peak, err := m.Nodes[1].PeakKiB()
			m.must(err)
			t.Logf("the daemon has taken %d KiB", peak)
			if peak > 64<<10 {
				t.Error("that is more than a small router has")
			}
			log := m.Nodes[1].Log()
			if lines := strings.Count(log, "\n"); lines > 400 || strings.Count(log, "table=topology") > 1 {
				t.Errorf("the daemon has logged %d lines, or the full table twice", lines)
			}
		})
	}
}

// Under go test -race, the daemons have the race detector too.
func TestShortSoakEndsWithTrueRoutes(t *testing.T) {
	onBothProtocols(t, netgraph.Grid(3), func(t *testing.T, m *mesh) {
		d := testnet.Daemon{
			Kind:     testnet.Ours,
			Settings: append(m.settings, "timers.tc_interval=1"),
			File:     m.keyed(0, "require", oldKey),
		}
		for _, n := range m.Nodes {
			m.must(n.Start(d))
			m.must(n.AwaitReady())
		}
		ctx, stop := context.WithTimeout(t.Context(), sweep.Size(10*time.Second, 20*time.Second))
		defer stop()
		go testnet.PollStatus(t.Context(), 200*time.Millisecond, m.Nodes...)
		_, err := m.Churn(ctx, d, rand.New(rand.NewPCG(1, 1)), time.Second)
		m.must(err)
		m.eventually("every route to be right", func() bool {
			wrong, err := m.WrongRoutes(routeProtocol)
			return wrong == 0 && err == nil
		})
		m.connected()
		for _, n := range m.Nodes {
			m.must(n.Stop(unix.SIGTERM))
			if strings.Contains(n.Log(), "DATA RACE") {
				t.Errorf("node %d:\n%s", n.ID, n.Log())
			}
		}
	})
}

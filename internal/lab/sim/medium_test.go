package sim_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// settled returns a line of three routers that has come to rest.
func settled(options sim.Options) *sim.Sim {
	options.Config = router.DefaultConfig(router.OLSRv1, router.IPv4)
	s := sim.New(netgraph.Line(3), options)
	s.Run(time.Minute)
	return s
}

// sendEvery sends frames from node 0 to node 1, and returns which arrive.
func sendEvery(s *sim.Sim, pause time.Duration, count, size int) (arrived []bool) {
	for range count {
		_, ok := s.SendData(0, 1, size)
		arrived = append(arrived, ok)
		s.Run(pause)
	}
	return arrived
}

func TestHowMuchIsLostAndInHowLongRuns(t *testing.T) {
	const frames, pause = 40_000, 10 * time.Millisecond
	for name, c := range map[string]struct {
		conditions sim.Conditions
		loss, run  float64
	}{
		"at random":       {sim.Conditions{Loss: 0.2, UnicastLoss: 0.25, BroadcastLoss: 1}, 0.4, 1 / 0.6},
		"in bursts":       {sim.Conditions{Bursts: sim.Bursts{Good: 40 * pause, Bad: 10 * pause, Loss: 1}}, 0.2, 10.6},
		"in outages":      {sim.Conditions{Outages: sim.Outages{Period: 100 * pause, Length: 30 * pause}}, 0.3, 30},
		"for their size":  {sim.Conditions{MaxSize: 999}, 1, frames},
		"in a full queue": {sim.Conditions{Capacity: sim.Capacity{BitRate: 600e3, Queue: time.Second}}, 0.25, 1},
	} {
		s := settled(sim.Options{})
		s.SetConditions(0, 1, func(to *sim.Conditions) { *to = c.conditions })
		var lost, runs float64
		arrived := sendEvery(s, pause, frames, 1000)
		for i, ok := range arrived {
			if !ok {
				lost++
			}
			if !ok && (i == 0 || arrived[i-1]) {
				runs++
			}
		}
		if math.Abs(lost/frames/c.loss-1) > 0.1 || math.Abs(lost/runs/c.run-1) > 0.1 {
			t.Errorf("%s: %.3f are lost in runs of %.1f, want %.3f and %.1f", name, lost/frames, lost/runs, c.loss, c.run)
		}
	}
}

func TestBroadcastsCanBeLostWhileUnicastPasses(t *testing.T) {
	s := settled(sim.Options{})
	s.SetConditions(0, 1, func(c *sim.Conditions) { c.BroadcastLoss = 1 })
	before := s.Nodes[1].Stats().Received.Count
	s.Cut(1, 2)
	if slices.Contains(sendEvery(s, time.Second, 10, 100), false) || s.Nodes[1].Stats().Received.Count != before {
		t.Error("a unicast frame was lost, or a broadcast came")
	}
}

func TestFramesKeepTheirOrderUnlessAskedNotTo(t *testing.T) {
	for _, reorder := range []bool{false, true} {
		s := settled(sim.Options{Jitter: 5 * time.Millisecond, Reorder: reorder})
		var delays []time.Duration
		for range 20 {
			delay, _ := s.SendData(0, 1, 100)
			delays = append(delays, delay)
		}
		if slices.IsSorted(delays) == reorder {
			t.Errorf("with reordering %v, frames that leave together take %v", reorder, delays)
		}
	}
}

func TestAllNodesShareTheChannelsAirtime(t *testing.T) {
	s := settled(sim.Options{Channel: sim.Capacity{BitRate: 1e6, Overhead: 50, Queue: time.Second}})
	if want := time.Duration(s.Bytes+50*s.Frames) * 8 * time.Microsecond; (s.Airtime(sim.Iface) - want).Abs() > want/1000 {
		t.Errorf("the routers' frames took %v, want %v", s.Airtime(sim.Iface), want)
	}
	first, _ := s.SendData(0, 1, 1200)
	second, _ := s.SendData(2, 1, 1200)
	if wait := (second - first).Round(time.Microsecond); wait != 10*time.Millisecond {
		t.Errorf("another node's frame waits for %v", wait)
	}
}

func TestStalledRouterIsSilentKeepsItsRoutesAndReadsOnWaking(t *testing.T) {
	s := settled(sim.Options{})
	n := s.Nodes[1]
	before := n.Stats()
	s.Stall(1, 5*time.Second)
	s.Run(5*time.Second - 1)
	if n.Stats() != before || len(n.Routes) != 2 {
		t.Errorf("while it stands still, it has counted %+v, and has the routes %v", n.Stats(), n.Routes)
	}
	s.Run(1)
	if hellos := n.Stats().Messages[packet.TypeHello].Count - before.Messages[packet.TypeHello].Count; hellos < 4 {
		t.Errorf("on waking, it has read %d HELLOs", hellos)
	}
}

func TestFailedFramesReachTheRouterInStationReports(t *testing.T) {
	s := settled(sim.Options{Trace: true})
	var reasons []event.Reason
	s.Observe = func(_ *sim.Node, out router.Output) {
		for _, e := range out.Events {
			if e.Kind == event.ProbeSent && e.Reason != "it is busy, and has shown no life" {
				reasons = append(reasons, e.Reason)
			}
		}
	}
	s.ReportStations(250 * time.Millisecond)
	sendEvery(s, 100*time.Millisecond, 10, 100)
	if len(reasons) > 0 {
		t.Errorf("a sound link is suspected: %q", reasons)
	}
	s.SetConditions(0, 1, func(c *sim.Conditions) { c.UnicastLoss = 1 })
	sendEvery(s, 100*time.Millisecond, 5, 100)
	if !slices.Contains(reasons, "frames to it have failed") {
		t.Errorf("the reasons for probes are %q", reasons)
	}
}

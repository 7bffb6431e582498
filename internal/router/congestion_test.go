package router_test

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/router"
)

func TestSharedChannelComesToRest(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		crowd := netgraph.Room(sweep.Size(16, 25))
		for name, c := range map[string]struct {
			graph   *netgraph.Graph
			channel sim.Capacity
			loss    float64
			// most is the share of the channel at rest.
			most float64
		}{
			"a slow channel": {netgraph.Rectangle(4, 3), sim.Capacity{BitRate: 20e3, Overhead: 10, Queue: 5 * second}, 0, 0.4},
			"a crowded room": {crowd, sim.Capacity{BitRate: 1e6, Overhead: 50, Queue: 3 * second}, 0.1, 0.05},
			"a slow room":    {netgraph.Room(16), sim.Capacity{BitRate: 50e3, Overhead: 50, Queue: 3 * second}, 0.1, 0.5},
		} {
			options := sim.Options{
				Seed: 1, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond, Channel: c.channel, Tune: sealing,
			}
			s := &script{Sim: sim.New(c.graph, options), t: t, graph: c.graph}
			for _, l := range c.graph.Links {
				s.link(l.A, l.B, func(conditions *sim.Conditions) { conditions.BroadcastLoss = c.loss })
			}
			s.Run(3 * minute) // in which the estimates of loss settle
			before := s.Airtime(sim.Iface)
			s.Run(40 * second)
			share := (s.Airtime(sim.Iface) - before).Seconds() / 40
			if share > c.most {
				t.Errorf("%s: %.0f%% of the channel", name, 100*share)
			}
			s.watch = s.Watch(0)
			s.connected()
		}
	})
}

func TestBudgetFollowsTheDelayBesideAStockRouterToo(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, far := range []tuning{stock(), stock(1)} {
			s := begin(t, p, netgraph.Line(2), far)
			s.link(0, 1, func(c *sim.Conditions) { c.Capacity = sim.Capacity{BitRate: 20e3, Queue: 5 * second} })
			least := s.snapshot(0).Channels[0].Budget
			for i := range 60 {
				s.announce(0, networks(1000+i)...)
				s.Run(second)
				least = min(least, s.snapshot(0).Channels[0].Budget)
			}
			if least > 20e3/8 {
				t.Errorf("the budget never fell below %.0f B/s", least)
			}
		}
	})
}

func TestJitterAndStallsDoNotHoldUpAStart(t *testing.T) {
	t.Parallel()
	for seed := range uint64(sweep.Size(2, 8)) {
		options := sim.Options{Seed: seed, Config: router.DefaultConfig(router.OLSRv1, router.IPv4)}
		options.Jitter = 150 * time.Millisecond
		s := &script{Sim: sim.New(topology("gabriel:40", seed), options), t: t}
		s.Run(second)
		for node := range s.Nodes {
			s.Stall(node, time.Duration(node)*10*time.Millisecond)
		}
		s.Run(6 * second)
		s.watch = s.Watch(0)
		s.connected()
	}
}

func TestNewcomerLearnsAllOverALinkThatIsLossyOrNarrow(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for name, c := range map[string]struct {
			link   sim.Conditions
			within time.Duration
		}{
			"1,400 bytes":  {sim.Conditions{MaxSize: 1400}, 10 * second},
			"1,000 bytes":  {sim.Conditions{MaxSize: 1000}, 20 * second},
			"400 bytes":    {sim.Conditions{MaxSize: 400}, 30 * second},
			"70% loss":     {sim.Conditions{BroadcastLoss: 0.7}, 5 * minute},
			"both at once": {sim.Conditions{BroadcastLoss: 0.7, MaxSize: 700}, 10 * minute},
		} {
			for seed := range uint64(sweep.Size(2, 10)) {
				options := sim.Options{Seed: seed, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond}
				s := beginWith(t, netgraph.Line(11), options, sealing)
				s.PowerOff(0)
				wanted := networks(500)
				s.announce(10, wanted[:380]...) // which no packet holds
				for node := range 9 {
					s.announce(node+1, wanted[380+12*node:][:12]...)
				}
				s.Run(minute)
				s.link(0, 1, func(conditions *sim.Conditions) { *conditions = c.link })
				s.Start(0)
				began := s.Now()
				for len(s.Nodes[0].Routes) < 10+380+9*12 {
					s.Run(second)
					if s.Now().Sub(began) > c.within {
						t.Fatalf("%s, seed %d: the newcomer has %d routes", name, seed, len(s.Nodes[0].Routes))
					}
				}
			}
		}
	})
}

func TestPacketsThatWaitedForTheProcessorShowNoCongestion(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2))
		const wait = 400 * time.Millisecond
		s.Tap = func(from, to int, data []byte) bool {
			s.After(wait, func() { s.Nodes[to].Router.Receive(s.Now(), sim.Iface, s.Nodes[from].Addr, data, wait) })
			return false
		}
		s.Run(20 * second)
		if c := s.snapshot(0).Channels[0]; c.Delay > 0 {
			t.Errorf("the channel is %+v", c)
		}
	})
}

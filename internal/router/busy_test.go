package router_test

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/router"
)

// beforeHellosTell is less than any link takes to be found silent by its HELLOs and slow probes, but for a lucky phase.
const beforeHellosTell = 500 * time.Millisecond

// flow is a stream of users' frames along the routes.
type flow struct {
	stopped    bool
	arrivedAt  mono.Time
	longestGap time.Duration
}

func (s *script) flow(from, to int, gap time.Duration) *flow {
	f := &flow{arrivedAt: s.Now()}
	var send func()
	send = func() {
		if f.stopped {
			return
		}
		f.longestGap = max(f.longestGap, s.Now().Sub(f.arrivedAt))
		if s.Forward(from, to, 100) {
			f.arrivedAt = s.Now()
		}
		s.After(gap, send)
	}
	send()
	return f
}

func (f *flow) stop() { f.stopped = true }

// countEchoes counts from now on those that all routers send.
func (s *script) countEchoes() *int {
	count := new(int)
	s.Observe = func(_ *sim.Node, out router.Output) { *count += len(out.Echoes) }
	return count
}

func TestFlowLeavesASilentLinkBeforeHellosCouldTell(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		for phase := range time.Duration(8) {
			for _, bothWays := range []bool{false, true} {
				s := begin(t, p, netgraph.Detour(), sealing)
				flows := []*flow{s.flow(0, 3, 10*time.Millisecond)}
				if bothWays {
					flows = append(flows, s.flow(3, 0, 10*time.Millisecond))
				}
				s.Run(3*second + phase*270*time.Millisecond)
				s.Cut(1, 2)
				s.Run(5 * second)
				for _, f := range flows {
					if f.longestGap > beforeHellosTell || s.hops(0, 3) != 5 {
						t.Errorf("phase %d: a gap of %v, and then %d hops", phase, f.longestGap, s.hops(0, 3))
					}
				}
				s.Run(minute)
				s.truthful()
			}
		}
	})
}

// Node 1 relays from 0 to 3. The next best path, by 2, leads through it too, and only 4-5-6 does not.
func TestFlowLeavesARelayThatLosesPower(t *testing.T) {
	g := netgraph.New(7, [][2]int{{0, 1}, {1, 3}, {0, 2}, {2, 1}, {0, 4}, {4, 5}, {5, 6}, {6, 3}}...)
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for name, c := range map[string]struct {
			relay    tuning
			firewall bool
		}{
			"ours":                    {stock(), false},
			"ours, behind a firewall": {stock(), true},
			"stock":                   {stock(1), false},
			"stock, with a firewall":  {stock(1), true},
		} {
			for phase := range time.Duration(4) {
				s := begin(t, p, g, c.relay)
				s.Nodes[1].DropsEchoes = c.firewall
				f := s.flow(0, 3, 10*time.Millisecond)
				s.Run(20*second + phase*530*time.Millisecond)
				s.PowerOff(1)
				s.Run(5 * second)
				if f.longestGap > beforeHellosTell || s.hops(0, 3) != 4 {
					t.Errorf("%s: a gap of %v, and then %d hops", name, f.longestGap, s.hops(0, 3))
				}
			}
		}
	})
}

func TestOnlyBusyLinksArePolledAndOnlyFromOneEnd(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("room:5", 1))
		there := s.flow(0, 1, 10*time.Millisecond)
		back := s.flow(1, 0, 10*time.Millisecond)
		s.Run(5 * second)
		echoes := s.countEchoes()
		s.Run(minute)
		if perSecond := float64(*echoes) / 60; perSecond < 5 || perSecond > 8.5 {
			t.Errorf("one busy link draws %.1f echoes a second", perSecond)
		}
		busy := s.linkState(0, 1).Watch
		if idle := s.linkState(0, 2).Watch; busy != neighbor.ByPolls || idle != neighbor.ByHellos {
			t.Errorf("the busy link is watched by %v, and an idle one by %v", busy, idle)
		}
		there.stop()
		back.stop()
		s.Run(5 * second)
		echoes = s.countEchoes()
		s.silent(5 * minute)
		if *echoes > 0 {
			t.Errorf("%d echoes after the traffic", *echoes)
		}
	})
}

func TestGoodBusyLinkKeepsItsTraffic(t *testing.T) {
	inEachSetting(t, func(t *testing.T, p router.Protocol, sealing tuning) {
		const ms = time.Millisecond
		for name, conditions := range map[string]sim.Conditions{
			"a little jitter": {Delay: ms, Jitter: 10 * ms, BroadcastLoss: 0.1},
			"much jitter":     {Delay: 2 * ms, Jitter: 80 * ms, BroadcastLoss: 0.15},
			"reordering":      {Delay: 20 * ms, Jitter: 40 * ms, Reorder: true, BroadcastLoss: 0.05},
			"loss of all":     {Delay: ms, Loss: 0.1},
		} {
			for _, far := range []tuning{stock(), stock(2)} {
				s := begin(t, p, netgraph.Detour(), sealing, far)
				s.link(1, 2, func(c *sim.Conditions) { *c = conditions })
				s.Run(minute)
				s.flow(0, 3, 20*ms)
				s.flow(3, 0, 20*ms)
				s.Every(50*ms, func() {
					if s.hops(0, 3) != 3 {
						t.Fatalf("%s: at %.2f s the link is %+v", name, s.Now().Seconds(), s.linkState(1, 2))
					}
				})
				s.Run(3 * minute)
			}
		}
	})
}

func TestBusyRelayThatStallsCostsNoFrame(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour())
		s.flow(0, 3, 10*time.Millisecond)
		s.flow(3, 0, 10*time.Millisecond)
		s.Run(3 * second)
		before := s.RouteChanges
		s.Stall(2, 3*second)
		s.Run(20 * second)
		if changes := s.RouteChanges - before; changes > 0 {
			t.Errorf("%d routes changed", changes)
		}
	})
}

// A radio that scans holds its frames back, and then delivers them all.
func TestLateAnswerOverturnsTheVerdictAndTeachesPatience(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour())
		s.flow(0, 3, 10*time.Millisecond)
		var changes []uint64
		for range 5 {
			s.Run(10 * second)
			before := s.RouteChanges
			s.SetConditions(1, 2, func(c *sim.Conditions) { c.Delay = 300 * time.Millisecond })
			s.SetConditions(2, 1, func(c *sim.Conditions) { c.Delay = 300 * time.Millisecond })
			s.Run(200 * time.Millisecond)
			s.link(1, 2, func(c *sim.Conditions) { c.Delay = time.Millisecond })
			s.Run(3 * second)
			changes = append(changes, s.RouteChanges-before)
			if l := s.linkState(1, 2); l.Penalty != 1 || s.hops(0, 3) != 3 {
				t.Fatalf("the link is %+v", l)
			}
		}
		if changes[0] == 0 || changes[1]+changes[2]+changes[3]+changes[4] > 0 {
			t.Errorf("the pauses changed %v routes", changes)
		}
	})
}

func TestBusyOnlyPathIsKept(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(4))
		f := s.flow(0, 3, 10*time.Millisecond)
		s.flow(3, 0, 10*time.Millisecond)
		s.Run(3 * second)
		withdrawn := s.withdrawals()
		s.outages(1, 2, 700*time.Millisecond, 5*second)
		s.Run(minute)
		if *withdrawn > 0 || f.longestGap > 720*time.Millisecond {
			t.Errorf("%d routes were withdrawn, and the longest gap was %v", *withdrawn, f.longestGap)
		}
	})
}

// neverPenalised fails the test if, from now on, a node counts a failure against its link to another.
func (s *script) neverPenalised(a, b int) {
	s.Every(100*time.Millisecond, func() {
		if l := s.linkState(a, b); l.Penalty > 1 {
			s.t.Fatalf("at %.1f s the link is %+v", s.Now().Seconds(), l)
		}
	})
}

func TestBriefFadesCostABusyLinkNoPenalty(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, fade := range []time.Duration{150 * time.Millisecond, 400 * time.Millisecond} {
			s := begin(t, p, netgraph.Detour())
			s.flow(0, 3, 10*time.Millisecond)
			s.neverPenalised(1, 2)
			s.Run(3 * second)
			s.outages(1, 2, fade, 20*second)
			s.Run(10 * second)
			for range 10 {
				s.Run(20 * second)
				if s.hops(0, 3) != 3 {
					t.Errorf("at %.0f s, between fades of %v, the link is %+v", s.Now().Seconds(), fade, s.linkState(1, 2))
				}
			}
		}
	})
}

func TestBusyRelayThatStallsBehindAFirewallCostsNoFrame(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour())
		s.Nodes[2].DropsEchoes = true
		s.flow(0, 3, 10*time.Millisecond)
		s.Every(20*second, func() { s.Stall(2, 400*time.Millisecond) })
		before := s.RouteChanges
		s.Run(3 * minute)
		if changes := s.RouteChanges - before; changes > 0 {
			t.Errorf("%d routes changed", changes)
		}
	})
}

func TestLateFirewallOnABusyTunnelToAStockRouterSettles(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Detour(), stock(2), func(_ int, _ *router.Config, i *router.Interface) { i.NoARP = true })
		s.flow(0, 3, 10*time.Millisecond)
		s.Run(20 * second)
		s.Nodes[2].DropsEchoes = true
		s.neverPenalised(1, 2)
		s.Run(10 * second)
		before := s.RouteChanges
		s.Run(5 * minute)
		if changes := s.RouteChanges - before; changes > 0 || s.hops(0, 3) != 3 {
			t.Errorf("%d routes changed, and the link is %+v", changes, s.linkState(1, 2))
		}
	})
}

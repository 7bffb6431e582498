package router_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

func TestEachMessageIsRelayedOnceWhateverItsNumber(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(7))
		far := netgraph.Addr(99, false)
		codec := s.cfg.NewCodec()
		sent := map[[3]int]int{}
		s.tap(func(from, to int, m *packet.Message) bool {
			if m.Originator == far {
				sent[[3]int{from, to, int(m.Seq)}]++
			}
			return true
		})
		numbers := []uint16{0, 21845, 43690, 65534, 65535, 1}
		for _, seq := range numbers {
			h := packet.Header{Originator: far, TTL: 255, Validity: minute, Seq: new(seq - 1)}
			s.Inject(1, s.Nodes[0].Addr, codec.Frame(h, 0, codec.Advert(h, &packet.Advert{}, 1000)[0]))
		}
		s.Run(5 * minute)
		for key, count := range sent {
			if count != 1 {
				t.Errorf("node %d sent message %d %d times", key[0], key[2], count)
			}
		}
		if len(sent) != 2*7*len(numbers) {
			t.Errorf("%d transmissions, want each message from each node to both its neighbours", len(sent))
		}
	})
}

func TestUnknownTypesAreRelayedByMPRsWithinTheirTTL(t *testing.T) {
	s := begin(t, router.OLSRv1, netgraph.Line(7))
	var ttls []uint8
	s.tap(func(from, to int, m *packet.Message) bool {
		if m.Type == packet.TypeUnknown && to > from && string(m.Body) == "name" && int(m.Hops) == from {
			ttls = append(ttls, m.TTL)
		}
		return true
	})
	message := slices.Concat([]byte{130, 0x86, 0, 16}, s.Nodes[0].Addr.AsSlice(), []byte{4, 0, 1, 1}, []byte("name"))
	s.Inject(1, s.Nodes[0].Addr, append(binary.BigEndian.AppendUint32(nil, 20<<16), message...))
	s.Run(5 * second)
	if !slices.Equal(ttls, []uint8{3, 2, 1}) {
		t.Errorf("relayed with the TTLs %v", ttls)
	}
}

func TestOnlyMPRsRelay(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for coverage, want := range map[int]uint64{1: 1, 2: 2} {
			// Nodes 1 to 3 hear each other, and each joins node 0 to node 4.
			g := netgraph.New(5, [2]int{0, 1}, [2]int{0, 2}, [2]int{0, 3}, [2]int{1, 2}, [2]int{1, 3}, [2]int{2, 3},
				[2]int{1, 4}, [2]int{2, 4}, [2]int{3, 4})
			s := begin(t, p, g, all(func(c *router.Config) { c.MPRCoverage = coverage }))
			before := s.Stats()
			s.announce(0, networks(1)...)
			s.Run(second)
			if relays := s.StatsSince(before).Relayed[packet.TypeTC].Count; relays != want ||
				s.routersWith(networks(1)[0]) != 4 {
				t.Errorf("coverage %d: %d relays, and %d routers know the network", coverage, relays, s.routersWith(networks(1)[0]))
			}
		}
	})
}

func TestUnwillingRouterCarriesNothing(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Ring(5), func(node int, cfg *router.Config, _ *router.Interface) {
			cfg.Metric = metric.Hop
			if node == 1 {
				cfg.Willingness = packet.WillNever
			}
		})
		if hops := s.hops(0, 2); hops != 3 || s.Nodes[1].Stats().Relayed[packet.TypeTC].Count > 0 {
			t.Errorf("the route past the unwilling router is %d hops long", hops)
		}
	})
}

func TestPlainRoutersConvergeWithAnyRedundancy(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		var last uint64
		for _, advertise := range []originate.Redundancy{originate.Selectors, originate.MPRs, originate.AllNeighbors} {
			s := begin(t, p, topology("delaunay:30", 1), all(func(c *router.Config) {
				c.Metric = metric.Hop
				c.Extensions = false
				c.Advertise = advertise
			}))
			bytes := s.during(minute).Originated[packet.TypeTC].Bytes
			s.connected()
			if s.watch.Stretch() > 0 || bytes <= last {
				t.Errorf("%s: stretch %v, with %d bytes of TCs after %d", advertise, s.watch.Stretch(), bytes, last)
			}
			last = bytes
		}
	})
}

func TestHysteresisKeepsAFlickeringLinkOut(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, hysteresis := range []bool{false, true} {
			s := begin(t, p, netgraph.Line(3), stock(0, 1, 2),
				func(_ int, _ *router.Config, i *router.Interface) { i.Hysteresis = hysteresis })
			frames := 0
			s.Tap = func(from, to int, _ []byte) bool { // one frame in three arrives
				if from == 2 && to == 0 {
					frames++
					return frames%3 == 0
				}
				return true
			}
			s.Join(0, 2)
			s.Run(minute)
			came := slices.ContainsFunc(s.Nodes[0].Notices,
				func(n event.Event) bool { return n.Kind == event.LinkUp && n.Addr == s.Nodes[2].Addr })
			if came == hysteresis {
				t.Errorf("with hysteresis %v, the link came up: %v", hysteresis, came)
			}
		}
	})
}

func TestRestartIsBelievedWhateverTheNumbers(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, extensions := range []bool{true, false} {
			for _, shift := range []int{-30000, -3, -1, 0, 30000} {
				t.Run(fmt.Sprint(extensions, shift), func(t *testing.T) {
					s := begin(t, p, netgraph.Line(7),
						func(node int, cfg *router.Config, _ *router.Interface) { cfg.Extensions = extensions || node > 0 })
					c := s.Nodes[0].Router.Counters()
					s.PowerOff(0)
					s.Cut(0, 1)
					s.Join(0, 6)
					s.SetCounters(
						0,
						router.Counters{
							Seq:     c.Seq + uint16(shift),
							ANSN:    c.ANSN + uint16(shift),
							Version: uint32(max(int(c.Version)+shift, 0)),
						},
					)
					s.Start(0)
					s.Run(25 * second) // a stock router's old link has to expire
					s.truthful()
				})
			}
		}
	})
}

func TestLostFragmentLeavesTheOthersStanding(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), stock(2))
		lost := 0
		s.tap(func(_, to int, m *packet.Message) bool {
			doomed := to == 2 && slices.ContainsFunc(m.Entries, func(e packet.Entry) bool { return e.Prefix == networks(1)[0] })
			if doomed {
				lost = len(packet.OfKind(m.Entries, packet.KindNetwork))
			}
			return !doomed
		})
		s.announce(0, networks(900)...)
		s.Run(minute)
		if lost == 0 || lost > 450 || len(s.Nodes[2].Routes) != 2+900-lost {
			t.Errorf("%d routes, after a fragment with %d networks was lost", len(s.Nodes[2].Routes), lost)
		}
		s.Tap = nil
		s.announce(0, networks(900)[400:]...)
		s.Run(5 * second)
		if len(s.Nodes[1].Routes) != 502 || len(s.Nodes[2].Routes) != 502 {
			t.Errorf("%d and %d routes after a withdrawal, want 502", len(s.Nodes[1].Routes), len(s.Nodes[2].Routes))
		}
	})
}

func TestTwoHundredNeighborsFitTheMTU(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		g := netgraph.New(201)
		for leaf := 1; leaf < g.Len(); leaf++ {
			g.Links = append(g.Links, netgraph.Link{A: 0, B: leaf, Cost: 1})
		}
		s := begin(t, p, g, func(_ int, _ *router.Config, i *router.Interface) { i.MTU = 1280 })
		s.Tap = func(_, _ int, data []byte) bool {
			if len(data)+28 > 1280 {
				t.Fatalf("a packet of %d bytes", len(data))
			}
			return true
		}
		s.Cut(0, 7)
		s.Run(25 * second)
		s.truthful()
	})
}

func noticed(n *sim.Node, kind event.Kind) bool {
	return slices.ContainsFunc(n.Notices, func(n event.Event) bool { return n.Kind == kind })
}

func TestSharedAddressIsReportedFromTheStart(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		for _, c := range []struct {
			length    int
			predictor bool
			kind      event.Kind
			by        []int
		}{
			{4, true, event.AddressConflict, []int{0, 3}},
			{5, true, event.AddressConflict, []int{0, 4}},
			// Here the two never hear of each other.
			{3, true, event.AddressShared, []int{1}},
			{5, false, event.AddressShared, []int{2}},
		} {
			for seed := range uint64(20) {
				s := sim.New(netgraph.Line(c.length), sim.Options{
					Seed: seed, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond,
					Tune: func(node int, cfg *router.Config, i *router.Interface) {
						cfg.Predictor = c.predictor
						if node == c.length-1 {
							i.Addrs[0] = netgraph.Addr(0, false)
						}
					},
				})
				s.Run(2 * minute)
				for _, node := range c.by {
					if !noticed(s.Nodes[node], c.kind) {
						t.Errorf("%+v, seed %d: node %d gave no warning", c, seed, node)
					}
				}
			}
		}
	})
}

func TestSharedAddressCausesAWarningAndNoStorm(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(6))
		s.Reconfigure(5, func(_ *router.Config, i *router.Interface) { i.Addrs[0] = s.Nodes[0].Addr })
		s.Run(2 * minute)
		if stats := s.during(10 * minute); stats.Sent.Count > 2*stats.Originated[packet.TypeHello].Count {
			t.Errorf("%d packets for %d HELLOs", stats.Sent.Count, stats.Originated[packet.TypeHello].Count)
		}
		for _, twin := range []int{0, 5} {
			if !noticed(s.Nodes[twin], event.AddressConflict) {
				t.Errorf("node %d gave no warning", twin)
			}
		}
		s.PowerOff(5)
		s.Run(40 * second)
		if hops := s.hops(4, 0); hops != 4 {
			t.Errorf("after one has left, the route to the other is %d hops long", hops)
		}
	})
}

func TestAliasThatBecomesTheMainAddressEndsTheFormerSelf(t *testing.T) {
	t.Parallel()
	alias := netip.MustParseAddr("10.200.0.1")
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	cfg.Metric = metric.Hop
	cfg.Advertise = originate.Selectors
	// In the diamond, one of the two neighbours is no relay, and lists nothing.
	for _, g := range []*netgraph.Graph{netgraph.Line(3), netgraph.Diamond()} {
		s := beginWith(t, g, sim.Options{Seed: 1, Config: cfg, Delay: time.Millisecond})
		last := g.Len() - 1
		former := s.Nodes[last].Addr
		for _, addrs := range [][]netip.Addr{{former, alias}, {alias}} {
			s.Reconfigure(last, func(_ *router.Config, i *router.Interface) { i.Addrs = addrs })
			s.Run(6 * minute)
		}
		old := s.routersWith(packet.Host(former))
		now := s.routersWith(packet.Host(alias))
		if old != 0 || now != last {
			t.Errorf("of %d other routers, %d have a route to the former address and %d to the present one", last, old, now)
		}
	}
}

func TestFiftyDaysChangeNoRoute(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		// Slow timers keep this quick. In the full sweep the counters wrap, as do 32 bits of milliseconds.
		s := begin(t, p, netgraph.Ring(4), stock(3), func(_ int, cfg *router.Config, i *router.Interface) {
			i.HelloInterval = minute
			i.HelloValidity = 10 * minute
			cfg.TCInterval = 5 * minute
			cfg.TCValidity = time.Hour
		})
		changes := s.RouteChanges
		s.Run(sweep.Size[time.Duration](5, 51) * 24 * time.Hour)
		if s.RouteChanges != changes {
			t.Errorf("%d route changes", s.RouteChanges-changes)
		}
	})
}

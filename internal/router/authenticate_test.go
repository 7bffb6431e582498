package router_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/packet/rfc5444"
	"github.com/olsrd/olsrd/internal/router"
)

var (
	oldKey, newKey = auth.NewKey("the key until now"), auth.NewKey("the key from now on")
	authenticated  = all(func(cfg *router.Config) {
		cfg.Auth.Mode = auth.Require
		cfg.Auth.Keys = []auth.Key{oldKey}
	})
)

func TestAuthenticationComesRotatesAndGoesWithoutLoss(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("gabriel:20", 1))
		changes := s.RouteChanges
		for _, step := range []auth.Config{
			{Mode: auth.Sign, Keys: []auth.Key{oldKey}}, {Mode: auth.Require, Keys: []auth.Key{oldKey}},
			{Mode: auth.Require, Keys: []auth.Key{oldKey, newKey}}, {Mode: auth.Require, Keys: []auth.Key{newKey, oldKey}},
			{Mode: auth.Require, Keys: []auth.Key{newKey}}, {Mode: auth.Sign, Keys: []auth.Key{newKey}}, {Mode: auth.Off},
		} {
			for node := range s.Nodes {
				s.Reconfigure(node, func(cfg *router.Config, _ *router.Interface) { cfg.Auth = step })
				s.Run(5 * second)
			}
			s.silent(30 * second)
			if l := s.snapshot(0).Links[0]; step.Mode.Signs() && l.Auth != (auth.Finding{Verdict: auth.Fresh, Key: 1}) {
				t.Errorf("in the mode %s, a link is %v", step.Mode, l.Auth)
			}
		}
		if stats := s.Stats(); s.RouteChanges != changes || stats.Dropped[event.Unauthenticated] > 0 ||
			stats.AuthFailures[auth.Unsigned] == 0 {
			t.Errorf("%d routes changed; dropped %v; failed %v", s.RouteChanges-changes, stats.Dropped, stats.AuthFailures)
		}
	})
}

func TestRouterWithoutTheKeyStaysOut(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), authenticated)
		for verdict, settings := range map[auth.Verdict]auth.Config{
			auth.Unsigned: {Mode: auth.Off},
			auth.Forged:   {Mode: auth.Sign, Keys: []auth.Key{newKey}},
		} {
			s.Reconfigure(2, func(cfg *router.Config, _ *router.Interface) {
				cfg.Auth = settings
				cfg.Networks = networks(1)
			})
			stats := s.during(minute)
			if stats.AuthFailures[verdict] == 0 || s.hops(0, 2) > 0 || s.routersWith(networks(1)[0]) > 0 {
				t.Errorf("%v: %v failed, and the routes are %v", verdict, stats.AuthFailures, s.Nodes[0].Routes)
			}
		}
	})
}

// All that a router has ever sent, its farewell included, is played back to its
// neighbour, also after either has lost its memory.
func TestReplayChangesNothing(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(3), authenticated)
		var recorded [][]byte
		s.Tap = func(from, _ int, data []byte) bool {
			if from == 0 {
				recorded = append(recorded, data)
			}
			return true
		}
		s.announce(0, networks(2)...)
		s.Run(10 * second)
		s.announce(0)
		s.Run(10 * second)
		s.Stop(0, false)
		s.Start(0)
		s.Run(20 * second)
		s.Tap = nil
		for _, rebooted := range []int{2, 0, 1} {
			s.PowerOff(rebooted)
			s.Start(rebooted)
			s.Run(minute)
			changes := s.RouteChanges
			before := s.Stats()
			for range 100 {
				for _, data := range recorded {
					s.Inject(1, s.Nodes[0].Addr, data)
				}
				s.Run(100 * time.Millisecond)
			}
			stats := s.StatsSince(before)
			if s.RouteChanges != changes || stats.Computations > 0 ||
				stats.Dropped[event.Unauthenticated] != uint64(100*len(recorded)) {
				t.Errorf("%d routes changed, and %v of %d were dropped", s.RouteChanges-changes, stats.Dropped, 100*len(recorded))
			}
			if stats.Sent.Count > 70 { // three routers send 16 HELLOs anyway
				t.Errorf("the replay drew %d packets", stats.Sent.Count)
			}
			s.truthful()
		}
	})
}

func TestAuthenticatedRestartDropsNothing(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, topology("gabriel:20", 2), authenticated)
		for node := range s.Nodes {
			if node%2 == 0 {
				s.Kill(node)
			} else {
				s.Stop(node, true)
			}
			s.Start(node)
			s.Run(20 * second)
		}
		s.truthful()
		if s.watch.Dropped+s.watch.Looping > 0 {
			t.Errorf("%.2f pair-seconds dropped, %.2f looping", s.watch.Dropped, s.watch.Looping)
		}
	})
}

func TestAuthenticatedCrowdMeetsOverLossyLinksWithinTheMTU(t *testing.T) {
	for _, icv := range []auth.ICV{auth.Packets, auth.Messages, auth.Olsrd2} {
		for _, p := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
			var links [][2]int
			for leaf := 1; leaf < 30; leaf++ {
				links = append(links, [2]int{0, leaf})
			}
			options := sim.Options{Seed: 1, Config: router.DefaultConfig(p, router.IPv6), Loss: 0.1}
			options.Config.Auth = auth.Config{Mode: auth.Require, ICV: icv}
			options.Tune = func(_ int, _ *router.Config, iface *router.Interface) { iface.MTU = 600 }
			s := &script{Sim: sim.New(netgraph.New(30, links...), options), t: t}
			s.Tap = func(_, _ int, data []byte) bool {
				if len(data) > 600-router.IPv6.Headers() {
					t.Fatalf("%s, %s: a packet of %d bytes", p, icv, len(data))
				}
				return true
			}
			s.Run(minute)
			s.watch = s.Watch(0)
			s.connected()
		}
	}
}

// Node 1 hears the others as it would hear routers that know only RFC 7183.
func TestRFC7183RoutersNeedNoSeal(t *testing.T) {
	t.Parallel()
	s := begin(t, router.OLSRv2, netgraph.Line(4), authenticated, stock(0, 2, 3),
		all(func(cfg *router.Config) { cfg.Auth.ICV = auth.Messages }))
	var last, tc []byte
	reader := s.cfg.NewCodec()
	s.Tap = func(from, to int, data []byte) bool {
		if to == 1 {
			last = append([]byte{8, data[1], data[2]}, data[5+int(data[3])<<8+int(data[4]):]...)
			s.Inject(1, s.Nodes[from].Addr, last)
			if p, _ := reader.Decode(last); p.Messages[0].Type == packet.TypeTC && p.Messages[0].Originator == s.Nodes[3].Addr {
				tc = p.Messages[0].Raw
			}
		}
		return to != 1
	}
	if stats := s.during(10 * second); stats.AuthFailures[auth.Unsigned] == 0 {
		t.Error("a sender with a proved session can do without its seal")
	}
	s.Run(minute)
	s.announce(3, networks(1)...)
	stats := s.during(minute)
	if s.routersWith(networks(1)[0]) != 3 || stats.Dropped[event.Unauthenticated] > 0 ||
		s.snapshot(1).Links[0].Auth.Verdict != auth.Signed {
		t.Fatalf("dropped %v; the links are %+v", stats.Dropped, s.snapshot(1).Links)
	}
	s.announce(3)
	s.Run(second)
	for n := range byte(100) {
		s.Inject(
			1,
			s.Nodes[2].Addr,
			append(
				[]byte{0},
				rfc5444.CutMessage(tc).With(rfc5444.TLV{Type: rfc5444.ICV, Ext: 9, HasValue: true, Value: []byte{n}})...),
		)
	}
	if stats := s.during(100 * time.Millisecond); stats.Duplicates < 100 || stats.Relayed[packet.TypeTC].Count > 2 {
		t.Errorf("a TC with other ICVs added is relayed %d times", stats.Relayed[packet.TypeTC].Count)
	}
	codec := s.cfg.NewCodec()
	forged := netip.MustParsePrefix("10.66.0.0/16")
	h := packet.Header{Originator: s.Nodes[2].Addr, TTL: 255, Validity: minute, Seq: new(uint16)}
	advert := packet.Advert{
		Entries: []packet.Entry{{Prefix: forged, Kind: packet.KindNetwork, Metric: packet.Compress(1)}},
	}
	s.Inject(1, s.Nodes[2].Addr, slices.Concat([]byte{0}, codec.Advert(h, &advert, 1000)[0]))
	if stats := s.during(second); s.routersWith(forged) > 0 || stats.AuthFailures[auth.Unsigned] != 1 {
		t.Errorf("an unsigned TC: %v", stats.AuthFailures)
	}
	// The links die although their last packet is repeated.
	s.Tap = func(_, to int, _ []byte) bool { return to != 1 }
	s.Every(second, func() {
		s.Inject(1, s.Nodes[0].Addr, last)
		s.Inject(1, s.Nodes[2].Addr, last)
	})
	if stats := s.during(minute); len(s.Nodes[1].Routes) > 0 || stats.AuthFailures[auth.Replayed] == 0 {
		t.Errorf("%v failed, and the routes are %v", stats.AuthFailures, s.Nodes[1].Routes)
	}
}

// Node 0 has just booted, and hears over and over what was recorded elsewhere and earlier:
// packets of a hundred other routers, and many challenges from its one true neighbour.
func TestRecordingsKeepNoNeighborOut(t *testing.T) {
	t.Parallel()
	type recording struct {
		from int
		data []byte
	}
	var recorded []recording
	const last = 120
	g := netgraph.New(last+1, [2]int{0, last})
	for node := 1; node < last-1; node += 2 {
		g.Links = append(g.Links, netgraph.Link{A: node, B: node + 1, Cost: 1})
	}
	options := sim.Options{Seed: 1, Config: router.DefaultConfig(router.OLSRv2, router.IPv6)}
	options.Config.Auth.Mode = auth.Require
	s := &script{Sim: sim.New(g, options), t: t}
	s.Tap = func(from, _ int, data []byte) bool {
		if from == last || s.Now() < mono.Time(2*second) {
			recorded = append(recorded, recording{from, data})
		}
		return true
	}
	s.Run(5 * second)
	for range 100 {
		s.PowerOff(0)
		s.Start(0)
		s.Run(second)
	}
	s.Tap = nil
	s.PowerOff(0)
	s.Start(0)
	s.Every(20*time.Millisecond, func() {
		for _, r := range recorded {
			s.Inject(0, s.Nodes[r.from].Addr, r.data)
		}
	})
	s.Run(3 * second)
	if s.hops(0, last) != 1 || len(s.Nodes[0].Routes) != 1 {
		t.Errorf("under %d recordings, the routes are %v", len(recorded), s.Nodes[0].Routes)
	}
}

func TestReorderedPacketsAreNeitherLossNorReplay(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		s := begin(t, p, netgraph.Line(2), authenticated)
		s.SetConditions(0, 1, func(c *sim.Conditions) {
			c.Jitter = 50 * time.Millisecond
			c.Reorder = true
		})
		before := s.Stats()
		for range 10 {
			s.announce(0, networks(2000)...) // which takes a dozen packets
			s.Run(5 * second)
			s.announce(0)
			s.Run(5 * second)
		}
		link := s.snapshot(1).Links[0]
		if failures := s.StatsSince(before).AuthFailures; failures != [auth.VerdictCount]uint64{} || link.Delivery != 1 {
			t.Errorf("the failures are %v, and the delivery is %v", failures, link.Delivery)
		}
	})
}

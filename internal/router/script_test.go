package router_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	second = time.Second
	minute = time.Minute
)

// script is a simulated mesh for a test to act on. All times are virtual.
type script struct {
	*sim.Sim
	t     *testing.T
	graph *netgraph.Graph
	cfg   router.Config
	watch *walk.Watch
}

// tuning adjusts a node's settings.
type tuning func(node int, cfg *router.Config, iface *router.Interface)

func all(change func(*router.Config)) tuning {
	return func(_ int, cfg *router.Config, _ *router.Interface) { change(cfg) }
}

// stock makes some nodes behave like stock routers.
func stock(nodes ...int) tuning {
	return func(node int, cfg *router.Config, _ *router.Interface) {
		cfg.Extensions = !slices.Contains(nodes, node)
	}
}

func onBothProtocols(t *testing.T, test func(*testing.T, router.Protocol)) {
	t.Parallel()
	for _, p := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
		t.Run(string(p), func(t *testing.T) {
			t.Parallel()
			test(t, p)
		})
	}
}

func topology(spec string, seed uint64) *netgraph.Graph {
	g, err := netgraph.Load(spec, seed)
	if err != nil {
		panic(err)
	}
	return g
}

// begin starts a mesh and lets it settle.
func begin(t *testing.T, p router.Protocol, g *netgraph.Graph, tunings ...tuning) *script {
	t.Helper()
	return beginWith(
		t,
		g,
		sim.Options{Seed: 1, Config: router.DefaultConfig(p, router.IPv4), Delay: time.Millisecond},
		tunings...)
}

func beginWith(t *testing.T, g *netgraph.Graph, options sim.Options, tunings ...tuning) *script {
	t.Helper()
	options.Tune = func(node int, cfg *router.Config, iface *router.Interface) {
		for _, tune := range tunings {
			tune(node, cfg, iface)
		}
	}
	s := &script{Sim: sim.New(g, options), t: t, graph: g, cfg: options.Config}
	s.Run(40 * second)
	s.watch = s.Watch(0)
	s.connected()
	return s
}

func (s *script) connected() {
	s.t.Helper()
	if failing := s.watch.Failing(); failing > 0 {
		s.t.Fatalf("at %.1f s, %d pairs cannot talk (%d loop)", s.Now().Seconds(), failing, s.watch.LoopingPairs)
	}
}

// during returns what the routers count while time passes.
func (s *script) during(d time.Duration) router.Stats {
	before := s.Stats()
	s.Run(d)
	return s.StatsSince(before)
}

// silent checks that the routers send nothing but HELLOs for a while.
func (s *script) silent(d time.Duration) {
	s.t.Helper()
	stats := s.during(d)
	if stats.Originated[packet.TypeHello].Count != stats.Sent.Count || stats.Computations+stats.Analyses > 0 {
		s.t.Fatalf("at %.1f s the mesh is not silent: %v originated, %d probes, %d summaries, %d computations, %d analyses",
			s.Now().Seconds(), stats.Originated, stats.Probes, stats.Resyncs, stats.Computations, stats.Analyses)
	}
}

func (s *script) snapshot(node int) *router.Snapshot { return s.Nodes[node].Router.Snapshot(s.Now()) }

// hops returns the length of a node's route to another, or 0.
func (s *script) hops(from, to int) int {
	r, _ := s.snapshot(from).Routes.Find(packet.Host(s.Nodes[to].Addr))
	return int(r.Hops)
}

// routersWith counts the nodes that have a route to exactly this prefix.
func (s *script) routersWith(p netip.Prefix) (count int) {
	for _, n := range s.Nodes {
		if _, ok := n.Routes.Find(p); ok {
			count++
		}
	}
	return count
}

func (s *script) announce(node int, networks ...netip.Prefix) {
	s.Reconfigure(node, func(cfg *router.Config, _ *router.Interface) { cfg.Networks = networks })
}

// tap sees each message on its way to each receiver, and loses its whole frame by
// returning false.
func (s *script) tap(see func(from, to int, m *packet.Message) bool) {
	codec := s.cfg.NewCodec()
	s.Tap = func(from, to int, data []byte) bool {
		p, err := codec.Decode(data)
		if err != nil {
			s.t.Fatalf("node %d sent a malformed packet: %v", from, err)
		}
		pass := true
		for i := range p.Messages {
			pass = see(from, to, &p.Messages[i]) && pass
		}
		return pass
	}
}

// truthful checks every database and every route against the true links.
func (s *script) truthful() {
	s.t.Helper()
	adjacent := s.Adjacency()
	for _, n := range s.Nodes {
		if n.Router == nil {
			continue
		}
		hops := netgraph.Hops(adjacent, n.ID)
		state := s.snapshot(n.ID)
		origins := state.Origins
		if !state.Routes.SameForwarding(n.Routes) {
			s.t.Fatalf("at %.1f s, the kernel of node %d has %v, not %v", s.Now().Seconds(), n.ID, n.Routes, state.Routes)
		}
		for _, other := range s.Nodes {
			r, routed := state.Routes.Find(packet.Host(other.Addr))
			if routed != (hops[other.ID] > 0) || routed && int(r.Hops) != hops[other.ID] {
				s.t.Fatalf("at %.1f s, node %d is %d hops from node %d, which has the route %+v",
					s.Now().Seconds(), other.ID, hops[other.ID], n.ID, r)
			}
			if !routed {
				continue
			}
			var links []packet.Entry
			if i := slices.IndexFunc(origins, func(o router.OriginState) bool { return o.Addr == other.Addr }); i >= 0 {
				links = packet.OfKind(origins[i].Entries, packet.KindRouter)
			}
			missing := slices.ContainsFunc(adjacent[other.ID],
				func(id int) bool {
					_, ok := packet.FindLink(links, s.Nodes[id].Addr)
					return !ok
				})
			if missing || len(links) != len(adjacent[other.ID]) {
				s.t.Fatalf("at %.1f s, node %d takes the links of node %d to be %v, not %v",
					s.Now().Seconds(), n.ID, other.ID, links, adjacent[other.ID])
			}
		}
	}
	s.connected()
}

func networks(count int) (prefixes []netip.Prefix) {
	for i := range count {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(100 + i%100), byte(i / 2), 0}), 24))
	}
	return prefixes
}

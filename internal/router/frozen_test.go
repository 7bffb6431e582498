package router_test

import (
	"encoding/binary"
	"flag"
	"fmt"
	"hash"
	"hash/crc32"
	"math/rand/v2"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

var freeze = flag.Bool("freeze", false, "record the hashes of the frozen runs")

const (
	frozenRuns = 400
	frozenFile = "testdata/frozen.txt"
)

// TestBehaviourIsFrozen is a safety net for restructuring. It hashes every frame, route,
// deadline and counter of seeded runs in all modes, under faults of every kind.
func TestBehaviourIsFrozen(t *testing.T) {
	got := make([]string, frozenRuns)
	t.Run("runs", func(t *testing.T) {
		for seed := range got {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				got[seed] = frozenRun(t, uint64(seed))
			})
		}
	})
	if *freeze {
		if err := os.WriteFile(frozenFile, []byte(strings.Join(got, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	recorded, err := os.ReadFile(frozenFile)
	if err != nil {
		t.Fatal(err)
	}
	for seed, want := range strings.Split(strings.TrimSuffix(string(recorded), "\n"), "\n") {
		if got[seed] != "" && got[seed] != want {
			t.Errorf("run %d has the hash %s, want %s", seed, got[seed], want)
		}
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func drawModes(random *rand.Rand, cfg *router.Config) {
	cfg.Fisheye = pick(random, fisheye.Exact, fisheye.Exact, fisheye.Exact, fisheye.Heuristic, fisheye.Fixed, fisheye.Off)
	cfg.Routing = pick(random, routing.SPF, routing.SPF, routing.SPF, routing.ADR)
	cfg.Predictor = random.IntN(5) > 0 || cfg.Routing == routing.ADR
	cfg.JumpThreshold = pick(random, adr.PartitionsOnly, 1, 1.5, 2)
	cfg.Distance = pick(random, adr.Shortest, adr.Redundant)
	cfg.WaypointHops = pick(random, 0, 0, 0, 0, 0, 0, 0, 2)
	cfg.MPRCoverage = pick(random, 1, 1, 2)
	cfg.MaxNextHops = pick(random, 4, 4, 1)
	cfg.Limits.Ratio = pick(random, 2, 1.1, 0)
	cfg.Limits.Least = pick[metric.Cost](random, 0, 0, 0, 0, 1200)
	cfg.Limits.Most = pick[metric.Cost](random, 0, 0, 0, 0, 3000)
	cfg.Advertise = originate.AllNeighbors
	if random.IntN(8) == 0 {
		cfg.Advertise = pick(random, originate.MPRs, originate.Selectors)
	}
}

func drawConfig(random *rand.Rand) router.Config {
	cfg := router.DefaultConfig(pick(random, router.OLSRv1, router.OLSRv2), pick(random, router.IPv4, router.IPv6))
	cfg.Metric = pick(random, metric.DAT, metric.DAT, metric.Hop, metric.LLD)
	if cfg.Protocol == router.OLSRv1 {
		cfg.Metric = pick(random, metric.ETX, metric.Hop, metric.Hop, metric.ETXEth, metric.ETT, metric.LLD)
	}
	cfg.LLD.Step = 20 * time.Second
	cfg.TCValidity = pick(random, 300*time.Second, 45*time.Second)
	cfg.Auth.Mode = pick(random, auth.Off, auth.Off, auth.Sign, auth.Require)
	cfg.Auth.ICV = pick(random, auth.Packets, auth.Messages, auth.Olsrd2)
	drawModes(random, &cfg)
	return cfg
}

func frozenRun(t *testing.T, seed uint64) string {
	random := rand.New(rand.NewPCG(seed, 13))
	cfg := drawConfig(random)
	g := topology(pick(random, "gabriel:12", "rng:16", "ring:9", "delaunay:8", "gabriel:20"), seed)
	isStock := make([]bool, g.Len())
	if random.IntN(4) == 0 {
		isStock[0] = true
		isStock[random.IntN(g.Len())] = true
	}
	hysteresis := random.IntN(8) == 0
	wired := random.IntN(6) == 0
	options := sim.Options{
		Seed: seed, Config: cfg, Interfaces: pick(random, 1, 1, 2, 3), Loss: pick(random, 0, 0, 0, 0.03, 0.2),
		Delay: time.Millisecond, Jitter: pick(random, 0, 0, 30*time.Millisecond),
		Tune: func(node int, cfg *router.Config, iface *router.Interface) {
			cfg.Extensions = !isStock[node]
			iface.Hysteresis = hysteresis
			iface.Medium.Wired = wired
		},
	}
	s := &script{Sim: sim.New(g, options), t: t, graph: g, cfg: cfg}
	sum := crc32.NewIEEE()
	s.Observe = func(n *sim.Node, out router.Output) { hashOutput(sum, s, n, out) }
	s.Run(pick(random, 2*second, 25*second, 25*second))
	pause := pick(random, second, 5*second, 12*second)
	linksOnly := random.IntN(3) == 0
	for range 20 {
		if linksOnly || random.IntN(2) == 0 {
			disturbLink(s, random, options.Interfaces)
		} else {
			disturbNode(s, random, isStock, options.Interfaces)
		}
		s.Run(time.Duration(random.ExpFloat64() * float64(pause)))
		hashSnapshot(sum, s, s.Nodes[random.IntN(len(s.Nodes))])
	}
	s.Run(pick(random, 15*second, 15*second, 15*second, 15*second, 15*second, 15*second, 6*minute))
	for _, n := range s.Nodes {
		hashSnapshot(sum, s, n)
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

func disturbLink(s *script, random *rand.Rand, interfaces int) {
	l := pick(random, s.graph.Links...)
	switch action := random.IntN(8); {
	case action < 4:
		s.Cut(l.A, l.B)
		s.After(time.Duration(random.ExpFloat64()*float64(15*second)), func() { s.Join(l.A, l.B) })
	case action == 4:
		s.JoinOn(l.A, l.B, sim.Iface+random.IntN(interfaces))
	case action == 5:
		s.Join(l.A, (l.A+1+random.IntN(len(s.Nodes)-1))%len(s.Nodes))
	case action == 6:
		s.SetLoss(l.A, l.B, pick(random, 0, 0.3, 0.7, 1))
	case s.Nodes[l.A].Router != nil:
		multiplier := 0.2 + 0.8*random.Float64()
		s.Reconfigure(l.A, func(_ *router.Config, i *router.Interface) { i.Multipliers[s.Nodes[l.B].Addr] = multiplier })
	}
}

func disturbNode(s *script, random *rand.Rand, isStock []bool, interfaces int) {
	id := random.IntN(len(s.Nodes))
	n := s.Nodes[id]
	if n.Router == nil {
		s.Start(id)
		return
	}
	ipv6 := s.cfg.Family == router.IPv6
	configure := func(change func(*router.Config)) {
		s.Reconfigure(id, func(cfg *router.Config, _ *router.Interface) { change(cfg) })
	}
	switch random.IntN(18) {
	case 0, 1, 2, 3:
		pick(random, s.Kill, s.PowerOff, func(n int) { s.Stop(n, true) }, func(n int) { s.Stop(n, false) })(id)
		s.After(time.Duration(random.Int64N(int64(5*second))), func() { s.Start(id) })
	case 4:
		isStock[id] = !isStock[id]
		s.PowerOff(id)
		s.Start(id)
	case 5, 6:
		prefixes := []netip.Prefix{netip.PrefixFrom(n.Addr, 0).Masked()}
		for i := range pick(random, 0, 2, 2, 2, 170) {
			prefixes = append(prefixes, packet.Host(netgraph.Addr(40_000+i, ipv6)))
		}
		first := random.IntN(2)
		configure(func(cfg *router.Config) { cfg.Networks = prefixes[first:] })
	case 7:
		iface := sim.Iface + random.IntN(interfaces)
		s.SetCarrier(id, iface, false)
		s.After(pick(random, second, 12*second), func() {
			if n.Router != nil {
				s.SetCarrier(id, iface, true)
			}
		})
	case 8:
		n.Router.Late(s.Now(), pick(random, 50*time.Millisecond, second, 5*second))
	case 9:
		n.Router.LoopDetected(s.Now())
	case 10:
		configure(func(cfg *router.Config) { drawModes(random, cfg) })
	case 11:
		addr := netgraph.Addr(pick(random, 0, 500+id), ipv6)
		s.Reconfigure(id, func(_ *router.Config, i *router.Interface) {
			if i.Index == sim.Iface {
				i.Addrs = pick(random, []netip.Addr{addr}, []netip.Addr{i.Addrs[0], addr})
			}
		})
	case 12:
		for _, a := range n.Router.LinksOn(sim.Iface, packet.Heard) {
			rate := pick[uint64](random, 1e6, 54e6, 300e6)
			n.Router.SetStation(s.Now(), sim.Iface, a, &neighbor.Station{BitRate: rate, RxBitRate: rate / 2})
			n.Router.SetStation(s.Now(), sim.Iface, a, pick(random, nil, &neighbor.Station{BitRate: rate, Failures: 1}))
		}
	case 13:
		configure(func(cfg *router.Config) {
			cfg.Willingness = pick(random, packet.WillNever, packet.WillAlways)
			cfg.Filters = []route.Filter{{Within: packet.Host(s.Nodes[1].Addr), MaxLength: 128}}
			cfg.MainAddress = pick(random, netip.Addr{}, netgraph.Addr(700+id, ipv6))
		})
	case 14:
		configure(func(cfg *router.Config) { cfg.Auth.Mode = pick(random, auth.Off, auth.Sign, auth.Require) })
	case 15:
		if ipv6 {
			s.Inject(id, s.Nodes[0].Addr, []byte{1, 2, 3})
			return
		}
		junk := phantom.NewJunk(s.cfg, n.Addr, random.Uint64())
		for range 3 {
			source, packets := junk.Next()
			for _, data := range packets {
				s.Inject(id, source, data)
			}
		}
	case 16:
		for _, l := range s.graph.Links {
			if (l.A < id) != (l.B < id) {
				s.Cut(l.A, l.B)
				s.After(20*second, func() { s.Join(l.A, l.B) })
			}
		}
	case 17:
		// For a while, the node hears its neighbours as routers that know no seal, or another dialect.
		s.Tap = func(from, to int, data []byte) bool {
			if to == id && s.cfg.Protocol == router.OLSRv2 && data[0]&4 != 0 {
				s.Inject(id, s.Nodes[from].Addr, append([]byte{8, data[1], data[2]}, data[5+int(data[3])<<8+int(data[4]):]...))
				return false
			}
			return true
		}
		s.After(15*second, func() { s.Tap = nil })
		if s.cfg.Protocol == router.OLSRv1 {
			other := s.cfg
			other.Metric = pick(random, metric.Hop, metric.ETX)
			v := phantom.NewVoice(other, s.Nodes[0].Addr, false)
			s.Inject(id, v.Addr, v.Packets(v.Hello(packet.Hello{}))[0])
		}
	}
}

func hashOutput(sum hash.Hash, s *script, n *sim.Node, out router.Output) {
	var buffer [128]byte
	b := buffer[:0]
	numbers := func(values ...int64) {
		for _, v := range values {
			b = binary.AppendVarint(b, v)
		}
	}
	numbers(int64(s.Now()), int64(n.ID), int64(n.Router.Deadline()))
	for _, set := range [...]bool{n.Router.CaughtUp(), out.HasRoutes, out.Job != nil} {
		b = strconv.AppendBool(b, set)
	}
	for _, d := range out.Packets {
		numbers(int64(d.Iface), int64(crc32.ChecksumIEEE(d.Data)))
	}
	for _, r := range out.Routes {
		b = packet.AppendAddr(packet.AppendAddr(packet.AppendAddr(b, r.Prefix.Addr()), r.Origin), r.Waypoint)
		numbers(int64(r.Prefix.Bits()), int64(r.Cost), int64(r.Hops))
		for _, h := range r.NextHops {
			b = packet.AppendAddr(b, h.Gateway)
			numbers(int64(h.Iface))
		}
	}
	sum.Write(b)
	for _, e := range out.Events {
		fmt.Fprintln(sum, uint8(e.Kind), e.Interface, e.Addr, e.Reason)
	}
}

func hashSnapshot(sum hash.Hash, s *script, n *sim.Node) {
	if n.Router == nil {
		return
	}
	v := n.Router.Snapshot(s.Now())
	fmt.Fprintln(sum, n.Router.Counters(), v.Originator, v.Stats, v.Routers, v.Unpredicted,
		v.ScopesProvable, v.CaughtUp, v.Routing)
	fmt.Fprintln(sum, v.Interfaces, v.Neighbors, v.Origins, v.Scopes, len(v.Routes), v.Config.Fisheye, v.Config.Predictor)
	for _, l := range v.Links {
		l.Station = nil
		fmt.Fprintln(sum, l)
	}
}

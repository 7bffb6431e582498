package router_test

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/status"
)

// fuzzConfigs is how many settings fuzzConfig has.
const fuzzConfigs = 8

func fuzzConfig(n uint8) router.Config {
	cfg := router.DefaultConfig([]router.Protocol{router.OLSRv1, router.OLSRv2}[n%2], router.IPv4)
	switch n % fuzzConfigs / 2 {
	case 1:
		cfg.Routing = routing.ADR
	case 2:
		cfg.Metric = metric.Hop
		cfg.Fisheye = fisheye.Heuristic
		cfg.WaypointHops = 2
	case 3:
		cfg.Metric = metric.LLD
		cfg.Family = router.IPv6
	}
	return cfg
}

// recordLife returns what node 0 of a small mesh hears through a cut and a restart, as
// input for FuzzRouter: each packet after its sender, its delay and its length.
func recordLife(cfg router.Config) (input []byte) {
	s := sim.New(
		netgraph.Ring(5),
		sim.Options{Seed: 1, Config: cfg, Tune: func(node int, cfg *router.Config, _ *router.Interface) {
			if cfg.Family == router.IPv4 && node >= 2 {
				cfg.Networks = append(networks(1), netip.MustParsePrefix("0.0.0.0/0"))
			}
		}},
	)
	last := s.Now()
	s.Tap = func(from, to int, data []byte) bool {
		if to == 0 {
			input = append(
				binary.BigEndian.AppendUint16(append(input, byte(from), byte(s.Now().Sub(last)/(20*time.Millisecond))),
					uint16(len(data))),
				data...)
			last = s.Now()
		}
		return true
	}
	s.Run(13 * second)
	s.Cut(2, 3)
	s.Run(4 * second)
	s.PowerOff(1)
	s.Start(1)
	s.Run(2 * second)
	return input
}

// FuzzRouter plays packets to a router. It must not crash, spin, send what cannot be
// decoded or want a route that makes no sense, and its routes must go with its interface.
func FuzzRouter(f *testing.F) {
	for n := range uint8(fuzzConfigs) {
		f.Add(n, recordLife(fuzzConfig(n)))
	}
	f.Fuzz(func(t *testing.T, n uint8, input []byte) {
		cfg := fuzzConfig(n)
		l := newLone(t, cfg)
		codec := cfg.NewCodec()
		l.see = func(out router.Output) {
			for _, d := range out.Packets {
				if p, err := codec.Decode(d.Data); err != nil || p.Invalid > 0 {
					t.Fatalf("sent %x: %v", d.Data, err)
				}
			}
			for i, r := range out.Routes {
				if len(r.NextHops) == 0 || !packet.UsableNetwork(r.Prefix) || r.Prefix == packet.Host(l.Originator()) ||
					i > 0 && packet.ComparePrefixes(out.Routes[i-1].Prefix, r.Prefix) >= 0 {
					t.Fatalf("route %d is wrong in %+v", i, out.Routes)
				}
			}
		}
		for len(input) > 4 {
			size := min(int(binary.BigEndian.Uint16(input[2:])), len(input)-4)
			l.wait(time.Duration(input[1]) * 20 * time.Millisecond)
			l.hear(netgraph.Addr(int(input[0]%8), cfg.Family == router.IPv6), input[4:4+size])
			input = input[4+size:]
		}
		l.wait(second)
		state := &status.State{Routers: []*router.Snapshot{l.Snapshot(l.now)}}
		for r := range state.Routes() {
			state.Paths(r.Destination.Addr())
		}
		l.SetInterfaces(l.now, nil)
		l.advance()
		l.wait(10 * second)
		if len(l.routes) > 0 {
			t.Errorf("without an interface, the routes are %+v", l.routes)
		}
	})
}

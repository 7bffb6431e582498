package router_test

import (
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/reference"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// recordedRoutes reads the daemon's routes from the output of `ip route`.
func recordedRoutes(t *testing.T, path string) map[netip.Prefix]netip.Addr {
	routes := map[netip.Prefix]netip.Addr{}
	for line := range strings.Lines(string(reference.Read(t, path))) {
		words := strings.Fields(strings.Replace(line, "default", "0.0.0.0/0", 1))
		if slices.Contains(words, "kernel") {
			continue
		}
		p, err := netip.ParsePrefix(words[0])
		if err != nil {
			p = packet.Host(netip.MustParseAddr(words[0]))
		}
		routes[p] = p.Addr()
		if words[1] == "via" {
			routes[p] = netip.MustParseAddr(words[2])
		}
	}
	return routes
}

// replay plays a capture into a router that stands in for the recorded one.
func replay(t *testing.T, path string) *router.Snapshot {
	name := filepath.Base(path)
	addrs := []netip.Addr{netip.MustParseAddr("10.77.0.1")}
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	switch {
	case strings.HasPrefix(name, "olsrd2"):
		cfg = router.DefaultConfig(router.OLSRv2, router.IPv4)
	case strings.Contains(name, "rfc"):
		cfg.Metric = metric.Hop
	case strings.Contains(name, "ffeth"):
		cfg.Metric = metric.ETXEth
	}
	if strings.Contains(name, "ipv6") {
		cfg.Family = router.IPv6
		addrs = []netip.Addr{netip.MustParseAddr("fd77::1")}
	}
	datagrams := reference.Capture(t, path)
	codec := cfg.NewCodec()
	for _, d := range datagrams { // olsrd2 sends IPv6 from a link-local address
		if p, err := codec.Decode(d.Payload); err == nil && d.Source != addrs[0] && len(addrs) == 1 &&
			slices.ContainsFunc(p.Messages,
				func(m packet.Message) bool { return m.Type == packet.TypeHello && m.Originator == addrs[0] }) {
			addrs = []netip.Addr{d.Source, addrs[0]}
		}
	}
	r := router.New(0, cfg, router.Start{}, rand.New(rand.NewPCG(1, 1)))
	now := mono.Time(0)
	r.SetInterfaces(0, []router.Interface{router.DefaultInterface(1, "mesh0", addrs...)})
	advance := func(to mono.Time) {
		for r.Advance(now); r.Deadline() <= to; r.Advance(now) {
			now = max(now, r.Deadline())
		}
		now = to
	}
	for _, d := range datagrams {
		advance(mono.Time(d.At))
		if router.FamilyOf(d.Source) == cfg.Family {
			r.Receive(now, 1, d.Source, d.Payload, 0)
		}
	}
	advance(now.Add(second / 2))
	return r.Snapshot(now)
}

func TestReplayGivesTheRecordedRoutes(t *testing.T) {
	for _, path := range reference.Files(t, "captures/olsrd*.pcap") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			s := replay(t, path)
			want := recordedRoutes(t, strings.TrimSuffix(path, "pcap")+"routes")
			for p, gateway := range want {
				got, _ := s.Routes.Find(p)
				if !slices.ContainsFunc(got.NextHops, func(h route.NextHop) bool { return h.Gateway == gateway }) {
					t.Errorf("%v goes via %v, want %v among them", p, got.NextHops, gateway)
				}
			}
			// olsrd2 leaves out a router's other addresses; olsrd leaves out nothing.
			if len(want) < 7 || s.Config.Protocol == router.OLSRv1 && len(s.Routes) != len(want) {
				t.Errorf("%d routes, and %d recorded", len(s.Routes), len(want))
			}
		})
	}
}

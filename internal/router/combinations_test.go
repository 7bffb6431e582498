package router_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// combinations returns every choice of one value for each key. A choice is the key and its values.
func combinations(choices ...string) [][]string {
	all := [][]string{nil}
	for _, choice := range choices {
		words := strings.Fields(choice)
		var longer [][]string
		for _, sets := range all {
			for _, value := range words[1:] {
				longer = append(longer, append(slices.Clone(sets), words[0]+"="+value))
			}
		}
		all = longer
	}
	return all
}

// cannotWork lists the pairs of settings that are refused. Everything else has to be accepted, so a
// new refusal fails the test until it is entered here, knowing that it breaks settings that have worked.
var cannotWork = [][2]string{
	{"protocol=olsrv1", "metric.kind=dat"},
	{"protocol=olsrv2", "metric.kind=etx"},
	{"protocol=olsrv2", "metric.kind=etx_ffeth"},
	{"protocol=olsrv2", "metric.kind=ett"},
	{"routing.mode=adr", "predictor.enabled=false"},
	{"routing.mode=adr", "routing.waypoint_hops=2"},
}

// With "both", the daemon runs a router for each protocol or family, and so does this.
// Routers with the same settings run once.
func TestEachCombinationOfSettingsRoutesOrIsRefused(t *testing.T) {
	t.Parallel()
	all := combinations(
		"protocol olsrv1 olsrv2 both",
		"family ipv4 ipv6 both",
		"routing.mode spf adr",
		"fisheye.mode exact heuristic fixed off",
		"predictor.enabled true false",
		"metric.kind auto hop etx etx_ffeth ett dat lld",
		"routing.waypoint_hops 0 2",
		"auth.mode off sign require",
	)
	// Every combination is loaded. The short sweep runs a sample of the routers, at a prime stride.
	stride := sweep.Size(7, 1)
	done := map[string]bool{}
	for n, sets := range all {
		for _, cfg := range loadOrRefuse(t, sets) {
			key := fmt.Sprint(cfg)
			if done[key] {
				continue
			}
			done[key] = true
			if cfg.Protocol == router.OLSRv2 {
				cfg.Auth.ICV = []auth.ICV{auth.Packets, auth.Messages, auth.Olsrd2}[len(done)%3]
			}
			if len(done)%stride == 0 {
				name := fmt.Sprint(cfg.Protocol, cfg.Family, sets)
				t.Run(name, func(t *testing.T) { routesThroughACutAndARestart(t, cfg, uint64(n)) })
			}
		}
	}
	t.Logf("%d combinations have %d different routers", len(all), len(done))
}

// loadOrRefuse returns the routers of a combination, or none if it is refused.
func loadOrRefuse(t *testing.T, sets []string) []router.Config {
	wantRefusal := slices.ContainsFunc(cannotWork, func(pair [2]string) bool {
		return slices.Contains(sets, pair[0]) && slices.Contains(sets, pair[1])
	})
	settings, err := config.Source{Sets: sets}.Load()
	switch {
	case err == nil && wantRefusal:
		t.Errorf("%v is accepted", sets)
	case err == nil:
		return settings.Instances()
	case !wantRefusal:
		t.Errorf("%v is newly refused: %v", sets, err)
	case !strings.HasPrefix(err.Error(), "--set ") || !strings.Contains(err.Error(), "; "):
		t.Errorf("%v: %q names no setting, or no remedy", sets, err)
	}
	return nil
}

func routesThroughACutAndARestart(t *testing.T, cfg router.Config, seed uint64) {
	const gateway = 3
	network := netip.MustParsePrefix("10.79.0.0/16")
	if cfg.Family == router.IPv6 {
		network = netip.MustParsePrefix("fd79::/48")
	}
	s := beginWith(t, netgraph.Ring(6), sim.Options{Seed: seed, Config: cfg})
	s.Cut(0, 1)
	s.Run(50 * second)
	s.connected()
	s.PowerOff(gateway)
	s.Start(gateway)
	s.announce(gateway, network)
	s.Run(50 * second)
	s.connected()
	for _, n := range s.Nodes {
		want := len(s.Nodes) // the other routers, and the network
		if n.ID == gateway {
			want--
		}
		if len(n.Routes) != want {
			t.Errorf("node %d has the routes %+v", n.ID, n.Routes)
		}
	}
	roundTheRing, _ := s.Nodes[0].Routes.Find(packet.Host(s.Nodes[1].Addr))
	if cfg.Routing == routing.SPF && s.hops(0, 1) != 5 {
		t.Errorf("the route round the ring is %d hops long", s.hops(0, 1))
	}
	if roundTheRing.Waypoint.IsValid() != (cfg.WaypointHops > 0) {
		t.Errorf("its waypoint is %v", roundTheRing.Waypoint)
	}
}

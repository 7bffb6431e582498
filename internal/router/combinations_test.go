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
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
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

// With "both", the daemon runs a router for each protocol or family, and so does this.
// Routers with the same settings run once.
func TestEachCombinationOfSettingsRoutesOrIsRefused(t *testing.T) {
	t.Parallel()
	done := map[string]bool{}
	refused := 0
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
	for n, sets := range all {
		settings, err := config.Source{Sets: sets}.Load()
		if err != nil {
			refused++
			if !strings.HasPrefix(err.Error(), "--set ") || !strings.Contains(err.Error(), "; ") {
				t.Errorf("%v: %q names no setting, or no remedy", sets, err)
			}
			continue
		}
		for _, cfg := range settings.Instances() {
			if key := fmt.Sprint(cfg); !done[key] {
				done[key] = true
				if cfg.Protocol == router.OLSRv2 {
					cfg.Auth.ICV = []auth.ICV{auth.Packets, auth.Messages, auth.Olsrd2}[len(done)%3]
				}
				t.Run(
					fmt.Sprint(cfg.Protocol, cfg.Family, sets),
					func(t *testing.T) { routesThroughACutAndARestart(t, cfg, uint64(n)) },
				)
			}
		}
	}
	t.Logf("of %d combinations, %d are refused; the others have %d different routers", len(all), refused, len(done))
}

func routesThroughACutAndARestart(t *testing.T, cfg router.Config, seed uint64) {
	s := beginWith(t, netgraph.Ring(6), sim.Options{Seed: seed, Config: cfg})
	s.Cut(0, 1)
	s.Run(50 * second)
	s.connected()
	s.PowerOff(3)
	s.Start(3)
	s.announce(
		3,
		netip.MustParsePrefix(map[router.Family]string{router.IPv4: "10.79.0.0/16", router.IPv6: "fd79::/48"}[cfg.Family]),
	)
	s.Run(50 * second)
	s.connected()
	for _, n := range s.Nodes {
		far, _ := n.Routes.Find(packet.Host(s.Nodes[1].Addr))
		if len(n.Routes) != 5+min(max(n.ID-3, 3-n.ID), 1) ||
			n.ID == 0 && (s.hops(0, 1) != 5 && cfg.Routing == router.SPF || far.Waypoint.IsValid() != (cfg.WaypointHops > 0)) {
			t.Errorf("node %d has the routes %+v", n.ID, n.Routes)
		}
	}
}

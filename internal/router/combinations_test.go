package router_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/netgraph"
	"github.com/olsrd/olsrd/internal/sim"
)

// Settings are drawn at random from all their combinations.
func TestEachCombinationOfSettingsRoutesOrIsRefused(t *testing.T) {
	t.Parallel()
	choices := []string{
		"protocol olsrv1 olsrv2", "family ipv4 ipv6", "routing.mode spf spf adr", "fisheye.mode exact heuristic fixed off",
		"predictor.enabled true false", "metric.kind hop etx etx_ffeth ett dat lld", "routing.waypoint_hops 0 2",
	}
	for seed := range uint64(5 * seeds) {
		random, source := rand.New(rand.NewPCG(seed, 4)), config.Source{}
		for _, choice := range choices {
			words := strings.Fields(choice)
			source.Sets = append(source.Sets, words[0]+"="+words[1+random.IntN(len(words)-1)])
		}
		t.Run(strings.Join(source.Sets, ","), func(t *testing.T) {
			cfg, err := source.Load()
			if err != nil {
				if !strings.HasPrefix(err.Error(), "--set ") || !strings.Contains(err.Error(), "; ") {
					t.Errorf("%q names no setting, or no remedy", err)
				}
				return
			}
			s := beginWith(t, netgraph.Ring(7), sim.Options{Seed: seed, Config: cfg.Instances()[0]})
			s.Cut(0, 1)
			s.Run(minute)
			s.connected()
		})
	}
}

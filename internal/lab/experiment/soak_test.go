package experiment

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/router"
)

// Not parallel, since it weighs the heap.
func TestShortSoakEndsWithFlatMemoryAndTrueRoutes(t *testing.T) {
	for p, mode := range map[router.Protocol]auth.Mode{router.OLSRv1: auth.Require, router.OLSRv2: auth.Off} {
		cfg := router.DefaultConfig(p, router.IPv4)
		cfg.Auth.Mode = mode
		soak := Soak{
			Graph:    netgraph.Grid(4),
			Options:  sim.Options{Seed: 1, Config: cfg},
			Duration: sweep.Size(time.Hour, 2*time.Hour),
			Churn:    20 * time.Second,
		}
		found, err := soak.Run(func(*report.Table) {})
		if err != nil {
			t.Fatalf("%s: %v", p, err)
		}
		rounds := found.Tables[0]
		early := rounds.Value(2, "heap_kib_per_router")
		last := rounds.Value(SoakRounds-1, "heap_kib_per_router")
		faults := rounds.Value(SoakRounds-1, "faults")
		if last > 1.1*early || faults < sweep.Size(30.0, 150) {
			t.Errorf("%s: over %v faults, the heap went from %v to %v KiB a router", p, faults, early, last)
		}
	}
}

func TestSoakSeesWrongRoutes(t *testing.T) {
	s := sim.New(netgraph.Ring(4), sim.Options{Config: router.DefaultConfig(router.OLSRv1, router.IPv4)})
	s.Run(time.Minute)
	s.Cut(0, 1)
	if wrong := wrongRoutes(s); wrong != 6 {
		t.Errorf("%d routes count as wrong just after a cut, not those 6 that use the link", wrong)
	}
}

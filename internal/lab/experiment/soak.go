package experiment

import (
	"fmt"
	"net/netip"
	"runtime"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// Soak is a long simulation with churn.
type Soak struct {
	Graph    *netgraph.Graph
	Options  sim.Options
	Duration time.Duration
	// Churn is the mean time between faults.
	Churn time.Duration
}

// SoakRounds is how often a soak stops to check the routes and weigh the memory.
const SoakRounds = 8

const (
	// faultLength is how long a fault lasts at most, and soakCalm how long the
	// routes have to be right again after that.
	faultLength = 2 * time.Minute
	soakCalm    = 2 * time.Minute
)

// Run fails if any route is wrong at the end of a round. It calls show after each round.
func (c Soak) Run(show func(*report.Table)) (*report.Report, error) {
	s := sim.New(c.Graph, c.Options)
	table := report.NewTable("rounds", "", "hours faults route_changes wrong_routes heap_kib_per_router")
	faults := 0
	for round := range SoakRounds {
		end := s.Now().Add(c.Duration / SoakRounds)
		for s.Run(soakCalm); s.Now().Add(faultLength+soakCalm) < end; faults++ {
			c.fault(s)
			s.Run(min(time.Duration(s.Rand().ExpFloat64()*float64(c.Churn)), max(end.Sub(s.Now())-faultLength-soakCalm, 0)))
		}
		s.Run(max(end.Sub(s.Now()), faultLength+soakCalm))
		wrong := wrongRoutes(s)
		for _, n := range s.Nodes {
			n.Notices = nil
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		table.Add(report.Number(s.Now().Seconds()/3600, 1), report.Count(faults), report.Count(s.RouteChanges), report.Count(wrong),
			report.Number(float64(memory.HeapAlloc)/1024/float64(len(s.Nodes)), 1))
		show(table)
		if wrong > 0 {
			return nil, fmt.Errorf("%d routes are wrong after round %d", wrong, round+1)
		}
	}
	return &report.Report{Tables: []*report.Table{table}}, nil
}

// fault breaks something, and has it mended within faultLength.
func (c Soak) fault(s *sim.Sim) {
	random := s.Rand()
	l := c.Graph.Links[random.IntN(len(c.Graph.Links))]
	later := time.Duration(random.Int64N(int64(faultLength)))
	announce := func(networks ...netip.Prefix) {
		if s.Nodes[l.A].Router != nil {
			s.Reconfigure(l.A, func(cfg *router.Config, _ *router.Interface) { cfg.Networks = networks })
		}
	}
	switch random.IntN(5) {
	case 0, 1:
		s.Cut(l.A, l.B)
		s.After(later, func() { s.Join(l.A, l.B) })
	case 2:
		s.PowerOff(l.A)
		s.After(later, func() { s.Start(l.A) })
	case 3:
		s.Kill(l.A)
		s.Start(l.A)
	default: // a network that has never been seen before, and will not be again
		announce(packet.Host(netgraph.Addr(25000+random.IntN(25000), c.Options.Config.Family == router.IPv6)))
		s.After(later, func() { announce() })
	}
}

func wrongRoutes(s *sim.Sim) int {
	return walk.WrongRoutes(s.Adjacency(), func(node int) netip.Addr { return s.Nodes[node].Addr }, func(node int) walk.Table {
		table := walk.Table{}
		for _, r := range s.Nodes[node].Routes {
			for _, h := range r.NextHops {
				table[r.Prefix] = append(table[r.Prefix], h.Gateway)
			}
		}
		return table
	})
}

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
	// faultLength is how long a fault lasts at most.
	faultLength = 2 * time.Minute
	// soakCalm is how long the routes may take to be right again after that.
	soakCalm = 2 * time.Minute
	// recovery is the time from the last fault of a round to the check.
	recovery = faultLength + soakCalm
)

// Run fails if any route is wrong at the end of a round. It calls show after each round.
func (c Soak) Run(show func(*report.Table)) (*report.Report, error) {
	s := sim.New(c.Graph, c.Options)
	table := report.NewTable("rounds", "", "hours faults route_changes wrong_routes heap_kib_per_router")
	faults := 0
	for round := 1; round <= SoakRounds; round++ {
		faults += c.runRound(s)
		wrong := wrongRoutes(s)
		heap := heapKiB(s)
		table.Add(
			report.Number(s.Now().Seconds()/time.Hour.Seconds(), 1),
			report.Count(faults),
			report.Count(s.RouteChanges),
			report.Count(wrong),
			report.Number(heap/float64(len(s.Nodes)), 1),
		)
		show(table)
		if wrong > 0 {
			return nil, fmt.Errorf("%d routes are wrong after round %d", wrong, round)
		}
	}
	return table.Report(), nil
}

// runRound has faults arrive as a Poisson process, and then lets the mesh recover.
func (c Soak) runRound(s *sim.Sim) (faults int) {
	end := s.Now().Add(c.Duration / SoakRounds)
	left := func() time.Duration { return end.Sub(s.Now()) }
	s.Run(soakCalm)
	for left() > recovery {
		c.fault(s)
		faults++
		gap := time.Duration(s.Rand().ExpFloat64() * float64(c.Churn))
		s.Run(min(gap, left()-recovery))
	}
	s.Run(max(left(), recovery))
	return faults
}

// heapKiB returns the live heap. It first drops the notices that the simulator has
// collected, which a daemon would have logged and forgotten.
func heapKiB(s *sim.Sim) float64 {
	for _, n := range s.Nodes {
		n.Notices = nil
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return float64(memory.HeapAlloc) / 1024
}

type faultKind int

const (
	linkCut faultKind = iota
	powerLoss
	crash
	passingNetwork
)

// faultMix makes a cut link twice as likely as any other fault.
var faultMix = []faultKind{linkCut, linkCut, powerLoss, crash, passingNetwork}

// fault breaks something, and has it mended within faultLength.
func (c Soak) fault(s *sim.Sim) {
	random := s.Rand()
	l := c.Graph.Links[random.IntN(len(c.Graph.Links))]
	length := time.Duration(random.Int64N(int64(faultLength)))
	kind := faultMix[random.IntN(len(faultMix))]
	switch kind {
	case linkCut:
		s.Cut(l.A, l.B)
		s.After(length, func() { s.Join(l.A, l.B) })
	case powerLoss:
		s.PowerOff(l.A)
		s.After(length, func() { s.Start(l.A) })
	case crash:
		s.Kill(l.A)
		s.Start(l.A)
	case passingNetwork:
		// These addresses lie beyond any router's. They are so many that a table
		// which forgets none of them will grow.
		const spare = 25000
		addr := netgraph.Addr(spare+random.IntN(spare), c.Options.Config.Family == router.IPv6)
		announce(s, l.A, packet.Host(addr))
		s.After(length, func() { announce(s, l.A) })
	}
}

// announce sets a router's networks, unless it is off.
func announce(s *sim.Sim, node int, networks ...netip.Prefix) {
	if s.Nodes[node].Router != nil {
		s.Reconfigure(node, func(cfg *router.Config, _ *router.Interface) { cfg.Networks = networks })
	}
}

func wrongRoutes(s *sim.Sim) int {
	routers := make([]walk.Router, len(s.Nodes))
	for id, n := range s.Nodes {
		routers[id] = walk.Router{Addr: n.Addr, Table: walk.Table{}, Costs: map[netip.Addr]float64{}}
		for _, r := range n.Routes {
			for _, h := range r.NextHops {
				routers[id].Table[r.Prefix] = append(routers[id].Table[r.Prefix], h.Gateway)
			}
		}
		if n.Router != nil {
			for _, neighbor := range n.Router.Snapshot(s.Now()).Neighbors {
				routers[id].Costs[neighbor.Originator] = float64(neighbor.Cost)
			}
		}
	}
	return walk.WrongRoutes(s.Adjacency(), routers)
}

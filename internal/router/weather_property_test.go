package router_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

var (
	firstSeed = flag.Int("first-seed", 0, "of TestAnyMeshInAnyWeather")
	meshes    = flag.Int("meshes", sweep.Size(20, 200), "how many meshes TestAnyMeshInAnyWeather draws")
)

// A drawn mesh starts, meets a storm, and then has a calm in which only the lasting conditions remain.
const (
	stormBegins = 2 * minute
	stormLasts  = 2 * minute
	calmLasts   = 4 * minute
	// penaltiesLast is from then until the last of them has gone.
	penaltiesLast = 9 * minute
)

func TestAnyMeshInAnyWeather(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*meshes; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			w := drawWeather(t, uint64(seed))
			w.guardOnlyPaths()
			w.Run(stormBegins)
			w.storm()
			w.Run(calmLasts)
			w.expectRest()
			w.expectWorkingPaths()
		})
	}
}

// weather is a mesh that has been drawn at random.
type weather struct {
	*script
	random  *rand.Rand
	channel sim.Capacity
	stock   []int
	// dead has the links that pass no unicast, by their lower end first.
	dead map[[2]int]bool
	// announced counts the networks.
	announced int
	worstLoss float64
	// lossy is set if any link loses frames at random.
	lossy bool
}

func (w *weather) chance(p float64) bool { return w.random.Float64() < p }

// between draws evenly on a logarithmic scale.
func (w *weather) between(least, most float64) float64 {
	return least * math.Pow(most/least, w.random.Float64())
}

func (w *weather) lasting(least, most time.Duration) time.Duration {
	return time.Duration(w.between(float64(least), float64(most)))
}

func drawWeather(t *testing.T, seed uint64) *weather {
	w := &weather{random: rand.New(rand.NewPCG(seed, 3)), dead: map[[2]int]bool{}}
	kinds := []string{"line", "ring", "gabriel", "rng", "delaunay", "room"}
	spec := fmt.Sprint(kinds[w.random.IntN(len(kinds))], ":", 3+w.random.IntN(10))
	g := topology(spec, seed)

	protocols := []router.Protocol{router.OLSRv1, router.OLSRv2}
	families := []router.Family{router.IPv4, router.IPv4, router.IPv6}
	cfg := router.DefaultConfig(protocols[w.random.IntN(2)], families[w.random.IntN(3)])
	if w.chance(0.3) {
		cfg.Auth.Mode = auth.Require
	}
	if w.chance(0.15) {
		cfg.Routing = routing.ADR
	}
	if w.chance(0.4) {
		const overhead = 30
		// Stock routers would fill from 3% to 70% of it.
		rate := 8 * periodicLoad(g, cfg, overhead) / w.between(0.03, 0.7)
		w.channel = sim.Capacity{BitRate: rate, Overhead: overhead, Queue: w.lasting(second, 5*second)}
	} else if w.chance(0.3) {
		w.stock = []int{w.random.IntN(g.Len())}
	}
	options := sim.Options{Seed: seed, Config: cfg, Delay: time.Millisecond, Channel: w.channel, Tune: stock(w.stock...)}
	w.script = &script{Sim: sim.New(g, options), t: t, graph: g, cfg: cfg}
	t.Logf("%s, %s, %s, auth %s, %s, stock %v, %+v",
		spec, cfg.Protocol, cfg.Family, cfg.Auth.Mode, cfg.Routing, w.stock, w.channel)

	for _, l := range g.Links {
		if w.chance(min(0.4, 5/float64(len(g.Links)))) {
			w.drawLink(l)
		}
	}
	for _, n := range w.Nodes {
		n.DropsEchoes = w.chance(0.1)
	}
	return w
}

// periodicLoad estimates the bytes a second that stock routers send together: a HELLO from each every
// 2 s, and a TC from each every 5 s, which those forward that are not in range of all others.
func periodicLoad(g *netgraph.Graph, cfg router.Config, overhead int) (load float64) {
	frame := 14 + cfg.Family.Headers() + 4 + overhead
	if cfg.Auth.Mode.Signs() {
		frame += 40
	}
	addrLen := cfg.Family.AddrLen()
	for _, neighbors := range g.Adjacency() {
		message := 16 + addrLen + len(neighbors)*(addrLen+4)
		forwarders := (g.Len() - 1 - len(neighbors)) / 2
		load += float64(frame+message)/2 + float64(message*(1+forwarders))/5
	}
	return load
}

// drawLink gives a link conditions that last.
func (w *weather) drawLink(l netgraph.Link) {
	c := sim.Conditions{Delay: time.Millisecond}
	switch w.random.IntN(7) {
	case 0:
		c.Delay = w.lasting(10*time.Millisecond, 800*time.Millisecond)
		c.Jitter = c.Delay / 4
		c.Reorder = w.chance(0.5)
		c.Loss = 0.02
	case 1:
		c.BroadcastLoss = w.between(0.1, 0.7)
	case 2:
		c.Loss = w.between(0.02, 0.3)
	case 3:
		c.Bursts = sim.Bursts{Good: w.lasting(20*second, 2*minute), Bad: w.lasting(second/10, second), Loss: 0.9}
	case 4:
		c.MaxSize = int(w.between(600, 1500))
	case 5:
		c.Capacity = sim.Capacity{BitRate: w.between(20e3, 2e6), Queue: 2 * second}
	case 6:
		c.UnicastLoss = 1
		w.dead[[2]int{min(l.A, l.B), max(l.A, l.B)}] = true
	}
	w.lossy = w.lossy || c.Loss+c.BroadcastLoss+c.Bursts.Loss > 0
	w.worstLoss = max(w.worstLoss, c.Loss, c.BroadcastLoss)
	w.t.Logf("link %d-%d: %+v", l.A, l.B, c)
	w.link(l.A, l.B, func(conditions *sim.Conditions) { *conditions = c })
}

// guardOnlyPaths fails the test if a router gives up a bridge for any reason but the end of its validity.
func (w *weather) guardOnlyPaths() {
	bridges := map[[2]int]bool{}
	redundant := w.graph.Redundant()
	for _, l := range w.graph.Links {
		bridges[[2]int{l.A, l.B}] = !slices.Contains(redundant, l)
		bridges[[2]int{l.B, l.A}] = !slices.Contains(redundant, l)
	}
	w.Observe = func(n *sim.Node, out router.Output) {
		for _, e := range out.Events {
			far := slices.IndexFunc(w.Nodes, func(other *sim.Node) bool { return other.Addr == e.Addr })
			byValidity := e.Reason == neighbor.Expired || e.Reason == neighbor.OneWay // at this end, or the other
			if e.Kind == event.LinkDown && bridges[[2]int{n.ID, far}] && !byValidity {
				w.t.Errorf("at %.1f s, node %d gives up its only path to %d: %s", w.Now().Seconds(), n.ID, far, e.Reason)
			}
		}
	}
}

// storm brings outages, stalls, flows, new networks, and perhaps a partition.
func (w *weather) storm() {
	for range w.random.IntN(3) {
		l := w.graph.Links[w.random.IntN(len(w.graph.Links))]
		length := w.lasting(second, 12*second)
		w.outages(l.A, l.B, length, length+w.lasting(5*second, 40*second))
		w.t.Logf("outages of %v on %d-%d", length, l.A, l.B)
	}
	for range w.random.IntN(3) {
		node := w.random.IntN(len(w.Nodes))
		length := w.lasting(second, 10*second)
		w.After(w.lasting(second, minute), func() { w.Stall(node, length) })
	}
	w.offerFlows()
	if w.chance(0.5) {
		announcer := w.random.IntN(len(w.Nodes))
		w.announced = int(w.between(1, 100))
		w.announce(announcer, w.networks(w.announced)...)
	}
	if w.chance(0.3) {
		half := len(w.Nodes) / 2
		w.t.Log("a partition")
		for _, l := range w.graph.Links {
			if (l.A < half) != (l.B < half) {
				w.outages(l.A, l.B, minute, stormLasts+minute)
			}
		}
	}
	w.Run(stormLasts)
	for _, l := range w.graph.Links {
		w.outages(l.A, l.B, 0, 0)
	}
}

// offerFlows sends users' traffic while the storm lasts, so that links are watched. A narrow channel gets none,
// as the flows alone would fill it.
func (w *weather) offerFlows() {
	if w.channel.BitRate > 0 {
		return
	}
	for range w.random.IntN(3) {
		from := w.random.IntN(len(w.Nodes))
		to := w.random.IntN(len(w.Nodes))
		w.t.Logf("a flow from %d to %d", from, to)
		f := w.flow(from, to, w.lasting(100*time.Millisecond, second))
		w.After(stormLasts, f.stop)
	}
}

func (w *weather) networks(count int) []netip.Prefix {
	prefixes := networks(count)
	if w.cfg.Family == router.IPv6 {
		for i := range prefixes {
			prefixes[i] = netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x::/48", i))
		}
	}
	return prefixes
}

// expectRest holds that the mesh sends about what stock routers would at most. Without loss, it ends with only HELLOs.
func (w *weather) expectRest() {
	if len(w.stock) > 0 { // its periodic TCs are owed an answer
		return
	}
	const window = 2 * minute
	frames := w.Frames
	bytes := w.Bytes
	w.Run(window)
	const overhead = 30
	load := float64(w.Bytes-bytes+overhead*(w.Frames-frames)) / window.Seconds()
	hnas := float64(w.announced*2*w.cfg.Family.AddrLen()*len(w.Nodes)/2) / 5
	// What is lost is asked for again, where a stock router does without.
	// Among three or four routers their TCs are next to nothing, and a faulty link's checks tip the balance.
	const margin = 1.3
	if most := margin * (periodicLoad(w.graph, w.cfg, overhead) + hnas) / (1 - w.worstLoss); load > most {
		w.t.Errorf("the mesh sends %.0f B/s, want at most %.0f", load, most)
	}
	if w.lossy {
		return
	}
	w.Run(penaltiesLast)
	stats := w.during(window)
	if tcs := stats.Originated[packet.TypeTC].Count; tcs+stats.Resyncs+stats.Probes > 0 {
		w.t.Errorf("at rest there are %d TCs, %d summaries and %d probes", tcs, stats.Resyncs, stats.Probes)
	}
}

// expectWorkingPaths has traffic offered on the dead links, and waits until no route that has a choice takes them.
func (w *weather) expectWorkingPaths() {
	working := make([][]int, len(w.Nodes))
	for _, l := range w.graph.Links {
		if w.dead[[2]int{min(l.A, l.B), max(l.A, l.B)}] {
			w.Every(2*second, func() {
				w.SendData(l.A, l.B, 60)
				w.SendData(l.B, l.A, 60)
			})
		} else {
			working[l.A] = append(working[l.A], l.B)
			working[l.B] = append(working[l.B], l.A)
		}
	}
	var failure string
	for range 300 {
		w.Run(second)
		failure = w.findFailingPair(working)
		if failure == "" {
			return
		}
	}
	w.t.Error(failure)
}

func (w *weather) findFailingPair(working [][]int) string {
	for from := range w.Nodes {
		for to, hops := range netgraph.Hops(working, from) {
			if hops > 0 && !w.delivers(from, to, working, len(w.Nodes)) {
				return fmt.Sprintf("at %.0f s, node %d has no working route to %d", w.Now().Seconds(), from, to)
			}
		}
	}
	return ""
}

// delivers reports whether every branch of a route gets there over working links.
func (w *weather) delivers(at, to int, working [][]int, ttl int) bool {
	if at == to {
		return true
	}
	r, routed := w.Nodes[at].Routes.Find(packet.Host(w.Nodes[to].Addr))
	for _, hop := range r.NextHops {
		next := slices.IndexFunc(w.Nodes, func(n *sim.Node) bool { return n.Addr == hop.Gateway })
		if ttl == 0 || !slices.Contains(working[at], next) || !w.delivers(next, to, working, ttl-1) {
			return false
		}
	}
	return routed
}

// Package sim runs the shipped routers and codecs in virtual time, on a medium
// where a broadcast reaches just the sender's neighbours. A run is a function of
// its seed.
package sim

import (
	"container/heap"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// Iface is the index of every node's first interface. Any others follow it.
const Iface = 1

// analysisTime is how long a scope analysis takes in virtual time.
const analysisTime = 10 * time.Millisecond

// maxNotices is how many a node keeps, so that a long run does not grow.
const maxNotices = 1000

// Options describe the routers and the medium.
type Options struct {
	Seed   uint64
	Config router.Config
	// Interfaces is how many each node has, or 0 for one. Each is on a channel of its own.
	Interfaces int
	// Tune, if set, adjusts one node's settings before each start. It is called for each interface.
	Tune func(node int, cfg *router.Config, iface *router.Interface)
	// Loss is the share of frames that each receiver misses.
	Loss float64
	// A frame takes Delay, and up to Jitter more. It overtakes an earlier one only if Reorder is set.
	Delay, Jitter time.Duration
	Reorder       bool
	// Channel is shared by all nodes, in range or not. It has no collisions.
	Channel Capacity
	// Trace has the routers report every decision, for Sim.Observe to see.
	Trace bool
}

// Node is a router and its kernel.
type Node struct {
	ID     int
	Addr   netip.Addr
	Router *router.Router // nil while it is down
	// Routes is what the kernel forwards by.
	Routes  route.Table
	Notices []event.Event
	// DropsEchoes is a firewall that leaves ICMP echo requests unanswered.
	DropsEchoes bool

	config    router.Config
	ifaces    []nodeInterface
	wanted    route.Table
	inherited route.Table
	counters  router.Start
	past      router.Stats
	peers     []peer
	wakeAt    mono.Time
	stall     *stall                 // nil unless the daemon stands still
	stations  map[int]*frameCounts   // by the neighbour's ID
	traffic   map[int]*trafficSample // the same
	arp       map[arpKey]*arpEntry
}

// Sim is a running simulation.
type Sim struct {
	Nodes []*Node
	// Tap, if set, sees every frame on its way to each receiver, and drops it by
	// returning false.
	Tap func(from, to int, data []byte) bool
	// Observe, if set, sees all that a router puts out, before it is carried out.
	Observe func(*Node, router.Output)
	// Bytes and Frames count what was sent, with Ethernet, IP and UDP headers.
	Bytes, Frames uint64
	RouteChanges  uint64

	options  Options
	rand     *rand.Rand
	now      mono.Time
	queue    eventQueue
	serial   uint64
	byAddr   map[netip.Addr]int
	costs    map[[2]int]float64 // of the links that cost more than 1, by their ends in order
	watch    *walk.Watch
	channels []medium.Transmitter // one for each interface
}

// New starts a router on every node of g. A link's cost becomes a multiplier at
// both ends, so that its ETX is about that cost without any frame being lost.
func New(g *netgraph.Graph, options Options) *Sim {
	s := &Sim{options: options, rand: rand.New(rand.NewPCG(options.Seed, 1)), byAddr: map[netip.Addr]int{}}
	s.channels = make([]medium.Transmitter, max(options.Interfaces, 1))
	for id := range g.Len() {
		n := &Node{ID: id, Addr: netgraph.Addr(id, options.Config.Family == router.IPv6), wakeAt: mono.Never}
		n.ifaces = newInterfaces(id, options)
		n.stations = map[int]*frameCounts{}
		n.traffic = map[int]*trafficSample{}
		n.arp = map[arpKey]*arpEntry{}
		s.Nodes = append(s.Nodes, n)
		s.byAddr[n.Addr] = id
	}
	s.costs = map[[2]int]float64{}
	for _, l := range g.Links {
		s.Join(l.A, l.B)
		if l.Cost > 1 {
			s.costs[[2]int{min(l.A, l.B), max(l.A, l.B)}] = l.Cost
			multiplier := max(1/math.Sqrt(l.Cost), 0.11) // just above the least usable quality
			if options.Config.Protocol == router.OLSRv2 {
				multiplier = 1 / l.Cost
			}
			s.Nodes[l.A].ifaces[0].Multipliers[s.Nodes[l.B].Addr] = multiplier
			s.Nodes[l.B].ifaces[0].Multipliers[s.Nodes[l.A].Addr] = multiplier
		}
	}
	for id := range s.Nodes {
		s.After(time.Duration(s.rand.Int64N(int64(time.Second))), func() { s.Start(id) })
	}
	return s
}

// Now returns the virtual time.
func (s *Sim) Now() mono.Time { return s.now }

// Rand returns the run's source of randomness.
func (s *Sim) Rand() *rand.Rand { return s.rand }

// After calls f later in virtual time.
func (s *Sim) After(d time.Duration, f func()) { s.schedule(scheduled{at: s.now.Add(d), do: f}) }

// Every calls f again and again.
func (s *Sim) Every(d time.Duration, f func()) {
	s.After(d, func() {
		f()
		s.Every(d, f)
	})
}

// Run lets time pass.
func (s *Sim) Run(d time.Duration) {
	end := s.now.Add(d)
	for len(s.queue) > 0 && s.queue[0].at <= end {
		e := heap.Pop(&s.queue).(*scheduled)
		s.pass(e.at)
		switch n := e.node; {
		case e.do != nil:
			e.do()
		case n.Router == nil:
		case n.stall != nil:
			if e.data != nil {
				n.stall.hold(e)
			}
		case e.data != nil:
			n.Router.Receive(s.now, e.iface, e.source, e.data, 0)
			s.advance(n)
		case e.at == n.wakeAt:
			n.wakeAt = mono.Never
			s.advance(n)
		}
	}
	s.pass(end)
}

func (s *Sim) pass(to mono.Time) {
	if s.watch != nil {
		s.watch.Pass(to)
	}
	s.now = to
}

func (s *Sim) advance(n *Node) {
	if n.stall != nil {
		return
	}
	for rounds := 0; ; rounds++ {
		s.carryOut(n, n.Router.Advance(s.now))
		next := n.Router.Deadline()
		if next > s.now {
			if next < n.wakeAt {
				n.wakeAt = next
				s.schedule(scheduled{at: next, node: n})
			}
			return
		}
		if rounds > 100 {
			panic(fmt.Sprintf("router %d makes no progress at %v", n.ID, s.now.Sub(0)))
		}
	}
}

func (s *Sim) carryOut(n *Node, out router.Output) {
	if s.Observe != nil {
		s.Observe(n, out)
	}
	s.transmit(n, out.Packets)
	for _, echo := range out.Echoes {
		s.sendEcho(n, echo)
	}
	for _, e := range out.Events {
		if e.Kind.IsNotice() && len(n.Notices) < maxNotices {
			n.Notices = append(n.Notices, e)
		}
	}
	if out.HasRoutes {
		n.wanted = out.Routes
	}
	if caughtUp := n.inherited != nil && n.Router.CaughtUp(); caughtUp || out.HasRoutes {
		if caughtUp {
			n.inherited = nil
		}
		s.install(n)
	}
	if out.Job != nil {
		s.analyse(n, out.Job)
	}
}

func (s *Sim) analyse(n *Node, job *fisheye.Job) {
	asker := n.Router
	s.After(analysisTime, func() {
		if n.Router == asker {
			job.Run()
			asker.Analysed(s.now, job)
			s.advance(n)
		}
	})
}

// install gives the kernel the wanted routes, and the inherited ones beside them.
func (s *Sim) install(n *Node) {
	table := n.wanted
	if n.inherited != nil {
		table = slices.Concat(n.wanted, n.inherited)
		slices.SortStableFunc(table, func(a, b route.Route) int { return packet.ComparePrefixes(a.Prefix, b.Prefix) })
		table = slices.CompactFunc(table, func(a, b route.Route) bool { return a.Prefix == b.Prefix })
	}
	for r := range table.Changes(n.Routes) {
		s.RouteChanges++
		if s.watch != nil {
			s.showRoute(n, r)
		}
	}
	n.Routes = table
}

// scheduled is a call, the arrival of a frame, or else a router's deadline.
type scheduled struct {
	at     mono.Time
	serial uint64
	do     func()
	node   *Node
	iface  int
	source netip.Addr
	data   []byte
}

func (s *Sim) schedule(e scheduled) {
	s.serial++
	e.serial = s.serial
	heap.Push(&s.queue, &e)
}

type eventQueue []*scheduled

func (q eventQueue) Len() int      { return len(q) }
func (q eventQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}
func (q *eventQueue) Push(e any) { *q = append(*q, e.(*scheduled)) }
func (q *eventQueue) Pop() any {
	last := len(*q) - 1
	e := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	return e
}

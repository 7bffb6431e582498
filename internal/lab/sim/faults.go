package sim

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

// Linked reports whether frames pass from a to b.
func (s *Sim) Linked(a, b int) bool {
	return slices.ContainsFunc(s.Nodes[a].peers, func(p peer) bool { return p.node == b })
}

// Join links two nodes, with the loss and delay of the options. Links are spread over the interfaces.
func (s *Sim) Join(a, b int) {
	s.JoinOn(a, b, Iface+(a+b)%len(s.Nodes[a].ifaces))
}

// JoinOn links the interfaces of two nodes that have the given index.
func (s *Sim) JoinOn(a, b, iface int) {
	if slices.ContainsFunc(s.Nodes[a].peers, func(p peer) bool { return p.node == b && p.iface == iface }) {
		return
	}
	o := &s.options
	link := medium.Link{Conditions: Conditions{Loss: o.Loss, Delay: o.Delay, Jitter: o.Jitter, Reorder: o.Reorder}}
	s.Nodes[a].peers = append(s.Nodes[a].peers, peer{node: b, iface: iface, Link: link})
	s.Nodes[b].peers = append(s.Nodes[b].peers, peer{node: a, iface: iface, Link: link})
	s.linksChanged()
}

// Cut silences all links between two nodes. The routers are not told.
func (s *Sim) Cut(a, b int) {
	s.Nodes[a].peers = slices.DeleteFunc(s.Nodes[a].peers, func(p peer) bool { return p.node == b })
	s.Nodes[b].peers = slices.DeleteFunc(s.Nodes[b].peers, func(p peer) bool { return p.node == a })
	s.linksChanged()
}

// SetLoss sets the share of frames from a that b misses.
func (s *Sim) SetLoss(a, b int, loss float64) {
	s.SetConditions(a, b, func(c *Conditions) { c.Loss = loss })
}

// SetAllLoss sets the loss of every link, present and future.
func (s *Sim) SetAllLoss(loss float64) {
	s.options.Loss = loss
	for _, n := range s.Nodes {
		for i := range n.peers {
			n.peers[i].Loss = loss
		}
	}
}

func (s *Sim) linksChanged() {
	if s.watch != nil {
		s.watch.LinksChanged()
	}
}

// Kill ends a node's daemon as SIGKILL does: its routes and counters stay.
func (s *Sim) Kill(id int) {
	if n := s.Nodes[id]; n.Router != nil {
		n.counters = router.Start{Counters: n.Router.Counters(), HasCounters: true}
		n.past = n.Stats()
		n.Router = nil
		n.stall = nil
		n.wanted = nil
		n.wakeAt = mono.Never
	}
}

// Stop ends a node's daemon cleanly.
func (s *Sim) Stop(id int, keepRoutes bool) {
	n := s.Nodes[id]
	s.carryOut(n, router.Output{Packets: n.Router.Stop(s.now, keepRoutes)})
	s.Kill(id)
	if !keepRoutes {
		n.inherited = nil
		s.install(n)
	}
}

// PowerOff ends a node's daemon and kernel without a word.
func (s *Sim) PowerOff(id int) {
	s.Kill(id)
	n := s.Nodes[id]
	n.counters = router.Start{}
	n.inherited = nil
	s.install(n)
	s.linksChanged()
}

// SetCounters sets the numbers with which a node next starts.
func (s *Sim) SetCounters(id int, c router.Counters) {
	s.Nodes[id].counters = router.Start{Counters: c, HasCounters: true}
}

// Start starts a node's daemon, unless it runs.
func (s *Sim) Start(id int) {
	n := s.Nodes[id]
	if n.Router != nil {
		return
	}
	start := n.counters
	for _, r := range n.Routes {
		for _, hop := range r.NextHops {
			if !slices.Contains(start.NextHops, hop.Gateway) {
				start.NextHops = append(start.NextHops, hop.Gateway)
			}
		}
	}
	n.config = s.options.Config
	if s.options.Tune != nil {
		for i := range n.ifaces {
			s.options.Tune(id, &n.config, &n.ifaces[i].Interface)
		}
	}
	n.inherited = n.Routes
	n.Router = router.New(s.now, withKey(n.config), start, rand.New(rand.NewPCG(s.rand.Uint64(), 2)))
	n.Router.SetTracing(s.options.Trace)
	s.linksChanged()
	s.Reconfigure(id, func(*router.Config, *router.Interface) {})
}

// withKey gives a router the key that all share, unless it has its own.
func withKey(cfg router.Config) router.Config {
	if cfg.Auth.Keys == nil {
		cfg.Auth.Keys = []auth.Key{auth.NewKey("the key of every simulation")}
	}
	return cfg
}

// Reconfigure changes the settings of a running node. change is called for each interface.
func (s *Sim) Reconfigure(id int, change func(*router.Config, *router.Interface)) {
	n := s.Nodes[id]
	for i := range n.ifaces {
		change(&n.config, &n.ifaces[i].Interface)
		source := n.ifaces[i].Addrs[0]
		if _, taken := s.byAddr[source]; !taken {
			s.byAddr[source] = id
		}
	}
	n.Addr = n.ifaces[0].Addrs[0]
	n.Router.Configure(s.now, withKey(n.config))
	s.reportInterfaces(n)
}

// Inject delivers a packet to a node's first interface, as if it came from source.
func (s *Sim) Inject(id int, source netip.Addr, data []byte) {
	s.schedule(scheduled{at: s.now, node: s.Nodes[id], iface: Iface, source: source, data: data})
}

// powered reports whether a node has a daemon, or at least forwards.
func (n *Node) powered() bool { return n.Router != nil || len(n.Routes) > 0 }

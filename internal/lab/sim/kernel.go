package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// This file is what a node's kernel does for the router's echoes: ARP, and the reply.

const (
	arpFrameSize  = 42
	smallEchoSize = 49
	// As in Linux, ARP asks three times, a second apart, and trusts an answer for half a minute.
	arpTries    = 3
	arpInterval = time.Second
	arpTrust    = 30 * time.Second
	// maxUnresolved is how many packets wait for ARP.
	maxUnresolved = 64
	echoTTL       = 64
)

type arpKey struct {
	iface int
	addr  netip.Addr
}

type arpEntry struct {
	resolved, asking bool
	trustedUntil     mono.Time
	waiting          []func()
}

// hop sends one frame of control traffic to the node with an address, and calls arrive there unless it is lost.
func (s *Sim) hop(from *Node, iface int, to netip.Addr, frame medium.Frame, arrive func(*Node)) {
	s.Frames++
	s.Bytes += uint64(frame.Size)
	id, exists := s.byAddr[to]
	airedAt, aired := s.channels[iface-Iface].Send(s.now, s.options.Channel, frame.Size)
	at := slices.IndexFunc(from.peers, func(p peer) bool { return p.node == id && p.iface == iface })
	if !exists || !aired || at < 0 {
		return
	}
	p := &from.peers[at]
	sentAt, passes := p.Admit(airedAt, s.rand, frame)
	if !passes {
		return
	}
	s.After(p.Arrival(sentAt, s.rand).Sub(s.now), func() {
		if receiver := s.Nodes[id]; receiver.attached(iface) {
			arrive(receiver)
		}
	})
}

// tell has a node's router take something from its kernel, as soon as its daemon runs.
func (s *Sim) tell(n *Node, report func(*router.Router)) {
	switch {
	case n.Router == nil:
	case n.stall != nil:
		n.stall.reports = append(n.stall.reports, report)
	default:
		report(n.Router)
		s.advance(n)
	}
}

// resolve calls send once a neighbour's address is resolved, if it can be.
func (s *Sim) resolve(n *Node, key arpKey, send func()) {
	if n.iface(key.iface).NoARP {
		send()
		return
	}
	if n.arp[key] == nil {
		n.arp[key] = new(arpEntry)
	}
	entry := n.arp[key]
	if entry.resolved {
		send()
	} else if len(entry.waiting) < maxUnresolved {
		entry.waiting = append(entry.waiting, send)
	}
	if !entry.asking && entry.trustedUntil <= s.now {
		entry.asking = true
		s.After(0, func() { s.askARP(n, key, arpTries) })
	}
}

func (s *Sim) askARP(n *Node, key arpKey, tries int) {
	entry := n.arp[key]
	report := func(resolution neighbor.Resolution) {
		s.tell(n, func(r *router.Router) { r.Links().SetResolution(s.now, key.iface, key.addr, resolution) })
	}
	switch {
	case !entry.asking:
		return
	case tries == 0:
		*entry = arpEntry{}
		report(neighbor.Unresolved)
		return
	case entry.resolved && tries == arpTries:
		report(neighbor.Probing)
	}
	answered := func(*Node) {
		waiting := entry.waiting
		*entry = arpEntry{resolved: true, trustedUntil: s.now.Add(arpTrust)}
		for _, send := range waiting {
			send()
		}
		report(neighbor.Resolved)
	}
	s.hop(n, key.iface, key.addr, medium.Frame{Size: arpFrameSize, Unicast: entry.resolved, ARP: true}, func(far *Node) {
		answer := medium.Frame{Size: arpFrameSize, Unicast: true, ARP: true}
		s.hop(far, key.iface, n.iface(key.iface).Source(), answer, answered)
	})
	s.After(arpInterval, func() { s.askARP(n, key, tries-1) })
}

func (s *Sim) sendEcho(n *Node, echo neighbor.Echo) {
	frame := medium.Frame{Size: max(echo.Size, smallEchoSize) + ethernetHeader, Unicast: true}
	asker := n.Router
	answered := func(hops int) {
		reply := neighbor.EchoReply{Iface: echo.Iface, From: echo.To, Seq: echo.Seq, Direct: hops == 1}
		if n.Router == asker {
			s.tell(n, func(r *router.Router) { r.Links().EchoAnswered(s.now, reply) })
		}
	}
	source := n.iface(echo.Iface).Source()
	if echo.ByResolution {
		arp := medium.Frame{Size: arpFrameSize, Unicast: true, ARP: true}
		s.hop(n, echo.Iface, echo.To, arp, func(far *Node) {
			s.hop(far, echo.Iface, source, arp, func(*Node) { answered(1) })
		})
		return
	}
	s.resolve(n, arpKey{echo.Iface, echo.To}, func() {
		s.hop(n, echo.Iface, echo.To, frame, func(far *Node) {
			if !far.DropsEchoes {
				s.routeReply(far, n, source, frame, 0, answered)
				s.tell(far, func(r *router.Router) { r.Links().EchoRequested(s.now, echo.Iface, source) })
			}
		})
	})
}

// routeReply takes a frame towards a node's address by the kernels' routes. It has made so many hops.
func (s *Sim) routeReply(at, to *Node, addr netip.Addr, frame medium.Frame, hops int, arrive func(hops int)) {
	if at == to {
		arrive(hops)
		return
	}
	r, routed := at.Routes.Find(packet.Host(addr))
	if routed && hops < echoTTL {
		next := r.NextHops[0]
		s.hop(at, next.Iface, next.Gateway, frame, func(n *Node) { s.routeReply(n, to, addr, frame, hops+1, arrive) })
	}
}

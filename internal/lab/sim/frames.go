package sim

import (
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

const ethernetHeader = 14

// SetConditions changes those of the frames from a to b, on every link between them.
func (s *Sim) SetConditions(a, b int, change func(*Conditions)) {
	for i, p := range s.Nodes[a].peers {
		if p.node == b {
			change(&s.Nodes[a].peers[i].Conditions)
		}
	}
}

// Airtime returns for how long the channel of an interface has been busy.
func (s *Sim) Airtime(iface int) time.Duration { return s.channels[iface-Iface].Busy() }

// transmit broadcasts a router's packets.
func (s *Sim) transmit(n *Node, packets []router.Datagram) {
	for _, d := range packets {
		size := len(d.Data) + ethernetHeader + n.config.Family.Headers()
		s.Frames++
		s.Bytes += uint64(size)
		airedAt, aired := s.channels[d.Iface-Iface].Send(s.now, s.options.Channel, size)
		for i := range n.peers {
			if p := &n.peers[i]; aired && p.iface == d.Iface {
				s.carry(n, p, airedAt, d.Data, size)
			}
		}
	}
}

// carry takes a broadcast frame to one receiver.
func (s *Sim) carry(from *Node, to *peer, airedAt mono.Time, data []byte, size int) {
	sentAt, passes := to.Admit(airedAt, s.rand, medium.Frame{Size: size})
	if passes && s.Tap != nil {
		passes = s.Tap(from.ID, to.node, data)
	}
	if passes {
		source := from.iface(to.iface).Source()
		at := to.Arrival(sentAt, s.rand)
		s.schedule(scheduled{at: at, node: s.Nodes[to.node], iface: to.iface, source: source, data: data})
	}
}

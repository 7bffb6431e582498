package sim

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	ethernetHeader = 14
	// dataReportInterval is how often a daemon reads the counters of its interfaces.
	dataReportInterval = 3500 * time.Millisecond
)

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

// frameCounts are a radio's counters for one station.
type frameCounts struct{ failed, received uint32 }

// SendData sends a unicast frame of users' traffic from a node to its neighbour, over their first
// link. It takes its place in the queues, and counts in the station reports. SendData returns how
// long the frame takes, or false if it is lost.
func (s *Sim) SendData(a, b, size int) (time.Duration, bool) {
	arrival, arrives := s.sendUnicast(s.Nodes[a], b, size)
	if !arrives {
		s.Nodes[a].countsFor(b).failed++
		return 0, false
	}
	s.Nodes[b].countsFor(a).received++
	return arrival.Sub(s.now), true
}

func (s *Sim) sendUnicast(from *Node, to, size int) (arrival mono.Time, arrives bool) {
	at := slices.IndexFunc(from.peers, func(p peer) bool { return p.node == to })
	if at < 0 || !s.Nodes[to].attached(from.peers[at].iface) {
		return 0, false
	}
	p := &from.peers[at]
	if iface := from.iface(p.iface); iface.reportDataAt <= s.now {
		iface.reportDataAt = s.now.Add(dataReportInterval)
		s.After(0, func() {
			s.tell(from, func(r *router.Router) { r.Links().DataSent(s.now, neighbor.Traffic{Iface: iface.Index}) })
		})
	}
	airedAt, aired := s.channels[p.iface-Iface].Send(s.now, s.options.Channel, size)
	if !aired {
		return 0, false
	}
	sentAt, passes := p.Admit(airedAt, s.rand, medium.Frame{Size: size, Unicast: true})
	if !passes {
		return 0, false
	}
	return p.Arrival(sentAt, s.rand), true
}

func (n *Node) countsFor(neighborID int) *frameCounts {
	if n.stations[neighborID] == nil {
		n.stations[neighborID] = new(frameCounts)
	}
	return n.stations[neighborID]
}

// ReportStations has every router told what SendData has counted, at an interval, as the daemon polls a radio.
func (s *Sim) ReportStations(interval time.Duration) {
	s.Every(interval, func() {
		for _, n := range s.Nodes {
			if n.Router != nil && n.stall == nil {
				s.reportStations(n)
			}
		}
	})
}

func (s *Sim) reportStations(n *Node) {
	for _, iface := range n.ifaces {
		for _, a := range n.Router.LinksOn(iface.Index, packet.Unspecified) {
			counts := n.countsFor(s.byAddr[a])
			n.Router.Links().SetStation(s.now, iface.Index, a, &neighbor.Station{Failures: counts.failed, Received: counts.received})
		}
	}
	s.advance(n)
}

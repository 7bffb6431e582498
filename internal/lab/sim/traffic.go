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

// This file is users' traffic, and what a daemon learns of it from its host and its radio.

// sampleFrames is how many frames a host looks at in each period.
const sampleFrames = 5

// frameCounts are a radio's counters for one station.
type frameCounts struct{ failed, received uint32 }

// trafficSample is what a host has seen of the frames to one neighbour in a period.
type trafficSample struct {
	since  mono.Time
	frames int
	large  bool
}

// add counts a frame, and tells whether to report the sample.
func (t *trafficSample) add(now mono.Time, size int) (gap time.Duration, report bool) {
	sparse := t.frames < sampleFrames
	if t.frames == 0 || now.Sub(t.since) >= neighbor.TrafficPeriod {
		*t = trafficSample{since: now, frames: 1, large: size > neighbor.LargeFrame}
		return neighbor.TrafficPeriod, sparse
	}
	firstLarge := size > neighbor.LargeFrame && !t.large
	t.large = t.large || firstLarge
	t.frames++
	return now.Sub(t.since) / time.Duration(t.frames-1), t.frames == sampleFrames || firstLarge && !sparse
}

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

// Forward takes a frame of users' traffic along the first next hops of the routes, all in this
// instant, and reports whether it arrives.
func (s *Sim) Forward(from, to, size int) bool {
	for range echoTTL {
		if from == to {
			return true
		}
		r, routed := s.Nodes[from].Routes.Find(packet.Host(s.Nodes[to].Addr))
		if !routed {
			return false
		}
		next := s.byAddr[r.NextHops[0].Gateway]
		if _, arrives := s.SendData(from, next, size); !arrives {
			return false
		}
		from = next
	}
	return false
}

func (s *Sim) sendUnicast(from *Node, to, size int) (arrival mono.Time, arrives bool) {
	at := slices.IndexFunc(from.peers, func(p peer) bool { return p.node == to })
	if at < 0 {
		s.sample(from, to, Iface+(from.ID+to)%len(from.ifaces), size)
		return 0, false
	}
	p := &from.peers[at]
	s.sample(from, to, p.iface, size)
	if !s.Nodes[to].attached(p.iface) {
		return 0, false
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

// sample shows a frame to the sender's host, which cannot know whether it will arrive.
func (s *Sim) sample(from *Node, to, iface, size int) {
	if from.traffic[to] == nil {
		from.traffic[to] = new(trafficSample)
	}
	sample := from.traffic[to]
	gap, report := sample.add(s.now, size)
	if report {
		traffic := neighbor.Traffic{Iface: iface, To: s.Nodes[to].iface(iface).Source(), Gap: gap, Large: sample.large}
		s.After(0, func() { s.tell(from, func(r *router.Router) { r.Links().DataSent(s.now, traffic) }) })
	}
}

func (n *Node) countsFor(neighborID int) *frameCounts {
	if n.stations[neighborID] == nil {
		n.stations[neighborID] = new(frameCounts)
	}
	return n.stations[neighborID]
}

// LoadStations moves the radios' counters at an interval, as a frame to each next hop of any route would.
// The frames take no airtime, and prompt no check.
func (s *Sim) LoadStations(interval time.Duration) {
	inUse := make([]bool, len(s.Nodes))
	s.Every(interval, func() {
		for _, n := range s.Nodes {
			clear(inUse)
			for _, r := range n.Routes {
				for _, hop := range r.NextHops {
					inUse[s.byAddr[hop.Gateway]] = true
				}
			}
			for next, used := range inUse {
				switch {
				case used && s.Linked(n.ID, next):
					s.Nodes[next].countsFor(n.ID).received++
				case used:
					n.countsFor(next).failed++
				}
			}
		}
	})
}

// ReportStations has every router told what its radio has counted, at an interval, as the daemon polls one.
func (s *Sim) ReportStations(interval time.Duration) {
	for _, n := range s.Nodes {
		phase := time.Duration(s.rand.Int64N(int64(interval)))
		s.After(phase, func() { s.Every(interval, func() { s.reportStations(n) }) })
	}
}

func (s *Sim) reportStations(n *Node) {
	if n.Router == nil || n.stall != nil {
		return
	}
	for _, iface := range n.ifaces {
		for _, a := range n.Router.LinksOn(iface.Index, packet.Unspecified) {
			counts := n.countsFor(s.byAddr[a])
			station := neighbor.Station{Failures: counts.failed, Received: counts.received}
			n.Router.Links().SetStation(s.now, iface.Index, a, &station)
		}
	}
	s.advance(n)
}

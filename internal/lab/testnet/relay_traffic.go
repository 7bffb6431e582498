package testnet

import (
	"maps"
	"slices"
)

// Traffic is what has been sent over each direction of each link, whether or not it arrived.
type Traffic struct{ sent map[direction]linkTraffic }

type linkTraffic struct{ controlBytes, pings uint64 }

// Traffic returns all traffic so far.
func (r *Relay) Traffic() Traffic {
	r.mu.Lock()
	defer r.mu.Unlock()
	return Traffic{sent: maps.Clone(r.traffic.sent)}
}

func (t Traffic) add(over direction, frame ethernetFrame) {
	sum := t.sent[over]
	if frame.isControl() {
		sum.controlBytes += uint64(len(frame))
	}
	if frame.isPing() {
		sum.pings++
	}
	t.sent[over] = sum
}

// Since returns the traffic that has come after an earlier reading.
func (t Traffic) Since(earlier Traffic) Traffic {
	added := map[direction]linkTraffic{}
	for over, sum := range t.sent {
		before := earlier.sent[over]
		added[over] = linkTraffic{controlBytes: sum.controlBytes - before.controlBytes, pings: sum.pings - before.pings}
	}
	return Traffic{sent: added}
}

// ControlBytes returns the control bytes that two nodes have sent to each other, their broadcasts included.
func (t Traffic) ControlBytes(a, b int) uint64 {
	return t.sent[direction{from: a, to: b}].controlBytes + t.sent[direction{from: b, to: a}].controlBytes
}

// PingPath returns the nodes that the pings have passed on their way out, or nil if they did not get
// there or took several paths. The routes could not tell, since a hash picks among their next hops.
func (t Traffic) PingPath(from, to int) []int {
	next := map[int][]int{}
	for over, sum := range t.sent {
		if sum.pings > 0 {
			next[over.from] = append(next[over.from], over.to)
		}
	}
	path := []int{from}
	for at := from; at != to; at = path[len(path)-1] {
		if len(next[at]) != 1 || slices.Contains(path, next[at][0]) {
			return nil
		}
		path = append(path, next[at][0])
	}
	return path
}

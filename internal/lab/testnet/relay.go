package testnet

import (
	"container/heap"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// maxInFlight bounds the frames that are on their way, to about 100 MB. It holds a queue of 7 s at 100 Mbit/s.
	maxInFlight = 1 << 16
	// heartbeat is the longest that the relay sleeps. A frame does not tell how long it has waited to
	// be read, so the relay has to keep deadlines of its own to notice that it was not running.
	heartbeat = 20 * time.Millisecond
	// relayStream sets the relay's random numbers apart from others that come from the same seed.
	relayStream = 7
)

// Relay carries a mesh's frames between tap devices, by the model of package medium, in real time.
// Links are perfect until they are changed. A change holds for the frames that are sent after it.
type Relay struct {
	start   time.Time
	wake    chan struct{}
	stop    chan struct{}
	workers sync.WaitGroup

	mu     sync.Mutex
	random *rand.Rand
	ports  []*tapPort
	// links has a direction from when it is first used or changed. It then starts from usual.
	links    map[direction]*medium.Link
	usual    medium.Conditions
	channel  medium.Capacity
	onAir    medium.Transmitter
	inFlight deliveryQueue
	serial   uint64
	counters RelayCounters
	traffic  Traffic
	lateness time.Duration
}

// direction is one direction of the link between two nodes.
type direction struct{ from, to int }

// RelayCounters only grow.
type RelayCounters struct {
	// ControlBytes are those of all frames that the nodes have sent, with Ethernet headers, except for
	// this package's pings and bulk flows and for ICMP errors. So they include ARP and ICMP echoes.
	ControlBytes uint64
	// ControlAirtime is what those frames have asked of the shared channel, even if its queue was full.
	ControlAirtime time.Duration
	// Overflows are frames that the relay has lost for want of room, and not by the model.
	Overflows uint64
}

func newRelay(seed uint64) *Relay {
	r := &Relay{
		start:   time.Now(),
		wake:    make(chan struct{}, 1),
		stop:    make(chan struct{}),
		random:  rand.New(rand.NewPCG(seed, relayStream)),
		links:   map[direction]*medium.Link{},
		traffic: Traffic{sent: map[direction]linkTraffic{}},
	}
	r.workers.Go(r.deliver)
	return r
}

// Now returns the time on the relay's clock, for the start of medium.Outages.
func (r *Relay) Now() mono.Time { return mono.Time(time.Since(r.start)) }

// ChangeDirection changes the conditions of the frames from one node to another.
func (r *Relay) ChangeDirection(from, to int, change func(*medium.Conditions)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.link(from, to).Conditions)
}

// ChangeLink changes the conditions between two nodes, in both directions.
func (r *Relay) ChangeLink(a, b int, change func(*medium.Conditions)) {
	r.ChangeDirection(a, b, change)
	r.ChangeDirection(b, a, change)
}

// ChangeAll changes the conditions of every link, present and future.
func (r *Relay) ChangeAll(change func(*medium.Conditions)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.usual)
	for _, l := range r.links {
		change(&l.Conditions)
	}
}

// SetChannel makes all nodes share a channel, whether in range or not. It has no collisions.
func (r *Relay) SetChannel(c medium.Capacity) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.channel = c
}

// Counters returns the counters as they are now.
func (r *Relay) Counters() RelayCounters {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.counters
}

// TakeLateness returns the most by which the relay has missed a deadline since the last call.
// Frames may have taken that much longer than the conditions say.
func (r *Relay) TakeLateness() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	worst := r.lateness
	r.lateness = 0
	return worst
}

func (r *Relay) link(from, to int) *medium.Link {
	key := direction{from: from, to: to}
	if r.links[key] == nil {
		r.links[key] = &medium.Link{Conditions: r.usual}
	}
	return r.links[key]
}

// transmit decides which ports get a frame, and when.
func (r *Relay) transmit(from *tapPort, frame ethernetFrame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if frame.isControl() {
		r.counters.ControlBytes += uint64(len(frame))
		r.counters.ControlAirtime += r.channel.Airtime(len(frame))
	}
	airedAt, aired := r.onAir.Send(r.Now(), r.channel, len(frame))
	if !aired {
		return
	}
	kind := medium.Frame{Size: len(frame), Unicast: frame.isUnicast(), ARP: frame.resolvesAddress()}
	for _, to := range from.inRange {
		if kind.Unicast && !slices.Equal(frame.destination(), to.address) {
			continue
		}
		r.traffic.add(direction{from: from.node, to: to.node}, frame)
		link := r.link(from.node, to.node)
		sentAt, passes := link.Admit(airedAt, r.random, kind)
		if passes {
			r.schedule(delivery{at: link.Arrival(sentAt, r.random), to: to, frame: frame})
		}
	}
}

func (r *Relay) schedule(d delivery) {
	if len(r.inFlight) >= maxInFlight {
		r.counters.Overflows++
		return
	}
	r.serial++
	d.serial = r.serial
	heap.Push(&r.inFlight, d)
	if r.inFlight[0].serial == d.serial {
		select {
		case r.wake <- struct{}{}:
		default: // it has been woken already
		}
	}
}

// deliver hands each frame to its receiver when it is due, until the relay is closed.
func (r *Relay) deliver() {
	timer := time.NewTimer(heartbeat)
	defer timer.Stop()
	deadline := r.Now()
	for {
		for d, due := r.takeDue(); due; d, due = r.takeDue() {
			_, _ = d.to.tap.Write(d.frame) // an interface that is down loses the frame
		}
		deadline = r.nextDeadline(deadline)
		timer.Reset(deadline.Sub(r.Now()))
		select {
		case <-r.stop:
			return
		case <-r.wake:
		case <-timer.C:
		}
	}
}

// takeDue removes the next frame from the queue, if its time has come.
func (r *Relay) takeDue() (d delivery, due bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.Now()
	if len(r.inFlight) == 0 || r.inFlight[0].at > now {
		return d, false
	}
	d = heap.Pop(&r.inFlight).(delivery)
	r.lateness = max(r.lateness, now.Sub(d.at))
	return d, true
}

// nextDeadline notes by how much the last deadline was missed, and returns the next.
func (r *Relay) nextDeadline(last mono.Time) mono.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.Now()
	r.lateness = max(r.lateness, now.Sub(last))
	if len(r.inFlight) == 0 {
		return now.Add(heartbeat)
	}
	return min(now.Add(heartbeat), r.inFlight[0].at)
}

// delivery is a frame on its way to one receiver.
type delivery struct {
	at mono.Time
	// serial keeps frames that are due at the same time in their order.
	serial uint64
	to     *tapPort
	frame  ethernetFrame
}

type deliveryQueue []delivery

func (q deliveryQueue) Len() int      { return len(q) }
func (q deliveryQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q deliveryQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}
func (q *deliveryQueue) Push(d any) { *q = append(*q, d.(delivery)) }
func (q *deliveryQueue) Pop() any {
	last := len(*q) - 1
	d := (*q)[last]
	(*q)[last] = delivery{}
	*q = (*q)[:last]
	return d
}

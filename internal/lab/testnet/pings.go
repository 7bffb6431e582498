package testnet

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// MinPingSize is the payload that holds a ping's number.
	MinPingSize = 8
	// MaxPingSize is the payload that fills an IPv4 packet of 1,500 bytes.
	MaxPingSize = 1500 - ipv4HeaderLen - udpHeaderLen
	// MaxPings bounds the memory of a flow, which falls silent after so many.
	MaxPings = 1 << 20
)

// Pings is a flow of UDP echoes that remembers what became of each.
type Pings struct {
	conn        *net.UDPConn
	stopSending context.CancelFunc
	sender      sync.WaitGroup

	mu sync.Mutex
	// first is the number of pings[0].
	first      uint64
	pings      []ping
	unanswered int
}

type ping struct {
	sentAt    time.Time
	answered  bool
	roundTrip time.Duration
}

// PingResult is what became of a flow's pings.
type PingResult struct {
	Sent, Lost int
	// LongestGap is the longest time from the sending of a lost ping to that of the next one that was answered.
	LongestGap time.Duration
	// RoundTrips are those of the answered pings, in the order of sending.
	RoundTrips []time.Duration
}

// Pings sends size bytes of payload to an address in every interval, until Stop.
func (n *Node) Pings(to netip.Addr, interval time.Duration, size int) (*Pings, error) {
	if interval <= 0 || size < MinPingSize || size > MaxPingSize {
		return nil, fmt.Errorf("pings need an interval above 0, and a size from %d to %d", MinPingSize, MaxPingSize)
	}
	conn, err := n.ListenUDP(0)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	n.mesh.closeLater(closerFunc(cancel))
	n.mesh.closeLater(conn)
	p := &Pings{conn: conn, stopSending: cancel}
	p.sender.Go(func() { p.send(ctx, netip.AddrPortFrom(to, EchoPort), interval, size) })
	go p.receive()
	return p, nil
}

func (p *Pings) send(ctx context.Context, to netip.AddrPort, interval time.Duration, size int) {
	payload := make([]byte, size)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		if number, ok := p.add(); ok {
			binary.BigEndian.PutUint64(payload, number)
			_, _ = p.conn.WriteToUDPAddrPort(payload, to) // without a route, the ping is lost
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// add notes that a ping leaves now, and returns its number.
func (p *Pings) add() (number uint64, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.pings) == MaxPings {
		return 0, false
	}
	number = p.first + uint64(len(p.pings))
	p.pings = append(p.pings, ping{sentAt: time.Now()})
	p.unanswered++
	return number, true
}

func (p *Pings) receive() {
	buffer := make([]byte, MaxPingSize)
	for {
		size, err := p.conn.Read(buffer)
		if err != nil {
			return
		}
		if size >= MinPingSize {
			p.noteAnswer(binary.BigEndian.Uint64(buffer))
		}
	}
}

func (p *Pings) noteAnswer(number uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if number < p.first || number-p.first >= uint64(len(p.pings)) {
		return
	}
	if sent := &p.pings[number-p.first]; !sent.answered {
		sent.answered = true
		sent.roundTrip = time.Since(sent.sentAt)
		p.unanswered--
	}
}

// Reset forgets the pings that have been sent so far.
func (p *Pings) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.first += uint64(len(p.pings))
	p.pings = nil
	p.unanswered = 0
}

// LastAnswered returns when the newest of the answered pings was sent, or the zero time.
func (p *Pings) LastAnswered() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, sent := range slices.Backward(p.pings) {
		if sent.answered {
			return sent.sentAt
		}
	}
	return time.Time{}
}

// Before returns what has so far become of the pings that were sent before a moment. The flow goes on.
func (p *Pings) Before(end time.Time) PingResult {
	p.mu.Lock()
	defer p.mu.Unlock()
	count, _ := slices.BinarySearchFunc(p.pings, end, func(sent ping, at time.Time) int { return sent.sentAt.Compare(at) })
	return summarize(p.pings[:count], end)
}

func (p *Pings) allAnswered() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.unanswered == 0
}

// Stop ends the flow, and waits for the answers that are still missing, at most for patience.
func (p *Pings) Stop(ctx context.Context, patience time.Duration) PingResult {
	p.stopSending()
	p.sender.Wait()
	end := time.Now()
	for !p.allAnswered() && time.Since(end) < patience && ctx.Err() == nil {
		time.Sleep(5 * time.Millisecond)
	}
	_ = p.conn.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	return summarize(p.pings, end)
}

// summarize takes a gap that is still open to last until the end of the flow.
func summarize(pings []ping, end time.Time) PingResult {
	result := PingResult{Sent: len(pings)}
	var gapStart time.Time
	for i, p := range pings {
		if p.answered {
			result.RoundTrips = append(result.RoundTrips, p.roundTrip)
			continue
		}
		result.Lost++
		if i == 0 || pings[i-1].answered {
			gapStart = p.sentAt
		}
		gapEnd := end
		if i+1 < len(pings) {
			gapEnd = pings[i+1].sentAt
		}
		result.LongestGap = max(result.LongestGap, gapEnd.Sub(gapStart))
	}
	return result
}

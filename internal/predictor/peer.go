package predictor

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// settle is how long a difference must last to be more than a flood under way.
	settle = 150 * time.Millisecond
	// Exchanges with one neighbour that bring no agreement come ever more slowly.
	firstPause = 500 * time.Millisecond
	lastPause  = 16 * time.Second
)

// Peer is the state of synchronisation with one neighbour. The zero value is ready.
type Peer struct {
	Assembler

	digest       uint32
	waiting      bool
	since, askAt mono.Time
	nextAsk      mono.Time
	pause        time.Duration
	nextTell     mono.Time
}

// Compare takes the digest in the neighbour's HELLO.
func (p *Peer) Compare(now mono.Time, theirs, ours uint32) {
	p.digest = theirs
	switch {
	case theirs == ours:
		p.waiting = false
		p.pause = 0
	case !p.waiting:
		p.waiting = true
		p.since = now
		p.askAt = max(now.Add(settle), p.nextAsk)
	}
}

// Defer waits for the answer of another neighbour that has the same digest.
func (p *Peer) Defer(now mono.Time) { p.askAt = max(p.askAt, now.Add(firstPause)) }

// Deadline returns when Ask is next to be called.
func (p *Peer) Deadline() mono.Time {
	if !p.waiting {
		return mono.Never
	}
	return p.askAt
}

// Ask reports whether to send the neighbour a summary now. changed is when our
// own digest last changed.
func (p *Peer) Ask(now mono.Time, ours uint32, changed mono.Time) bool {
	if now < p.Deadline() {
		return false
	}
	// While our digest moves, a flood may be passing that will settle the matter.
	if calm := changed.Add(2 * settle); p.digest != ours && now < calm && now.Sub(p.since) < firstPause*2 {
		p.askAt = calm
		return false
	}
	p.waiting = false
	if p.digest == ours {
		return false
	}
	p.pause = min(max(2*p.pause, firstPause), lastPause)
	p.nextAsk = now.Add(p.pause)
	return true
}

// Learned records that an exchange brought news, so that asking was not in vain.
func (p *Peer) Learned(now mono.Time) {
	p.pause = min(p.pause, firstPause)
	p.nextAsk = min(p.nextAsk, now.Add(firstPause))
}

// Tell answers a summary by calling reply, which returns the bytes it sent,
// unless the last answer was too recent. The larger it was, the longer the wait.
func (p *Peer) Tell(now mono.Time, reply func() int) {
	const bytesPerSecond = 20_000
	if now >= p.nextTell {
		p.nextTell = now.Add(firstPause/2 + time.Duration(reply())*time.Second/bytesPerSecond)
	}
}

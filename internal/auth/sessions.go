package auth

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// MaxPeers is the most senders that one interface keeps a session for. Only a
	// packet with a true MAC adds one.
	MaxPeers = 1024
	// maxAnswers is the most challenges that wait for their answer.
	maxAnswers = 256
	// nonceLife bounds how old the packet that proves a session can be.
	nonceLife = 10 * time.Second
	// silence is how long a session outlasts its last packet without a link.
	silence = 10 * time.Second
	// Challenges that bring no new session, as over a one-way link or under a replay,
	// cause ever fewer extra HELLOs.
	firstUrge = 50 * time.Millisecond
	lastUrge  = 10 * time.Minute
)

// peer is what is known of one sender.
type peer struct {
	addr netip.Addr
	// proved is set once session has answered a challenge.
	proved  bool
	session uint64
	counter uint32
	heardAt mono.Time

	// nonce is that of the open challenge until nonceUntil, and ask is set while it has to be sent.
	nonce      nonce
	nonceUntil mono.Time
	ask        bool
	urgeAt     mono.Time
	urgeGap    time.Duration
}

// Sessions is the replay protection of one interface. The zero value is ready.
type Sessions struct {
	own     token
	peers   []peer // sorted by address
	answers []nonce
	urgent  bool
}

func (s *Sessions) search(a netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(s.peers, a, func(p peer, a netip.Addr) int { return p.addr.Compare(a) })
}

// admit judges the token of a packet whose MAC is true. self is the address from
// which the interface sends.
func (s *Sessions) admit(now mono.Time, random *rand.Rand, self, source netip.Addr, t token) Verdict {
	at, known := s.search(source)
	if !known {
		if len(s.peers) >= MaxPeers {
			return Unproven
		}
		s.peers = slices.Insert(s.peers, at, peer{addr: source})
	}
	p := &s.peers[at]
	current := p.proved && p.session == t.session
	if current && t.counter <= p.counter {
		return Replayed
	}
	for e := range t.all {
		switch {
		case e.kind == elementAnswer && e.nonce == p.nonce && now < p.nonceUntil:
			if !current { // otherwise a replay has caused the challenge
				p.urgeAt, p.urgeGap = 0, 0
			}
			// The nonce is used up, so that no older session can come back with it.
			p.proved, p.session, p.nonceUntil, p.ask, current = true, t.session, 0, false, true
		case e.kind == elementChallenge && e.target == self && len(s.answers) < maxAnswers && !slices.Contains(s.answers, e.nonce):
			s.answers = append(s.answers, e.nonce)
			s.urgent = s.urgent || current || p.urgeAt <= now
		}
	}
	if current {
		p.counter, p.heardAt = t.counter, now
		return Fresh
	}
	if p.ask = true; now >= p.nonceUntil {
		p.nonce, p.nonceUntil = nonce(random.Uint64()), now.Add(nonceLife)
	}
	if p.urgeAt <= now {
		p.urgeAt, p.urgeGap, s.urgent = now.Add(p.urgeGap), min(max(2*p.urgeGap, firstUrge), lastUrge), true
	}
	return Unproven
}

// next returns the token of the next packet, with the answers and challenges that fit in spare bytes.
func (s *Sessions) next(random *rand.Rand, spare int) token {
	if s.own.counter == 0 || s.own.counter == math.MaxUint32 {
		s.own = token{session: random.Uint64() & sessionMask}
	}
	s.own.counter++
	t := s.own
	s.urgent = false
	add := func(e element) bool {
		fits := len(t.elements)+e.size() <= spare
		if fits {
			t.add(e)
		}
		s.urgent = s.urgent || !fits
		return fits
	}
	s.answers = slices.DeleteFunc(s.answers, func(n nonce) bool { return add(element{kind: elementAnswer, nonce: n}) })
	for i := range s.peers {
		if p := &s.peers[i]; p.ask {
			p.ask = !add(element{elementChallenge, p.nonce, p.addr})
		}
	}
	return t
}

// Urgent reports whether a handshake waits for the next packet.
func (s *Sessions) Urgent() bool { return s.urgent }

// Prune forgets the silent senders to which there is no link. Packets that were
// withheld from this router cannot then be handed to it later.
func (s *Sessions) Prune(now mono.Time, linked func(netip.Addr) bool) {
	for i := range s.peers {
		p := &s.peers[i]
		p.proved = p.proved && (now < p.heardAt.Add(silence) || linked(p.addr))
	}
	s.peers = slices.DeleteFunc(s.peers, func(p peer) bool { return !p.proved && now >= p.nonceUntil.Add(silence) })
}

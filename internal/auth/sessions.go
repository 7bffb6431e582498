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
	// MaxPeers is the most senders that one interface keeps sessions for, and maxSessions
	// the most for each. Only a packet with a true MAC adds one.
	MaxPeers    = 1024
	maxSessions = 16
	// nonceLife bounds how old the packet that proves a session can be.
	nonceLife = 10 * time.Second
	// silence is how long a session outlasts its last packet without a link.
	silence = 10 * time.Second
	// Challenges that bring no new session, as over a one-way link or under a replay,
	// cause ever fewer extra HELLOs.
	firstUrge = 50 * time.Millisecond
	lastUrge  = 10 * time.Minute
)

// session is one run of a sender. Its counter is followed even while it is unproved, so a
// recorded packet has its say once, and cannot keep the true one from being answered.
type session struct {
	id      uint64
	counter uint32
	proved  bool
	// owed is set while answer has to be sent.
	owed   bool
	answer nonce
}

// peer is what is known of one sender.
type peer struct {
	addr     netip.Addr
	sessions []session // at most one is proved
	heardAt  mono.Time // in that one

	// nonce is that of the open challenge until nonceUntil, and ask is set while it has to be sent.
	nonce      nonce
	nonceUntil mono.Time
	ask        bool
	urgeAt     mono.Time
	urgeGap    time.Duration
}

func (p *peer) proved() bool {
	return slices.ContainsFunc(p.sessions, func(s session) bool { return s.proved })
}

func (p *peer) disprove() {
	for i := range p.sessions {
		p.sessions[i].proved = false
	}
}

// session finds or adds one. It displaces another at random, which no recording can foresee.
func (p *peer) session(id uint64, random *rand.Rand) *session {
	at := slices.IndexFunc(p.sessions, func(s session) bool { return s.id == id })
	switch {
	case at >= 0:
	case len(p.sessions) < maxSessions:
		at = len(p.sessions)
		p.sessions = append(p.sessions, session{id: id})
	default:
		at = random.IntN(maxSessions)
		if p.sessions[at].proved {
			at = (at + 1) % maxSessions
		}
		p.sessions[at] = session{id: id}
	}
	return &p.sessions[at]
}

// Sessions is the replay protection of one interface. The zero value is ready.
type Sessions struct {
	own   token
	peers []peer // sorted by address
	// turn is the peer whose handshake comes first in the next packet.
	turn   int
	urgent bool
}

func (s *Sessions) search(a netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(s.peers, a, func(p peer, a netip.Addr) int { return p.addr.Compare(a) })
}

// peer finds or adds a sender. In a full table it may displace an unproved one, or be nil.
func (s *Sessions) peer(a netip.Addr, random *rand.Rand) *peer {
	at, known := s.search(a)
	if !known && s.Full() {
		other := random.IntN(MaxPeers)
		if s.peers[other].proved() {
			return nil
		}
		s.peers = slices.Delete(s.peers, other, other+1)
		at, _ = s.search(a)
	}
	if !known {
		s.peers = slices.Insert(s.peers, at, peer{addr: a})
	}
	return &s.peers[at]
}

// admit judges the token of a packet whose MAC is true. self is the address from
// which the interface sends.
func (s *Sessions) admit(now mono.Time, random *rand.Rand, self, source netip.Addr, t token) Verdict {
	p := s.peer(source, random)
	if p == nil {
		return Unproven
	}
	run := p.session(t.session, random)
	if t.counter <= run.counter {
		return Replayed
	}
	run.counter = t.counter
	for e := range t.all {
		switch {
		case e.kind == elementAnswer && e.nonce == p.nonce && now < p.nonceUntil:
			if !run.proved { // otherwise a replay has caused the challenge
				p.urgeAt = 0
				p.urgeGap = 0
			}
			// The nonce is used up, so that no older session can come back with it.
			p.disprove()
			run.proved = true
			p.nonceUntil = 0
			p.ask = false
		case e.kind == elementChallenge && e.target == self:
			run.owed = true
			run.answer = e.nonce
		}
	}
	if run.proved {
		p.heardAt = now
		s.urgent = s.urgent || run.owed
		return Fresh
	}
	p.ask = true
	if now >= p.nonceUntil {
		p.nonce = nonce(random.Uint64())
		p.nonceUntil = now.Add(nonceLife)
	}
	if p.urgeAt <= now {
		p.urgeAt = now.Add(p.urgeGap)
		p.urgeGap = min(max(2*p.urgeGap, firstUrge), lastUrge)
		s.urgent = true
	}
	return Unproven
}

// next returns the token of the next packet, with the answers and challenges that fit
// in spare bytes. Those that do not come first the next time.
func (s *Sessions) next(random *rand.Rand, spare int) token {
	if s.own.counter == 0 || s.own.counter == math.MaxUint32 {
		s.own = token{session: random.Uint64() & sessionMask}
	}
	s.own.counter++
	t := s.own
	s.urgent = false
	add := func(e element) (left bool) {
		s.urgent = s.urgent || len(t.elements)+e.size() > spare
		if !s.urgent {
			t.add(e)
		}
		return s.urgent
	}
	for n := 0; n < len(s.peers) && !s.urgent; n++ {
		s.turn = (s.turn + min(n, 1)) % len(s.peers)
		p := &s.peers[s.turn]
		for i := range p.sessions {
			run := &p.sessions[i]
			run.owed = run.owed && add(element{kind: elementAnswer, nonce: run.answer})
		}
		p.ask = p.ask && add(element{elementChallenge, p.nonce, p.addr})
	}
	return t
}

// Urgent reports whether a handshake waits for the next packet.
func (s *Sessions) Urgent() bool { return s.urgent }

// Prune forgets the silent senders to which there is no link. Packets that were
// withheld from this router cannot then be handed to it later.
func (s *Sessions) Prune(now mono.Time, linked func(netip.Addr) bool) {
	for i := range s.peers {
		if p := &s.peers[i]; now >= p.heardAt.Add(silence) && !linked(p.addr) {
			p.disprove()
		}
	}
	s.peers = slices.DeleteFunc(s.peers, func(p peer) bool { return !p.proved() && now >= p.nonceUntil.Add(silence) })
}

// Proved reports whether a sender has a proved session, and so seals all that it sends.
func (s *Sessions) Proved(a netip.Addr) bool {
	at, known := s.search(a)
	return known && s.peers[at].proved()
}

// Full reports whether a new sender would displace another, or be refused.
func (s *Sessions) Full() bool { return len(s.peers) >= MaxPeers }

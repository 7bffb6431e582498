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
	// MaxPeers is the most senders that one interface keeps sessions for. Only a
	// packet with a true MAC adds one.
	MaxPeers = 1024
	// silence is how long a session outlasts its last packet without a link.
	silence = 10 * time.Second
)

// Sessions is the replay protection of one interface. The zero value is ready.
type Sessions struct {
	// own is this interface's session, with the counter of the last packet sent.
	own   token
	peers []peer // sorted by address
	// turn is the peer whose handshake comes first in the next packet.
	turn   int
	urgent bool
}

func (s *Sessions) search(a netip.Addr) (at int, known bool) {
	return slices.BinarySearchFunc(s.peers, a, func(p peer, a netip.Addr) int { return p.addr.Compare(a) })
}

// findOrAddPeer returns the peer with an address. In a full table, a new one displaces
// another at random. If that one is proved, it stays and the result is nil.
func (s *Sessions) findOrAddPeer(a netip.Addr, random *rand.Rand) *peer {
	at, known := s.search(a)
	if known {
		return &s.peers[at]
	}
	if s.Full() {
		other := random.IntN(MaxPeers)
		if s.peers[other].proved() {
			return nil
		}
		s.peers = slices.Delete(s.peers, other, other+1)
		at, _ = s.search(a)
	}
	s.peers = slices.Insert(s.peers, at, peer{addr: a})
	return &s.peers[at]
}

// admit judges the token of a packet whose MAC is true. self is the address from
// which the interface sends.
func (s *Sessions) admit(now mono.Time, random *rand.Rand, self, source netip.Addr, t token) Verdict {
	p := s.findOrAddPeer(source, random)
	if p == nil {
		return Unproven
	}
	current := p.findOrAddSession(t.session, random)
	if t.counter <= current.window.highest {
		// An overtaken packet is used, but not its handshake, which a later one may have replaced.
		return current.window.admitOvertaken(now, t.counter, current.proved)
	}
	current.window.advance(now, t.counter)
	// An unproved session's challenges count too, or two routers that meet could never begin.
	p.readHandshake(now, current, self, t)

	if current.proved {
		p.heardAt = now
		if current.answerCopies.unsent() {
			s.urgent = true
		}
		return Fresh
	}
	p.requestProof(now, random)
	if now >= p.nextTrigger {
		p.backOff(now)
		s.urgent = true
	}
	return Unproven
}

// nextToken returns the token of the next packet, with the answers and challenges that fit
// in room bytes. Those that do not fit come first the next time.
func (s *Sessions) nextToken(random *rand.Rand, room int) token {
	unstarted := s.own.counter == 0
	spent := s.own.counter == math.MaxUint32
	if unstarted || spent {
		s.own = token{session: random.Uint64() & sessionMask}
	}
	s.own.counter++
	t := s.own

	s.urgent = false
	first := s.turn
	for i := range s.peers {
		s.turn = (first + i) % len(s.peers)
		complete := s.peers[s.turn].writeHandshake(&t, room)
		if !complete {
			s.urgent = true
			break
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
		silent := now >= p.heardAt.Add(silence)
		if silent && !linked(p.addr) {
			p.disprove()
		}
	}
	s.peers = slices.DeleteFunc(s.peers, func(p peer) bool {
		challengedLately := now < p.challenge.expires.Add(silence)
		return !p.proved() && !challengedLately
	})
}

// Proved reports whether a sender has a proved session, and so seals all that it sends.
func (s *Sessions) Proved(a netip.Addr) bool {
	at, known := s.search(a)
	return known && s.peers[at].proved()
}

// Full reports whether a new sender would displace another, or be refused.
func (s *Sessions) Full() bool { return len(s.peers) >= MaxPeers }

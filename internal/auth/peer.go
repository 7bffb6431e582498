package auth

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// maxSessions bounds what replays of one sender's earlier runs can make a receiver store.
	maxSessions = 16
	// nonceLife bounds how old the packet that proves a session can be.
	nonceLife = 10 * time.Second
	// Challenges that bring no new session, as over a one-way link or under a replay,
	// trigger ever fewer HELLOs. The pause between them doubles within these bounds.
	minTriggerPause = 50 * time.Millisecond
	maxTriggerPause = 10 * time.Minute
)

// session is one run of a sender. Its counter is followed even while it is unproved, so
// that a recorded packet is acted on only once. Otherwise the old challenge in it could
// keep displacing the current one, which would never be answered.
type session struct {
	id     uint64
	window window
	proved bool
	// answer is the nonce of the latest challenge in this session.
	answer       nonce
	answerCopies copies
}

// copies counts the packets that are still to carry a challenge or an answer. A lossy link
// would otherwise need a packet, the challenge and the answer to get through in a row.
type copies uint8

// allCopies is as many as the periodic HELLOs within the life of a nonce.
const allCopies copies = 5

// unsent reports whether not even the first has gone.
func (c copies) unsent() bool { return c == allCopies }

// write adds an element to t if a copy is due. It reports false if there was no room for the first.
func (c *copies) write(t *token, e element, room int) bool {
	switch {
	case *c == 0:
	case t.fits(e, room):
		t.add(e)
		*c--
	case c.unsent():
		return false
	default:
		*c--
	}
	return true
}

// challenge is this router's question to a peer. It can be answered once, before it expires.
type challenge struct {
	nonce   nonce
	expires mono.Time
	copies  copies
}

func (c *challenge) isAnsweredBy(now mono.Time, n nonce) bool { return n == c.nonce && now < c.expires }

// peer is what is known of one sender.
//
// At most one of its sessions is proved: the one that answered the latest challenge. Each
// nonce proves a session once, so a session that has been replaced cannot come back by a replay.
type peer struct {
	addr      netip.Addr
	sessions  []session
	heardAt   mono.Time // in the proved session
	challenge challenge

	// nextTrigger is the earliest time at which a challenge may trigger a HELLO, and
	// triggerPause the pause after that one.
	nextTrigger  mono.Time
	triggerPause time.Duration
}

func (p *peer) proved() bool {
	return slices.ContainsFunc(p.sessions, func(s session) bool { return s.proved })
}

func (p *peer) disprove() {
	for i := range p.sessions {
		p.sessions[i].proved = false
	}
}

// findOrAddSession returns the session with an id. In a full list, a new one displaces an
// unproved one at random, so that no order of replays can be sure to displace a given one.
func (p *peer) findOrAddSession(id uint64, random *rand.Rand) *session {
	at := slices.IndexFunc(p.sessions, func(s session) bool { return s.id == id })
	if at >= 0 {
		return &p.sessions[at]
	}
	if len(p.sessions) < maxSessions {
		p.sessions = append(p.sessions, session{id: id})
		return &p.sessions[len(p.sessions)-1]
	}
	at = random.IntN(maxSessions)
	if p.sessions[at].proved { // then no other is
		at = (at + 1) % maxSessions
	}
	p.sessions[at] = session{id: id}
	return &p.sessions[at]
}

// readHandshake acts on the answers in a token of the session s, and on its challenges to self.
func (p *peer) readHandshake(now mono.Time, s *session, self netip.Addr, t token) {
	for e := range t.all {
		switch {
		case e.kind == elementAnswer && p.challenge.isAnsweredBy(now, e.nonce):
			p.prove(s)
		case e.kind == elementChallenge && e.target == self:
			s.answer = e.nonce
			s.answerCopies = allCopies
		}
	}
}

// prove makes s the proved session, and uses the challenge up.
func (p *peer) prove(s *session) {
	if !s.proved { // otherwise a replay has caused the challenge, and the back-off goes on
		p.nextTrigger = 0
		p.triggerPause = 0
		s.window.close() // only what follows the answer is known to be fresh
	}
	p.disprove()
	s.proved = true
	p.challenge = challenge{}
}

// requestProof makes a challenge due. One that is still open is repeated, since its answer may be under way.
func (p *peer) requestProof(now mono.Time, random *rand.Rand) {
	if now >= p.challenge.expires {
		p.challenge = challenge{nonce: nonce(random.Uint64()), expires: now.Add(nonceLife)}
	}
	p.challenge.copies = allCopies
}

// backOff notes that a challenge has triggered a HELLO.
func (p *peer) backOff(now mono.Time) {
	p.nextTrigger = now.Add(p.triggerPause)
	p.triggerPause = min(max(2*p.triggerPause, minTriggerPause), maxTriggerPause)
}

// writeHandshake adds the answers and the challenge that are due to t, whose elements may
// take room bytes. It stops at the first that does not fit, and reports whether all did.
func (p *peer) writeHandshake(t *token, room int) (complete bool) {
	for i := range p.sessions {
		s := &p.sessions[i]
		written := s.answerCopies.write(t, element{kind: elementAnswer, nonce: s.answer}, room)
		if !written {
			return false
		}
	}
	return p.challenge.copies.write(t, element{kind: elementChallenge, nonce: p.challenge.nonce, target: p.addr}, room)
}

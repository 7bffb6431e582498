package auth

import (
	"math/rand/v2"
	"net/netip"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Neighborhood tells which senders are neighbours. Their sessions last through any silence.
type Neighborhood interface {
	Hears(iface int, source netip.Addr) bool
}

// Authenticator applies a router's mode to all that it sends and receives. It owns the
// sessions of each interface. While the mode is Off, it lets everything pass unchanged.
type Authenticator struct {
	v2        bool
	addrLen   int
	neighbors Neighborhood
	random    *rand.Rand
	log       *event.Log

	mode     Mode
	guard    *Guard // nil while the mode is Off
	sessions map[*local.Interface]*Sessions
	// wall was the POSIX time at wallAt.
	wall     POSIX
	wallAt   mono.Time
	failures [VerdictCount]uint64
}

// NewAuthenticator returns one in the mode Off, for OLSRv1 or OLSRv2 with addresses of addrLen bytes.
func NewAuthenticator(v2 bool, addrLen int, neighbors Neighborhood, random *rand.Rand, log *event.Log) *Authenticator {
	return &Authenticator{
		v2:        v2,
		addrLen:   addrLen,
		neighbors: neighbors,
		random:    random,
		log:       log,
		sessions:  map[*local.Interface]*Sessions{},
	}
}

// Configure takes the mode and the keys. Sessions do not depend on them, and go on.
func (a *Authenticator) Configure(cfg Config) {
	a.mode = cfg.Mode
	a.guard = nil
	if cfg.Mode.Signs() {
		a.guard = NewGuard(cfg, a.v2, a.addrLen, a.random)
	}
}

// Enabled reports whether packets are sealed and checked.
func (a *Authenticator) Enabled() bool { return a.guard != nil }

// AddInterface starts an interface without sessions.
func (a *Authenticator) AddInterface(iface *local.Interface) { a.sessions[iface] = new(Sessions) }

// RemoveInterface ends the sessions of an interface.
func (a *Authenticator) RemoveInterface(iface *local.Interface) { delete(a.sessions, iface) }

// SetWallClock gives the time for the timestamps of RFC 7183.
func (a *Authenticator) SetWallClock(now mono.Time, wall POSIX) {
	a.wall = wall
	a.wallAt = now
}

func (a *Authenticator) posix(now mono.Time) POSIX {
	return a.wall + POSIX(now.Sub(a.wallAt).Seconds())
}

// Failures counts by verdict, whether or not the mode refuses them.
func (a *Authenticator) Failures() [VerdictCount]uint64 { return a.failures }

// HandshakeWaits reports whether a challenge or an answer needs a packet on iface to ride on.
func (a *Authenticator) HandshakeWaits(iface *local.Interface) bool {
	return a.Enabled() && a.sessions[iface].Urgent()
}

// Admission tells what is to become of a packet.
type Admission uint8

// The admissions.
const (
	Refused   Admission = iota // it is not even parsed
	Admitted                   // all of it is used
	ByMessage                  // it has no seal, so CheckMessages has to judge each message
)

// CheckPacket looks at a packet before anything else does.
func (a *Authenticator) CheckPacket(
	now mono.Time, iface *local.Interface, source netip.Addr, data []byte,
) (Finding, Admission) {
	if !a.Enabled() {
		return Finding{}, Admitted
	}
	sessions := a.sessions[iface]
	found := a.guard.Check(now, sessions, iface.Source(), source, data)
	if found.Verdict == Unproven && sessions.Full() {
		a.log.Refuse(event.AuthenticatedSenders, 1)
	}
	// A sender that has proved a session seals all its packets, so one without a seal is not from it.
	if found.Verdict == Unsigned && a.guard.SignsMessages() && !sessions.Proved(source) {
		return found, ByMessage
	}
	a.count(iface, source, found)
	if a.Refuses(found) {
		return found, Refused
	}
	return found, Admitted
}

// CheckMessages leaves in a packet without a seal only the messages that may be used
// (RFC 7183 §6.3). Only a HELLO's ICV covers the packet's source, so it returns what was found
// of a HELLO that is left, and otherwise Unsigned.
func (a *Authenticator) CheckMessages(
	now mono.Time, iface *local.Interface, source netip.Addr, p *packet.Packet, ofPacket Finding,
) Finding {
	kept := p.Messages[:0]
	for i := range p.Messages {
		m := &p.Messages[i]
		found := a.guard.CheckMessage(a.posix(now), source, m)
		a.count(iface, source, found)
		if a.Refuses(found) {
			continue
		}
		if m.Type == packet.TypeHello {
			ofPacket = found
		}
		kept = append(kept, *m)
	}
	p.Messages = kept
	if a.mode == Require {
		p.HasSeq = false // no ICV covers the packet's number
	}
	return ofPacket
}

// Refuses reports whether the mode turns away what has this finding.
func (a *Authenticator) Refuses(found Finding) bool {
	return found.Verdict.Failed() && a.mode == Require
}

// count records a failure, and the drop that follows from it.
func (a *Authenticator) count(iface *local.Interface, source netip.Addr, found Finding) {
	if !found.Verdict.Failed() {
		return
	}
	a.failures[found.Verdict]++
	if found.Verdict != Unproven { // every first contact is
		reason := event.Reason(found.Verdict.String())
		a.log.Notice(event.Event{Kind: event.Unauthentic, Reason: reason, Interface: iface.Name, Addr: source})
	}
	if a.Refuses(found) {
		a.log.DropFrom(event.Unauthenticated, iface.Name, source)
	}
}

// Overhead returns what authentication adds to a packet, and to each of our messages in it.
func (a *Authenticator) Overhead() (perPacket, perMessage int) {
	if !a.Enabled() {
		return 0, 0
	}
	return a.guard.Overhead(), a.guard.MessageOverhead()
}

// SignMessage adds RFC 7183's TLVs to one of our messages, if the settings ask for them.
// source is that of the packet, or invalid for a flooded message.
func (a *Authenticator) SignMessage(now mono.Time, t packet.Type, source netip.Addr, message []byte) []byte {
	if !a.Enabled() {
		return message
	}
	return a.guard.SignMessage(a.posix(now), t, source, message)
}

// Seal returns a framed packet as it is to leave iface, in at most size bytes.
func (a *Authenticator) Seal(now mono.Time, iface *local.Interface, h packet.Header, data []byte, size int) []byte {
	if !a.Enabled() {
		return data
	}
	sessions := a.sessions[iface]
	sessions.Prune(now, func(source netip.Addr) bool { return a.neighbors.Hears(iface.Index, source) })
	return a.guard.Seal(sessions, h, iface.Source(), data, size)
}

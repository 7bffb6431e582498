// Package auth decides whether a packet comes, unaltered and for the first time,
// from a router that holds a shared key. It is part of the protocol core, and so
// has no clock.
//
// Each packet is sealed for one hop: a MAC covers its source address, its bytes,
// the sender's session and a counter. A receiver believes a session only once the
// sender has echoed a nonce in it, and from then on each counter only once. That is
// the method of Babel's RFC 8967. docs/extensions.md has the formats.
//
// No state is kept for a packet without a true MAC, and checking a packet of a known
// session allocates nothing.
package auth

// Mode tells how far authentication is turned on.
type Mode string

// The modes, in the order in which a mesh goes through them.
const (
	Off     Mode = "off"
	Sign    Mode = "sign"    // seal, and count what Require would refuse
	Require Mode = "require" // seal, and refuse
)

// Signs reports whether packets are sealed.
func (m Mode) Signs() bool { return m == Sign || m == Require }

// ICV tells which integrity check values OLSRv2 sends and accepts beside the seal.
type ICV string

// The choices. The last two admit routers that cannot prove a session.
const (
	Packets  ICV = "packet"  // none
	Messages ICV = "message" // the Message TLVs of RFC 7183, with POSIX time
	Olsrd2   ICV = "olsrd2"  // the Packet TLV of olsrd2's sharedkey_sig
)

// Config holds the settings. Unless Mode is Off, there is at least one key.
type Config struct {
	Mode Mode
	ICV  ICV
	// Keys are all accepted, and the first one signs.
	Keys []Key
}

// Verdict is what has been found out about a packet or a message.
type Verdict uint8

// The verdicts. Those from Unsigned on are failures.
const (
	Unchecked    Verdict = iota // nothing has been checked
	Fresh                       // sealed, and never seen before
	Signed                      // not sealed, but with an ICV that the settings admit
	Unsigned                    // nothing that could be checked
	Forged                      // no key gives its MAC
	Replayed                    // its counter has been seen, or its timestamp is old
	Unproven                    // its session has not answered a challenge: it is new, or a replay
	VerdictCount                // the number of verdicts
)

func (v Verdict) String() string {
	return [...]string{"unchecked", "fresh", "signed", "unsigned", "forged", "replayed", "unproven"}[v]
}

// Failed reports whether the mode Require refuses what has this verdict.
func (v Verdict) Failed() bool { return v >= Unsigned }

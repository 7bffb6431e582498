package packet

import (
	"net/netip"
	"time"
)

// HelloExtension rides on a HELLO and marks its sender as one of ours.
type HelloExtension struct {
	Flags  HelloFlags
	Digest uint32 // of the sender's database
}

// HelloFlags describe the sender of a HELLO.
type HelloFlags uint8

// The flags of a HELLO extension.
const (
	Synchronises HelloFlags = 1 << iota // the digest is valid and summaries are answered
	Starting                            // the sender has just started and wants a HELLO now
	Pausing                             // the daemon stops but its routes stay: do not probe
	ReadsShort                          // the sender understands short HELLOs
	Short                               // the extension stands for the HELLO that its stamp names
	WantsBeacons                        // the sender's links keep breaking
	SendsBeacons                        // the sender is never silent for more than 160 ms
	Acknowledges                        // the sender takes updates, and acknowledges them
)

// Stamp rides on a HELLO. It names the HELLO's content, and lets the neighbours measure its delay.
type Stamp struct {
	// Serial changes whenever the content does.
	Serial uint16
	Time   Ticks
	// Delay is for how long packets queue on their way to the sender. The wire holds about 5 s.
	Delay time.Duration
}

// Reflection returns a neighbour's last Stamp.Time, advanced by the time for which it was held.
type Reflection struct {
	Neighbor netip.Addr
	Time     Ticks
}

// LSAHeader rides on a TC. It names a version of the originator's LSA.
type LSAHeader struct {
	Version uint32
	Hash    uint32 // HashEntries of that version
	Flags   LSAFlags
}

// LSAFlags describe a version and its originator.
type LSAFlags uint16

// The flags of an LSA header.
const (
	NetworkWide  LSAFlags = 1 << iota // this version is meant for every router
	Predicts                          // the originator predicts, and repeats itself only for those that do not
	AllLinks                          // the originator advertises every usable link
	Proves                            // a limited TTL on its messages is a proved scope
	Approximates                      // the originator routes by approximate distances if all others do
	Decapsulates                      // the originator serves as a waypoint
	Drains                            // the originator wants no traffic that can go elsewhere
)

// Summary asks one neighbour for the LSAs in which its buckets differ.
type Summary struct {
	Target   netip.Addr
	Newcomer bool   // stock routers' LSAs are wanted too
	Buckets  []byte // four bytes each
}

// Chunk is a piece of an encoded LSA.
type Chunk struct {
	Offset, Total int
	Data          []byte
	// Of tells the LSA from others of its length, if it is cut into several chunks. It is 0 if not given.
	Of uint32
}

// HeldScope says that the sender of a HELLO holds a scoped version, and the TTL
// with which it arrived.
type HeldScope struct {
	Originator netip.Addr
	Version    uint32
	TTL        uint8
}

// RequiredTTL tells a neighbour the heuristic's scope for losing its link to the sender.
type RequiredTTL struct {
	Neighbor netip.Addr
	TTL      uint8
}

// Update repeats a version for the neighbours that may have missed its flood.
type Update struct {
	// Radius is the TTL with which the version left its originator.
	Radius uint8
	LSA    []byte // encoded
}

// Ack says that its sender has had an Update.
type Ack struct {
	Originator netip.Addr
	Version    uint32
}

// Extension is the set of elements in one message. A zero field is absent; an
// extension with no elements is the answer to a probe.
type Extension struct {
	HasHello     bool
	Hello        HelloExtension
	HasLSAHeader bool
	LSAHeader    LSAHeader
	Probe        netip.Addr // the originator that is to answer
	Summary      Summary
	Chunks       []Chunk
	Synced       netip.Addr // the originator whose summary has been answered in full
	Solicit      bool       // every scoped version is to go network-wide
	HeldScopes   []HeldScope
	Required     []RequiredTTL
	Clock        time.Duration // the mesh time, in whole milliseconds
	HasStamp     bool
	Stamp        Stamp
	Reflections  []Reflection
	Resend       []netip.Addr // the originators whose next HELLO is wanted in full
	Update       Update
	Recipients   []netip.Addr // the originators that are to acknowledge the update
	Ack          Ack
}

// IsShortHello reports whether the extension, if it comes alone, stands for a HELLO.
func (e *Extension) IsShortHello() bool { return e.HasStamp && e.Hello.Flags&Short != 0 }

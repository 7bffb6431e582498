// Package packet turns bytes into messages and back. It has one message model,
// shaped after OLSRv2, and a codec each for RFC 3626 and RFC 5444. A codec
// rejects what can be judged from the bytes alone; rules that need a router's
// state are the router's.
//
// The package also has the formats of docs/extensions.md, which only our routers
// read: Extension, and LSA (link-state advertisement).
//
// A codec decodes into storage that it reuses, so that a received packet costs no
// allocation. Whoever keeps a part of a decoded packet has to copy it.
package packet

import (
	"net/netip"
	"time"
)

// MaxTTL is the TTL of a message meant for the whole mesh.
const MaxTTL = 255

// Codec is one wire format for one address family. Encoding methods return
// units: runs of whole messages that must travel in one packet, each at most
// limit bytes long.
type Codec interface {
	// Decode parses a packet. The result is valid until the next call and
	// points into data.
	Decode(data []byte) (*Packet, error)
	// Hello encodes a HELLO, in several parts if need be. Each carries ext, unless that is nil.
	Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte
	// Advert encodes what a router advertises. The last unit carries its extension.
	Advert(h Header, a *Advert, limit int) [][]byte
	// Extension encodes an extension as a message of its own.
	Extension(h Header, ext []byte) []byte
	// Forward returns a copy of a decoded message's Raw, one hop older.
	Forward(raw []byte) []byte
	// TypeOf returns the type of the main message in a unit.
	TypeOf(unit []byte) Type
	// Frame puts a packet header before units.
	Frame(h Header, seq uint16, units []byte) []byte
	// FrameOverhead returns the most that Frame adds.
	FrameOverhead() int
}

// ExtensionOverhead is a bound on what Codec.Extension adds, in either protocol and family.
const ExtensionOverhead = 32

// Header is what the sender chooses for every message it encodes.
type Header struct {
	Originator netip.Addr
	TTL        uint8
	Validity   time.Duration
	// Seq is the sender's message counter; each message takes the next value.
	Seq *uint16
}

func (h Header) nextSeq() uint16 {
	*h.Seq++
	return *h.Seq
}

// Packet is a decoded packet.
type Packet struct {
	HasSeq   bool
	Seq      uint16
	Messages []Message
	// Invalid counts messages that were left out for breaking a rule, and
	// BadEntries the unusable entries left out of the others.
	Invalid, BadEntries int
}

// Type tells what a message is.
type Type uint8

// The message types. MID and HNA exist in RFC 3626 only.
const (
	TypeUnknown Type = iota
	TypeHello
	TypeTC
	TypeMID
	TypeHNA
	TypeExtension
	TypeCount // the number of types
)

func (t Type) String() string {
	return [...]string{"unknown", "hello", "tc", "mid", "hna", "extension"}[t]
}

// Message is a decoded message.
type Message struct {
	Type       Type
	Originator netip.Addr // invalid when an NHDP HELLO leaves it to the source address
	TTL, Hops  uint8
	Seq        uint16
	Validity   time.Duration

	// Foreign is set on an RFC 3626 HELLO or TC in a dialect other than the
	// codec's. Such a message has no content.
	Foreign Dialect

	Hello Hello // of a HELLO

	ANSN    uint16  // of a TC
	Cover   Cover   // of a TC
	Entries []Entry // of a TC, MID or HNA: sorted, without repeats

	Ext []byte // our extension elements, if any

	Raw []byte // the message as received, with its extension
	// Body is the part of Raw that relaying leaves alone, without ICVs, which anyone can vary.
	Body []byte
}

// SeqNewer reports whether the sequence number a is ahead of b by less than half
// of their range, which also holds across a wrap (RFC 3626 §19, RFC 7181 §21).
func SeqNewer(a, b uint16) bool { return int16(a-b) > 0 }

// Package packet turns bytes into messages and back. It has one message model,
// shaped after OLSRv2, and a codec each for RFC 3626 and RFC 5444. A codec
// rejects what can be judged from the bytes alone; rules that need a router's
// state are the router's.
package packet

import (
	"cmp"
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
	Hello(h Header, hello *Hello, ext []byte, limit int) [][]byte
	Advert(h Header, a *Advert, limit int) [][]byte
	Extension(h Header, ext []byte) []byte
	// Relay returns a copy of a decoded message's Raw, one hop older.
	Relay(raw []byte) []byte
	// TypeOf returns the type of the main message in a unit.
	TypeOf(unit []byte) Type
	// Frame puts a packet header before units.
	Frame(h Header, seq uint16, units []byte) []byte
	// FrameOverhead returns the most that Frame adds.
	FrameOverhead() int
}

// ExtensionOverhead is the most that Extension adds.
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
	TypeCount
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

// Metric is a link metric in the form it has on the wire: LQ or NLQ in an
// RFC 3626 HELLO, both in a TC, or the 12 bits of RFC 7181 §6.2 under a marker.
type Metric uint16

// NoMetric is UNKNOWN_METRIC.
const NoMetric Metric = 0

// Willingness is on the scale of RFC 7181 §5.6.2 in both protocols.
type Willingness uint8

// The named degrees of willingness.
const (
	WillNever   Willingness = 0
	WillDefault Willingness = 7
	WillAlways  Willingness = 15
)

// Status is the state of a link or a neighbour as a HELLO gives it.
type Status uint8

// The statuses, in order of precedence when a HELLO gives several.
const (
	Unspecified Status = iota
	Lost
	Heard
	Symmetric
)

func (s Status) String() string { return [...]string{"pending", "lost", "heard", "symmetric"}[s] }

// Hello is the content of a HELLO.
type Hello struct {
	Interval             time.Duration // 0 when not given
	WillFlood, WillRoute Willingness
	// ThisIf and OtherIf are the sender's addresses. RFC 3626 has neither.
	ThisIf, OtherIf []netip.Addr
	Neighbors       []Listed // decoded: sorted by address, without repeats
}

// Listed is what a HELLO says of one address. In and out are as the sender sees them.
type Listed struct {
	Addr               netip.Addr
	Link, Neighbor     Status
	FloodMPR, RouteMPR bool

	LinkIn, LinkOut, NeighborIn, NeighborOut Metric
}

// EntryKind tells what an advertised prefix is.
type EntryKind uint8

// The kinds. When several claim one prefix, routes follow the first.
const (
	KindRouter  EntryKind = iota // a neighbour's originator address: a link
	KindAlias                    // another address of the originator itself
	KindAddress                  // a routable address of a neighbour (OLSRv2)
	KindNetwork                  // an attached network
	kindCount
)

// Entry is one thing that a router advertises.
type Entry struct {
	Prefix netip.Prefix
	Kind   EntryKind
	Dist   uint8 // hops to an attached network
	// Metric is that of the link or network. In an RFC 3626 plain TC and in
	// every MID and HNA it is NoMetric.
	Metric Metric
}

// CompareEntries orders entries by kind and prefix, which together identify one.
func CompareEntries(a, b Entry) int {
	if a.Kind != b.Kind {
		return cmp.Compare(a.Kind, b.Kind)
	}
	return ComparePrefixes(a.Prefix, b.Prefix)
}

// ComparePrefixes orders prefixes by address, then by length.
func ComparePrefixes(a, b netip.Prefix) int {
	if c := a.Addr().Compare(b.Addr()); c != 0 {
		return c
	}
	return a.Bits() - b.Bits()
}

// Host returns the prefix that holds only a.
func Host(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// Routable reports whether a can be a destination beyond its own link.
func Routable(a netip.Addr) bool { return a.IsGlobalUnicast() && !a.Is4In6() }

// Extent tells which of an originator's earlier entries a TC replaces.
type Extent uint8

// The extents.
const (
	Adds        Extent = iota // none: RFC 7181's INCOMPLETE
	Everything                // all: RFC 7181's COMPLETE
	OlderLinks                // the links of earlier ANSNs: RFC 3626 §9.5
	LinksWithin               // the links from Cover.Low to Cover.High: olsrd's LQ_TC
)

// Cover is a TC's extent. An invalid Low or High leaves that side open.
type Cover struct {
	Extent    Extent
	Low, High netip.Addr
	// Withdraws is set when an entry without a metric is to be removed
	// (RFC 7181 §16.3.3.2).
	Withdraws bool
}

// Advert is what a router tells the mesh about itself: TCs in OLSRv2, and TCs,
// MIDs and HNAs in RFC 3626.
type Advert struct {
	ANSN    uint16
	Entries []Entry // sorted
	// Withdrawn lists entries to be taken back where leaving them out would not do it.
	Withdrawn []Entry
	// LinksOnly leaves out the MIDs and HNAs of RFC 3626.
	LinksOnly bool
	// ListsSelf adds a link from the originator to itself to a plain RFC 3626 TC.
	ListsSelf bool
	Ext       []byte
}

// SeqNewer compares sequence numbers across a wrap (RFC 3626 §19, RFC 7181 §21).
func SeqNewer(a, b uint16) bool { return int16(a-b) > 0 }

package router

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/packet"
)

// Notice is something that an operator may want to know. The host logs it, and
// decides how often.
type Notice struct {
	Kind      NoticeKind
	Interface string
	Addr      netip.Addr
	Detail    string
}

// NoticeKind tells what a notice is about.
type NoticeKind uint8

// The kinds of notice.
const (
	LinkUp          NoticeKind = iota
	LinkDown                   // Detail is the reason
	NewOriginator              // Addr is this router's main address
	DialectDiffers             // Detail is the neighbour's dialect
	AddressConflict            // another router uses Addr
	LimitReached               // Detail is the table
	Unauthentic                // Detail is the verdict on a packet from Addr
	AddressShared              // two other routers use Addr
)

const maxNotices = 1024

func (r *Router) notice(n Notice) {
	if last := len(r.out.Notices) - 1; last+1 < maxNotices && (last < 0 || r.out.Notices[last] != n) {
		r.out.Notices = append(r.out.Notices, n)
	}
}

// Drop is a reason for which input or output was discarded.
type Drop uint8

// The reasons.
const (
	Malformed       Drop = iota // a packet that cannot be parsed
	Invalid                     // a message that breaks a rule
	BadEntry                    // an address or netmask that makes no sense
	OtherDialect                // a HELLO or TC of another link-quality dialect
	NotSymmetric                // a flooded message from a router that is not a symmetric neighbour
	TableFull                   // a newcomer to a table at its limit
	QueueFull                   // a message for an interface that is too far behind
	Unauthenticated             // a packet or message that failed authentication
	DropCount
)

func (d Drop) String() string {
	return [...]string{"malformed", "invalid", "bad_entry", "other_dialect", "not_symmetric", "table_full", "queue_full", "unauthenticated"}[d]
}

// Volume counts packets or messages, and their bytes.
type Volume struct{ Count, Bytes uint64 }

func (v *Volume) add(bytes int) {
	v.Count = v.Count + 1
	v.Bytes = v.Bytes + uint64(bytes)
}

// Stats counts what a router has done since its start.
type Stats struct {
	Received, Sent Volume // packets, without their UDP and IP headers
	// Messages were received. Originated and Relayed ones count once, on however
	// many interfaces they leave.
	Messages, Originated, Relayed [packet.TypeCount]Volume
	Dropped                       [DropCount]uint64
	Duplicates, Conflicts, Probes uint64
	Computations                  uint64
	// AuthFailures counts by verdict, whether or not the mode refuses them.
	AuthFailures [auth.VerdictCount]uint64

	// Wide and Scoped count our new versions by how far they first went.
	Wide, Scoped                       uint64
	LoopsPrevented, Analyses, Solicits uint64

	// ByRule counts the versions sent under approximate distance routing by the
	// rule that called for them, and SilentChanges the link changes that needed none.
	ByRule        [adr.RuleCount]uint64
	SilentChanges uint64

	Suppressed, SavedBytes, Predictions uint64
	// Resyncs counts summaries sent, and Learned the records that were news.
	Resyncs, Learned uint64
	// SyncBytes counts the bytes of summaries and records sent.
	SyncBytes uint64
}

// Stats returns the counts.
func (r *Router) Stats() Stats { return r.stats }

// refuse counts what a table has turned away.
func (r *Router) refuse(table string, count uint64) {
	if count > 0 {
		r.stats.Dropped[TableFull] += count
		r.notice(Notice{Kind: LimitReached, Detail: table})
	}
}

// Computations returns how often the routes have been computed.
func (r *Router) Computations() uint64 { return r.stats.Computations }

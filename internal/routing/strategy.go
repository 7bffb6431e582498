// Package routing turns the database and the neighbourhood into the table of routes. A Strategy
// decides how, the Engine holds the one in force and its last result, and the Scheduler decides
// when to compute and when to install. The algorithms themselves are in package route.
package routing

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Mode names a strategy, as the settings do.
type Mode string

// The modes.
const (
	SPF Mode = "spf" // shortest paths on an up-to-date map
	ADR Mode = "adr" // approximate distances on a stale one
)

// Strategy is a way of choosing next hops, with the rule for TCs that this needs.
type Strategy interface {
	Traits() Traits

	// Flags and LeastVersion go into this router's LSA header while the settings ask for the
	// strategy, even if it is not in force.
	Flags(*Sources) packet.LSAFlags
	LeastVersion(*Sources) uint32

	// Compute returns the routes, or else why the strategy cannot be used in this mesh.
	Compute(*Computation) (Result, event.Reason)
	// Review follows each Compute. linkChanges counts this router's links that have come or gone since the last.
	Review(now mono.Time, s *Sources, linkChanges int)
	// Retire tells the strategy that another has taken over.
	Retire()
	// HopsTo returns the hops on the path to a node of the last result, if the strategy knows them.
	HopsTo(route.Node) (int, bool)

	// TCReason tells why a new version has to follow those sent, or None. wanted is what it would hold.
	TCReason(now mono.Time, sent topology.Own, wanted []packet.Entry) event.Reason
	// TCDeadline returns when TCReason will have one without any further change, or Never.
	TCDeadline() mono.Time
	// TCSent records a new version.
	TCSent()
}

// Traits are the facts about a strategy that the other components need.
type Traits struct {
	Mode Mode
	// UsesTwoHops is set if routes depend on the two-hop neighbours, and UsesVersions if on the order of TCs.
	UsesTwoHops, UsesVersions bool
	// RoutesByHellos is set if no TC need follow a change that a HELLO has told.
	RoutesByHellos bool
	// AllowsScopes is unset if every TC has to reach every router.
	AllowsScopes bool
}

// Result is what a strategy has computed.
type Result struct {
	topology.Reachability
	Table route.Table
}

// Why a strategy calls for a TC.
const (
	LinksChanged    event.Reason = "our links have changed"
	PrefixesChanged event.Reason = "our addresses or networks have changed"
)

// Cause is why routes are computed.
type Cause struct {
	Reason event.Reason
	// By is the router that has announced a change of a link, and is invalid for any other cause.
	By netip.Addr
	// FarEnd is the link's other end, if that is known.
	FarEnd netip.Addr
}

// CauseOf returns the cause for changes that include one of a link.
func CauseOf(changes topology.Changes) Cause {
	cause := Cause{Reason: LinkImproved, By: changes.By, FarEnd: changes.FarEnd}
	if changes.Has(topology.LinksWorsened) {
		cause.Reason = LinkWorsened
	}
	return cause
}

// The reasons for a computation.
const (
	LinkWorsened       event.Reason = "a link was lost, or costs more"
	LinkImproved       event.Reason = "a link is new, or costs less"
	OwnLinkChanged     event.Reason = "one of our links has changed"
	TwoHopsChanged     event.Reason = "the two-hop neighbours have changed"
	DatabaseChanged    event.Reason = "a router's addresses, networks or version have changed"
	Reconfigured       event.Reason = "our settings or addresses have changed"
	CaughtUp           event.Reason = "we have caught up after a restart"
	holdTimeEnded      event.Reason = "a hold time has ended"
	roomMayHaveChanged event.Reason = "there may be room for more routes"
)

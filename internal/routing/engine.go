package routing

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// Engine computes routes with the strategy that the settings ask for, and with shortest paths
// while that cannot be used. It owns the last result.
type Engine struct {
	sources  Sources
	settings Settings
	log      *event.Log

	preferred, fallback, inForce Strategy

	aliases      aliases
	linkChanges  int
	m            *route.Map
	table        route.Table
	computations uint64
}

// NewEngine returns an engine that has computed nothing. fallback must never refuse.
func NewEngine(sources Sources, fallback Strategy, log *event.Log) *Engine {
	return &Engine{sources: sources, log: log, preferred: fallback, fallback: fallback, inForce: fallback}
}

// Configure takes the settings, and the strategy that they ask for. That comes into force with the next computation.
func (e *Engine) Configure(preferred Strategy, settings Settings) {
	e.preferred = preferred
	e.settings = settings
}

// InForce returns the strategy of the last computation.
func (e *Engine) InForce() Strategy { return e.inForce }

// Flags returns the flags of this router's LSA header that tell how it routes.
func (e *Engine) Flags() packet.LSAFlags {
	flags := e.preferred.Flags(&e.sources)
	if e.settings.WaypointHops > 0 {
		flags |= packet.Decapsulates
	}
	return flags
}

// LeastVersion returns a version that this router's next has to be above.
func (e *Engine) LeastVersion() uint32 { return e.preferred.LeastVersion(&e.sources) }

// NeighborsChanged returns why routes have to follow a change of the neighbourhood, or None.
// links counts those that have come or gone.
func (e *Engine) NeighborsChanged(changes neighbor.Changes, links int) event.Reason {
	e.linkChanges += links
	switch {
	case changes.Has(neighbor.CostChanged):
		return OwnLinkChanged
	case changes.Has(neighbor.TwoHopChanged) && e.inForce.Traits().UsesTwoHops:
		return TwoHopsChanged
	}
	return event.None
}

// DatabaseChanged returns why routes have to follow a change of the database, or None.
func (e *Engine) DatabaseChanged(changes topology.Change) event.Reason {
	if changes.Has(topology.AliasesChanged) {
		e.aliases.stale = true
	}
	usesHeaders := e.preferred.Traits().UsesVersions || e.settings.WaypointHops > 0
	if changes.Has(topology.ViewChanged) || usesHeaders && changes.Has(topology.HeaderChanged) {
		return DatabaseChanged
	}
	return event.None
}

// Outcome is a Result, and how it stands to the one before.
type Outcome struct {
	Result
	// CauseHops is how far away the cause is, on the paths that use the changed link. It is
	// valid if CauseLocated is set.
	CauseHops    int
	CauseLocated bool
	// Grew is set if there are more routes than before.
	Grew bool
	// Alternates, if not nil, is the last table with those changes that need not wait their turn.
	Alternates route.Table
}

// Compute computes the routes. Review has to follow, once the result has been taken in.
func (e *Engine) Compute(now mono.Time, cause Cause) Outcome {
	var outcome Outcome
	// The paths that use a link are the old ones if it has worsened, and else the new ones.
	if cause.Reason == LinkWorsened {
		outcome.CauseHops, outcome.CauseLocated = e.hopsToNearerEnd(cause)
	}
	outcome.Result = e.runStrategy(now)
	outcome.Grew = len(outcome.Table) > len(e.table)
	if cause.Reason == LinkWorsened && outcome.CauseLocated && outcome.CauseHops == 0 {
		outcome.Alternates = e.alternates(e.table, outcome.Table)
	}
	if e.log.Tracing() {
		e.traceChanges(outcome.Table, cause)
	}
	e.m = outcome.Map
	e.table = outcome.Table
	e.computations++
	if cause.Reason == LinkImproved {
		outcome.CauseHops, outcome.CauseLocated = e.hopsToNearerEnd(cause)
	}
	return outcome
}

// hopsToNearerEnd locates a link. Our paths enter it there, whichever end has spoken.
func (e *Engine) hopsToNearerEnd(cause Cause) (int, bool) {
	hops, located := e.HopsTo(cause.By)
	farHops, farLocated := e.HopsTo(cause.FarEnd)
	if farLocated && (!located || farHops < hops) {
		return farHops, true
	}
	return hops, located
}

func (e *Engine) runStrategy(now mono.Time) Result {
	e.aliases.refresh(&e.sources)
	c := &Computation{Sources: &e.sources, Settings: e.settings, MainOf: e.MainOf, now: now, established: e.table}
	result, refusal := e.preferred.Compute(c)
	if refusal == event.None {
		e.putInForce(e.preferred, "the settings ask for it, and the mesh allows it")
		return result
	}
	e.putInForce(e.fallback, refusal)
	result, _ = e.fallback.Compute(c)
	return result
}

func (e *Engine) putInForce(s Strategy, reason event.Reason) {
	if s != e.inForce {
		e.inForce.Retire()
		e.inForce = s
		e.log.Trace(event.Event{Kind: event.StrategyChanged, Reason: reason, Detail: string(s.Traits().Mode)})
	}
}

// Review lets the strategy decide whether the last computation calls for a TC.
func (e *Engine) Review(now mono.Time) {
	e.inForce.Review(now, &e.sources, e.linkChanges)
	e.linkChanges = 0
}

func (e *Engine) traceChanges(table route.Table, cause Cause) {
	for r := range table.Changes(e.table) {
		e.log.Trace(event.Event{
			Kind:   event.RouteChanged,
			Reason: cause.Reason,
			Addr:   cause.By,
			Prefix: r.Prefix,
			Detail: describe(r),
		})
	}
}

func describe(r route.Route) string {
	if len(r.NextHops) == 0 {
		return "withdrawn"
	}
	words := []string{"via"}
	for _, h := range r.NextHops {
		words = append(words, h.Gateway.String())
	}
	if r.Waypoint.IsValid() {
		words = append(words, "waypoint", r.Waypoint.String())
	}
	return strings.Join(words, " ")
}

// Computations returns how often the routes have been computed.
func (e *Engine) Computations() uint64 { return e.computations }

// Map returns the map of the last computation, or nil.
func (e *Engine) Map() *route.Map { return e.m }

// Table returns the routes of the last computation, which may not be installed yet.
func (e *Engine) Table() route.Table { return e.table }

// MainOf maps an address to its router's originator, where that is known (RFC 3626 §5.5).
func (e *Engine) MainOf(a netip.Addr) netip.Addr { return e.aliases.mainOf(a) }

// HopsTo returns the hops on the path to a router, if there is one and the strategy knows them.
func (e *Engine) HopsTo(a netip.Addr) (int, bool) {
	if e.m == nil {
		return 0, false
	}
	n, ok := e.m.Node(a)
	if !ok {
		return 0, false
	}
	return e.inForce.HopsTo(n)
}

// UsesLink reports whether the last map had our link to a neighbour.
func (e *Engine) UsesLink(a netip.Addr) bool {
	if e.m == nil {
		return false
	}
	return slices.ContainsFunc(e.m.Graph.Arcs(e.m.Self), func(arc route.Arc) bool { return e.m.Addrs[arc.To] == a })
}

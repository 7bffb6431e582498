package router

import (
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

// Advance does all that is due and returns what has come of it and of the calls
// since the last Advance.
func (r *Router) Advance(now mono.Time) Output {
	r.now = now
	lag := r.lag.At(now)

	// Run the timers of what others have told us.
	r.flooder.Expire(now)
	for _, l := range r.neighbors.Advance(now, lag) {
		// A probe is broadcast. A unicast would wait for ARP, which fails on just such a
		// link, and its sequence number would look like a loss to the other neighbours.
		r.counts.probes++
		r.flooder.SendUrgent(now, l.Iface, l.Probe())
	}
	if r.neighbors.ReviewDue(now) {
		r.neighbors.ReviewFaults(now, r.routes.Detours().Of, r.routes.InForce().Traits().RoutesByHellos)
	}
	r.db.Expire(now, r.predictor)

	if r.self.Originator().IsValid() {
		// Tell each component what has changed for it.
		r.takeNeighborChanges()
		r.advanceRestart()
		r.takeDatabaseChanges()
		// Speak before computing, so that our routes rest on the version that the others get.
		r.advanceTCs()
		r.takeDatabaseChanges()
		// Compute, and install what has waited its turn.
		r.advanceRoutes()
		r.updates.Advance(now, lag)
		// Guard the scopes and the predictions, which both go by who is reachable now.
		r.act(r.scopes.Advance(new(r.situation())))
		helloReason := r.sync.Advance(now, lag, r.restart.recent(now))
		if helloReason != event.None {
			r.hellos.TriggerAll(now, helloReason)
		}
		// HELLOs come last, to show the result, and leave first.
		r.advanceHellos()
		r.flush()
	}

	r.log.Refuse(event.Neighbors, r.neighbors.TakeRefused())
	r.log.Refuse(event.Topology, r.db.TakeRefused())
	out := r.out
	out.Echoes = r.neighbors.TakeEchoes()
	out.Events = r.log.Take()
	r.out = Output{Packets: out.Packets[:0]}
	return out
}

// Deadline returns when Advance is next due.
func (r *Router) Deadline() mono.Time {
	next := min(r.neighbors.Deadline(), r.db.Deadline())
	if !r.self.Originator().IsValid() {
		return next
	}
	return min(next,
		r.hellos.Deadline(),
		r.neighbors.MPRDeadline(),
		r.neighbors.BeaconDeadline(),
		r.flooder.Deadline(),
		r.restart.deadline(r.now),
		r.tcDeadline(),
		r.scheduler.Deadline(),
		r.scopes.Deadline(new(r.situation())),
		r.sync.Deadline(),
		r.updates.Deadline(),
	)
}

func (r *Router) takeNeighborChanges() {
	changes, transitions := r.neighbors.TakeChanges()
	if changes == 0 {
		return
	}
	for _, transition := range transitions {
		r.log.Notice(transition)
		if transition.Kind == event.LinkUp {
			r.hellos.PrecedeFloods()
		}
	}
	if changes.Has(neighbor.StatusChanged) {
		r.hellos.TriggerAll(r.now, "a link's status has changed")
		r.sync.LinksChanged()
	}
	// Under a strategy that routes by HELLOs, the neighbours' routes rest on what we last said.
	if r.routes.InForce().Traits().RoutesByHellos {
		if changes.Has(neighbor.LinkLost) {
			r.hellos.TriggerUrgently(r.now, "the neighbours route over a link that we have lost")
		} else if changes.Has(neighbor.CostChanged | neighbor.MetricChanged) {
			r.hellos.TriggerAll(r.now, "the neighbours route by a cost that has changed")
		}
	}
	r.originator.NeighborsChanged(changes)
	r.scheduler.Invalidate(r.routes.NeighborsChanged(changes, len(transitions)))
	if changes.Has(neighbor.LinkLost) {
		r.scheduler.LinkLost(r.now, r.self.Originator())
	}
}

func (r *Router) takeDatabaseChanges() {
	changes := r.db.TakeChanges()
	if changes.Shared.IsValid() {
		r.log.Notice(event.Event{Kind: event.AddressShared, Addr: changes.Shared})
	}
	if changes.Change == 0 {
		return
	}
	r.scheduler.Invalidate(r.routes.DatabaseChanged(changes.Change))
	if changes.Has(topology.LinksChanged) {
		r.scheduler.LinkChanged(routing.CauseOf(changes))
	}
	if changes.Has(topology.LinkFailed) && changes.By != r.self.Originator() {
		r.neighbors.LostElsewhere(r.now, changes.FarEnd)
	}
	if changes.Has(topology.BaseChanged) {
		r.scopes.BaseMapChanged(r.now)
	}
	if changes.Has(topology.HeaderChanged) {
		r.sync.VersionsChanged()
		r.scopes.VersionsChanged()
	}
	if changes.Has(topology.LegacyRestarted) {
		r.oweTCs()
	}
}

func (r *Router) advanceRestart() {
	r.restart.begin(r.now)
	for r.restart.phase != running {
		reason := r.restart.advance(r.now, progress{
			neighbors:     r.neighbors,
			helloInterval: r.self.LongestHelloInterval(),
			hasPeer:       r.sync.HasPeer(),
			allHeard:      r.survey.Capabilities().AllHeard(),
		})
		if reason == event.None {
			break
		}
		r.log.Trace(event.Event{Kind: event.RestartAdvanced, Reason: reason, Detail: r.restart.phase.String()})
		switch r.restart.phase {
		case synchronising:
			r.hellos.TriggerAll(r.now, "we know our neighbours again")
		case confirming:
			r.scheduler.Invalidate(routing.CaughtUp)
			r.scheduler.Expedite()
		}
	}
	burstEnded := r.originator.AdvanceBurst(r.now, r.restart.uptime(r.now), r.survey.Capabilities())
	if burstEnded {
		r.oweTCs()
	}
}

func (r *Router) advanceRoutes() {
	cause, due := r.scheduler.Due(r.now)
	if due {
		r.computeRoutes(cause)
	}
	r.out.Routes, r.out.HasRoutes = r.scheduler.Install(r.now)
}

func (r *Router) computeRoutes(cause routing.Cause) {
	now := r.now
	lag := r.lag.At(now)
	before := r.routes.Table()
	outcome := r.routes.Compute(now, cause)
	// Routes that follow HELLOs change all the time in motion, and seldom because of a version.
	if !r.restart.recent(now) && !r.followsMotion() {
		r.updates.RoutesComputed(now, before, outcome.Table)
	}

	reachabilityChanged := r.db.SetReachable(outcome.Reaches)
	if reachabilityChanged {
		r.sync.ReachabilityChanged()
	}
	var sentFlags packet.LSAFlags
	if r.cfg.Extensions {
		sentFlags = r.flags()
	}
	delays := topology.Delays{Lag: lag, Congestion: r.neighbors.Congestion(now)}
	findings := r.survey.Take(now, r.db, outcome.Reachability, sentFlags, delays)
	if findings.Reason != event.None && r.log.Tracing() {
		detail := r.survey.Capabilities().String()
		r.log.Trace(event.Event{Kind: event.CapabilitiesChanged, Reason: findings.Reason, Detail: detail})
	}
	if findings.OwesTCs {
		r.oweTCs()
	}
	if findings.ProvableChanged {
		r.scopes.BaseMapChanged(now)
	}
	if len(r.self.Addrs()) > 1 {
		for a := range outcome.OthersAliases {
			r.neighbors.NoteShared(a)
		}
	}
	r.routes.Review(now)
	r.originator.RoutesComputed()
	r.originator.Refresh()
	r.neighbors.MapChanged(now)

	r.scheduler.Computed(now, outcome, r.survey.Capabilities().Uniform(), lag)
	// An address that we have given up may be another router's by the time that it is released.
	r.scheduler.RepeatAt(min(findings.RepeatAt, r.self.NextRelease(now)))
	if r.restart.holdsBack() {
		r.scheduler.HoldBack("we have not caught up after the restart")
	}
}

// followsMotion reports whether links keep breaking, and HELLOs alone deal with most of that.
func (r *Router) followsMotion() bool {
	return r.routes.InForce().Traits().RoutesByHellos && r.neighbors.Moving(r.now)
}

// situation gathers what scopes depend on.
func (r *Router) situation() fisheye.Situation {
	congestion := r.neighbors.Congestion(r.now)
	return fisheye.Situation{
		Now:           r.now,
		Sent:          r.originator.Sent(),
		Mesh:          r.survey.Capabilities(),
		Lag:           max(r.lag.At(r.now), congestion),
		Congestion:    congestion,
		Starting:      r.restart.recent(r.now),
		ScopesAllowed: r.routes.InForce().Traits().AllowsScopes,
	}
}

// act carries out what fisheye has decided.
func (r *Router) act(actions fisheye.Actions) {
	if actions.SolicitTTL > 0 {
		r.flooder.FloodExtension(r.now, &packet.Extension{Solicit: true}, actions.SolicitTTL)
	}
	if actions.Widen != event.None {
		r.originator.Widen(r.now, actions.Widen)
	}
	if actions.Reflood != event.None {
		r.originator.Reflood(actions.Reflood)
	}
	if actions.Job != nil {
		r.out.Job = actions.Job
	}
}

// flush takes the packets that are due.
func (r *Router) flush() {
	r.flooder.FollowDelay(r.now, r.survey.Capabilities().Routers)
	for _, iface := range r.self.Interfaces() {
		for r.flooder.HasPacket(r.now, iface) {
			data := r.flooder.NextPacket(r.now, iface)
			r.out.Packets = append(r.out.Packets, Datagram{Iface: iface.Index, Data: data})
			r.neighbors.Sent(r.now, iface, len(data))
			if r.auth.HandshakeWaits(iface) {
				r.hellos.Trigger(r.now, iface, handshakeWaits)
			}
		}
	}
}

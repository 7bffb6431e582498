package router

import (
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
)

// flags returns what this router's LSA header says of it.
func (r *Router) flags() packet.LSAFlags {
	return r.originator.Flags() | r.predictor.Flags() | r.routes.Flags()
}

// advanceTCs asks the strategy whether a change needs a TC, and fisheye how far that goes.
func (r *Router) advanceTCs() {
	if r.restart.holdsBack() {
		return
	}
	now := r.now
	r.originator.Refresh()
	flags := r.flags()
	switch reason := r.originator.Pending(now, flags, r.routes.InForce()); {
	case r.originator.FightBackDue(now):
		r.originator.FoughtBack(now)
		r.announce(originate.Outranked, fisheye.Scope{TTL: fisheye.Everywhere})
	case reason == event.None:
		r.scopes.StopWaiting()
	case r.originator.MayTrigger(now):
		draft := fisheye.Draft{Entries: r.originator.Wanted(), Flags: flags, Reflood: r.originator.RefloodPending()}
		scope := r.scopes.Choose(new(r.situation()), draft)
		if scope.Basis != fisheye.Undecided {
			r.originator.Triggered(now, r.lag.At(now))
			r.announce(reason, scope)
		}
	}
	if r.originator.PeriodicAt() <= now {
		r.repeatTC()
	}
}

func (r *Router) tcDeadline() mono.Time {
	if r.restart.holdsBack() {
		return r.originator.BurstDeadline()
	}
	next := r.originator.Deadline(r.now, r.flags(), r.routes.InForce(), r.scopes.NotBefore())
	// A periodic TC that will be suppressed wakes nobody. It is counted when the router is awake anyway.
	sent := r.originator.Sent()
	silent := sent.Latest == nil || r.predictor.Everywhere(r.survey.Capabilities()) && !sent.Scoped()
	if !silent {
		next = min(next, r.originator.PeriodicAt())
	}
	return min(next, r.originator.BurstDeadline())
}

// announce commits a new version, and sends it.
func (r *Router) announce(reason event.Reason, scope fisheye.Scope) {
	now := r.now
	before := r.originator.Sent()
	content := r.originator.Commit(now, r.flags()|scope.Flags(), scope.TTL, r.routes.LeastVersion())
	r.routes.InForce().TCSent()
	r.updates.Note(now, r.self.Originator(), scope.TTL)
	roundStarts := r.scopes.Committed(now, before, r.originator.Sent(), scope.TTL)
	if roundStarts {
		r.originator.RestartPeriod(now)
	}
	mesh := r.survey.Capabilities()
	switch {
	case scope.TTL != fisheye.Everywhere:
		content = originate.LinksOnly
	case !r.predictor.Everywhere(mesh):
		content = originate.Whole // some router lets our MIDs and HNAs expire
	}
	news := originate.Transmission{Reason: reason, TTL: scope.TTL, Content: content, Jitter: flood.NewsJitter, News: true}
	r.originator.Send(now, news)
	r.predictor.Sent(now, scope.TTL)
	if !mesh.AllPredict() {
		r.oweTCs()
	}
}

// repeatTC asks fisheye how far a periodic TC would go, and the predictor whether it does.
func (r *Router) repeatTC() {
	now := r.now
	anything := r.originator.NextPeriod(now)
	if !anything {
		return
	}
	mesh := r.survey.Capabilities()
	ttl, tellsMore := r.scopes.NextStep(new(r.situation()))
	periodic := predictor.Periodic{TTL: ttl, TellsMore: tellsMore, Bytes: r.originator.Size()}
	decision := r.predictor.Decide(now, periodic, mesh)
	if decision.TTL == 0 {
		return
	}
	r.originator.BeforePeriodic(now, r.predictor.Owed(), mesh)
	if decision.TTL == fisheye.Everywhere && !r.originator.Sent().Flooded() {
		// Only a new version can tell the others that it is network-wide now.
		r.announce(decision.Reason, fisheye.Scope{TTL: fisheye.Everywhere})
	} else {
		repeat := originate.Transmission{Reason: decision.Reason, TTL: decision.TTL}
		if decision.LinksOnly {
			repeat.Content = originate.LinksOnly
		}
		r.scopes.Repeated(decision.TTL)
		r.originator.Send(now, repeat)
		r.predictor.Sent(now, decision.TTL)
	}
	r.originator.AfterPeriodic(now, r.predictor.Owed())
}

// oweTCs answers a router that does not predict, and has joined or restarted.
func (r *Router) oweTCs() {
	owed := r.predictor.Owe()
	if owed {
		r.originator.StartOwedTCs(r.now)
	}
}

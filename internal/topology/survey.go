package topology

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

const (
	// legacyGrace is longer than a flood takes to cross a mesh.
	legacyGrace = time.Second
	// A host that lags is most likely among others that do, and a flood waits at each of them.
	graceLagFactor = 16
	// On a congested channel, the first TC of a router that has only been mentioned may be long in coming,
	// and the TCs that a stock router is owed would delay it further.
	graceCongestionFactor = 128
	maxCongestionGrace    = 90 * time.Second
)

// Survey finds out the Capabilities after each route computation. It remembers since when each router
// has been presumed to be a legacy one. The zero value is ready.
type Survey struct {
	capabilities Capabilities
	// unpredicted are the reachable routers that are not known to predict, sorted.
	unpredicted []unpredicted
}

// standing is what is known of a router that is not known to predict.
type standing uint8

const (
	notListed       standing = iota
	periodic                 // it is one of ours, with the predictor off
	presumedLegacy           // it has shown no LSA header so far
	confirmedLegacy          // nor has it within the grace
)

// needsTCs reports whether there is no doubt any more that the router does not predict.
func (s standing) needsTCs() bool { return s == periodic || s == confirmedLegacy }

func (s standing) legacy() bool { return s == presumedLegacy || s == confirmedLegacy }

type unpredicted struct {
	addr     netip.Addr
	standing standing
	// unheard is set if it has sent no TC at all. It has been presumed a legacy one from since on.
	unheard          bool
	since, confirmAt mono.Time
}

// Reachability is the result of a route computation.
type Reachability struct {
	Graph
	Reaches func(route.Node) bool
}

// OthersAliases yields the further addresses of the other routers that are reachable.
func (r Reachability) OthersAliases(yield func(netip.Addr) bool) {
	for _, p := range r.Prefixes {
		if p.Kind == packet.KindAlias && p.Node != r.Self && r.Reaches(p.Node) && !yield(p.Prefix.Addr()) {
			return
		}
	}
}

// Findings is how a survey differs from the last.
type Findings struct {
	// Reason tells what has changed that matters to the other components, or is None.
	Reason event.Reason
	// OwesTCs is set when a router has come that does not predict, or that such a router has to learn of.
	OwesTCs bool
	// ProvableChanged is set when proofs of scopes have begun or ceased to hold.
	ProvableChanged bool
	// RepeatAt is when the next presumed legacy router is confirmed, or Never.
	RepeatAt mono.Time
}

// Delays are what may hold a flood up: the lag of the host, and the congestion of its channels.
type Delays struct{ Lag, Congestion time.Duration }

// Capabilities returns the result of the last survey.
func (s *Survey) Capabilities() Capabilities { return s.capabilities }

// Take surveys a database whose Reachable flags are up to date. own are the flags that this
// router sends.
func (s *Survey) Take(now mono.Time, db *Database, r Reachability, own packet.LSAFlags, delays Delays) Findings {
	t := tally{own: own, unpredicted: make([]unpredicted, 0, len(s.unpredicted))}
	t.Grace = legacyGrace + graceLagFactor*delays.Lag
	t.congestionGrace = min(graceCongestionFactor*delays.Congestion, maxCongestionGrace)
	t.addSelf()
	self := r.Addrs[r.Self]
	for _, o := range db.origins {
		if o.Reachable && o.Addr != self {
			t.addOrigin(o)
		}
	}
	t.addMentioned(r, route.Node(len(db.origins)))
	findings := t.confirm(now, s.unpredicted)

	before := s.capabilities
	grew := t.Routers > before.Routers
	findings.OwesTCs = findings.OwesTCs || grew && !t.AllPredict()
	findings.ProvableChanged = t.Provable() != before.Provable()
	findings.Reason = describeChange(before, t.Capabilities)
	s.capabilities = t.Capabilities
	s.unpredicted = t.unpredicted
	return findings
}

func describeChange(before, after Capabilities) event.Reason {
	switch {
	case after.Legacy > before.Legacy:
		return "a router has shown no LSA header, and so is a legacy one"
	case after.Unpredicted != before.Unpredicted:
		return "a router that does not predict has come or gone"
	case after.Provable() && !before.Provable():
		return "all routers take part in proved scopes"
	case before.Provable() && !after.Provable():
		return "some router takes no part in proved scopes"
	}
	return event.None
}

// tally is a survey under way.
type tally struct {
	Capabilities
	own             packet.LSAFlags
	congestionGrace time.Duration
	unpredicted     []unpredicted
}

func (t *tally) addSelf() {
	t.Routers++
	if t.own&packet.AllLinks == 0 {
		t.Partial++
	}
	if t.own&packet.Decapsulates != 0 {
		t.Encapsulating++
	}
}

func (t *tally) addOrigin(o *Origin) {
	t.Routers++
	if !o.Has(packet.AllLinks) || o.Base == nil {
		t.Partial++
	}
	if o.Has(packet.Decapsulates) {
		t.Encapsulating++
	}
	switch {
	case o.Has(packet.Predicts):
		if t.own&packet.Predicts != 0 {
			t.Predicted++
		}
	case o.Ours():
		t.list(o.Addr, periodic)
	case o.Legacy:
		t.Headerless++
		t.list(o.Addr, presumedLegacy)
	default:
		t.listUnheard(o.Addr)
	}
}

// addMentioned adds the routers that have sent nothing, which are the nodes from first on. Those
// behind an unconfirmed link have no route yet, but need TCs all the same.
func (t *tally) addMentioned(r Reachability, first route.Node) {
	behindUnconfirmed := map[route.Node]bool{}
	for _, e := range r.Unconfirmed {
		if r.Reaches(e.From) {
			behindUnconfirmed[e.To] = true
		}
	}
	for n := first; int(n) < len(r.Addrs); n++ {
		if n == r.Self || !r.Reaches(n) && !behindUnconfirmed[n] {
			continue
		}
		if r.Reaches(n) {
			t.Routers++
		}
		t.Partial++
		t.listUnheard(r.Addrs[n])
	}
}

func (t *tally) list(a netip.Addr, s standing) {
	t.unpredicted = append(t.unpredicted, unpredicted{addr: a, standing: s})
}

func (t *tally) listUnheard(a netip.Addr) {
	t.Unheard++
	t.unpredicted = append(t.unpredicted, unpredicted{addr: a, standing: presumedLegacy, unheard: true})
}

// graceEnds carries the grace of a presumed legacy router over from the last survey, and returns its end.
func (t *tally) graceEnds(now mono.Time, u *unpredicted, old unpredicted) mono.Time {
	u.since = now
	u.confirmAt = now.Add(t.Grace)
	if old.standing.legacy() {
		u.since = old.since
		u.confirmAt = old.confirmAt
	}
	if u.unheard && old.standing != confirmedLegacy {
		return max(u.confirmAt, u.since.Add(t.congestionGrace))
	}
	return u.confirmAt
}

// confirm counts the routers whose grace has ended.
func (t *tally) confirm(now mono.Time, before []unpredicted) Findings {
	findings := Findings{RepeatAt: mono.Never}
	slices.SortFunc(t.unpredicted, func(a, b unpredicted) int { return a.addr.Compare(b.addr) })
	for i := range t.unpredicted {
		u := &t.unpredicted[i]
		for len(before) > 0 && before[0].addr.Less(u.addr) {
			before = before[1:]
		}
		old := unpredicted{standing: notListed}
		if len(before) > 0 && before[0].addr == u.addr {
			old = before[0]
		}
		if u.standing == presumedLegacy {
			end := t.graceEnds(now, u, old)
			if end > now {
				findings.RepeatAt = min(findings.RepeatAt, end)
				continue
			}
			u.standing = confirmedLegacy
			t.Legacy++
		}
		t.Unpredicted++
		findings.OwesTCs = findings.OwesTCs || !old.standing.needsTCs()
	}
	return findings
}

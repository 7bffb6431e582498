package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// analysisCalm returns how long the mesh-wide map must stand still before the loss of
// each link is analysed. The work grows with the square of the mesh, and so does the
// wait, which keeps its share of the processor small: about a minute for 2,500 routers.
func analysisCalm(routers int) time.Duration {
	return time.Second + time.Duration(routers)*time.Duration(routers)*10*time.Microsecond
}

// maxRequired bounds the heuristic's TTLs in one HELLO.
const maxRequired = 32

// analyses runs the jobs on which scopes rest.
type analyses struct {
	m *route.Map // of the mesh-wide versions; nil when out of date
	// losses has a proof for the loss of each link, once they are analysed on m.
	losses  []*proof
	done    bool
	calmAt  mono.Time
	special *proof // the last answer about a new link or cost

	job      *fisheye.Job // the one that is running
	purpose  purpose
	subjects []linkChange
	// wanted is a change to be analysed next, and recheck is set when the scope
	// in force has to be proved again.
	wanted  linkChange
	recheck bool

	// required holds the heuristic's TTL for each link, from its far end.
	required map[netip.Addr]uint8
}

type purpose uint8

const (
	forLosses purpose = iota
	forWanted
	forRecheck
)

// proof is the analysis of one change to one of our links.
type proof struct {
	fisheye.Verdict
	change   linkChange
	m        *route.Map
	peer     route.Node
	back     metric.Cost // assumed for the arc from the far end
	own, far uint8       // the heuristic's TTLs
	// follows is set when the far end's proof holds for this end too.
	follows bool
}

// scope rounds a TTL up to a proved one. The far end has to be inside, or after a
// loss it would go on using the link. A scope that holds the whole mesh becomes
// the mesh-wide one.
func (p *proof) scope(least int32) uint8 {
	ttl := p.Unproved.FirstOutside(uint8(min(max(least, p.Hops[p.peer]), fisheye.Everywhere)))
	if slices.ContainsFunc(p.Hops, func(h int32) bool { return h > int32(ttl) && h != route.Far }) {
		return ttl
	}
	return fisheye.Everywhere
}

// invalidateScopes discards all that rests on the mesh-wide map.
func (r *Router) invalidateScopes() {
	s := &r.scope
	s.m = nil
	s.losses = nil
	s.special = nil
	s.done = false
	s.calmAt = r.now.Add(analysisCalm(len(r.db.Origins())))
	s.recheck = s.proof != nil
	s.review = true
}

func (r *Router) baseMap() *route.Map {
	s := &r.scope
	if s.m == nil {
		chart := r.db.NewChart(r.originator, topology.MeshWide, r.routing.latest())
		for _, o := range r.db.Origins() {
			if o.Reachable {
				chart.AddOrigin(o)
			}
		}
		s.m = chart.Map()
	}
	return s.m
}

// question puts a change in terms of the mesh-wide map, if it fits that map.
func (r *Router) question(c linkChange) (fisheye.Question, bool) {
	m := r.baseMap()
	far := r.db.Origin(c.peer)
	peer, ok := m.Node(c.peer)
	if !ok || far == nil || far.Base == nil {
		return fisheye.Question{}, false
	}
	q := fisheye.Question{Change: fisheye.Change{A: m.Self, B: peer}}
	if _, listed := packet.FindLink(far.Base.Entries, r.originator); listed == (c.kind == linkAdded) {
		return q, false // the far end has told everyone already
	}
	switch c.kind {
	case linkRecosted:
		q.AB = r.model.Cost(c.metric)
		q.BA = m.Graph.Cost(peer, m.Self)
	case linkAdded:
		n := r.neighbors.Neighbor(c.peer)
		if n == nil || !n.Symmetric() {
			return q, false
		}
		q.AB = r.model.Cost(c.metric)
		q.BA = r.model.LinkCost(n.Best.Out, n.Best.In)
	}
	return q, true
}

// proofFor returns the proof for a change, or asks for one.
func (r *Router) proofFor(c linkChange) (p *proof, ready bool) {
	s := &r.scope
	if i := slices.IndexFunc(s.losses, func(p *proof) bool { return p.change == c }); i >= 0 {
		return s.losses[i], true
	}
	if s.special != nil && s.special.change == c {
		return s.special, true
	}
	if _, fits := r.question(c); !fits || !s.done || c.kind == linkLost {
		return nil, true
	}
	if s.job == nil || s.subjects[0] != c {
		s.wanted = c
	}
	return nil, false
}

func (r *Router) analysesLosses() bool {
	switch {
	case r.scope.done || r.scope.job != nil || r.advert.base == nil || r.approx.active:
		return false
	case r.cfg.Fisheye == fisheye.Exact:
		return r.routing.provable()
	}
	return r.cfg.Fisheye == fisheye.Heuristic
}

func (r *Router) scopeDeadline() mono.Time {
	next := r.scope.deadline()
	if r.analysesLosses() {
		next = min(next, r.scope.calmAt)
	}
	return next
}

func (r *Router) advanceScope() {
	s := &r.scope
	r.advanceWatch()
	switch {
	case s.job != nil:
	case s.recheck:
		s.recheck = false
		r.recheckScope()
	case s.wanted.kind != noChange:
		r.analyse(forWanted, s.wanted)
		s.wanted = linkChange{}
	case r.analysesLosses() && s.calmAt <= r.now:
		var losses []linkChange
		for _, e := range packet.OfKind(r.advert.base.Entries, packet.KindRouter) {
			losses = append(losses, linkChange{peer: e.Prefix.Addr(), kind: linkLost})
		}
		s.done = !r.analyse(forLosses, losses...)
	}
}

// analyse starts a job, and reports whether there was anything to ask.
func (r *Router) analyse(why purpose, changes ...linkChange) bool {
	s := &r.scope
	job := &fisheye.Job{Map: r.baseMap(), Prove: r.cfg.Fisheye == fisheye.Exact, Heuristic: why == forLosses}
	job.ForFarEnds = job.Heuristic && !job.Prove
	s.subjects = nil
	for _, c := range changes {
		if q, ok := r.question(c); ok {
			job.Questions = append(job.Questions, q)
			s.subjects = append(s.subjects, c)
		}
	}
	if len(job.Questions) == 0 {
		return false
	}
	r.stats.Analyses++
	s.job = job
	s.purpose = why
	r.out.Job = job
	return true
}

// recheckScope proves the scope in force again after the mesh-wide map has changed.
func (r *Router) recheckScope() {
	s := &r.scope
	if s.proof == nil {
		return
	}
	_, fits := r.question(s.proof.change)
	// A link that is announced lost just after our flood may have been dead during
	// it, and then the flood did not reach whom we think.
	recent := slices.ContainsFunc(r.ports, func(p *port) bool { return r.now.Sub(s.floodedAt) < 2*p.interval })
	switch {
	case !fits || recent && s.told > 0 || !r.routing.provable() || r.cfg.Fisheye != fisheye.Exact:
		r.widen()
	case !s.proof.follows:
		r.analyse(forRecheck, s.proof.change)
		q := &s.job.Questions[0]
		q.Told = []route.Node{}
		for _, a := range s.informed {
			if n, ok := s.job.Map.Node(a); ok {
				q.Told = append(q.Told, n)
			}
		}
	}
}

// Analysed takes back the job from an Output, after it has been run.
func (r *Router) Analysed(now mono.Time, job *fisheye.Job) {
	r.now = now
	r.absorbDatabaseChanges()
	s := &r.scope
	if s.job != job {
		return
	}
	s.job = nil
	if job.Map != s.m {
		return
	}
	var proofs []*proof
	for i, c := range s.subjects {
		p := &proof{change: c, m: job.Map, peer: job.Questions[i].B, back: job.Questions[i].BA}
		if job.Prove {
			p.Verdict = job.Verdicts[i]
		}
		if job.Heuristic {
			p.own = job.Own[i]
		}
		if job.ForFarEnds {
			p.far = job.Far[i]
		}
		proofs = append(proofs, p)
	}
	switch s.purpose {
	case forLosses:
		s.losses = proofs
		s.done = true
	case forWanted:
		s.special = proofs[0]
	case forRecheck:
		if s.proof != nil && (proofs[0].Unproved.Has(0) || s.proof.change != proofs[0].change) {
			r.widen()
		}
	}
}

// requiredTTLs returns the heuristic's TTLs for the neighbours on p.
func (r *Router) requiredTTLs(p *port) []packet.RequiredTTL {
	if r.cfg.Fisheye != fisheye.Heuristic {
		return nil
	}
	var out []packet.RequiredTTL
	for _, loss := range r.scope.losses {
		n := r.neighbors.Neighbor(loss.change.peer)
		if n != nil && len(out) < maxRequired && slices.ContainsFunc(n.Links, func(l *neighbor.Link) bool { return l.Iface == &p.Interface }) {
			out = append(out, packet.RequiredTTL{Neighbor: n.Originator, TTL: loss.far})
		}
	}
	return out
}

// noteRequiredTTL keeps the TTL in a neighbour's HELLO until after the link is lost.
func (r *Router) noteRequiredTTL(l *neighbor.Link) {
	s := &r.scope
	if s.required == nil || len(s.required) > 2*neighbor.MaxLinks {
		s.required = map[netip.Addr]uint8{}
	}
	delete(s.required, l.Neighbor.Originator)
	for _, required := range r.ext.Required {
		if required.Neighbor == r.originator {
			s.required[l.Neighbor.Originator] = required.TTL
		}
	}
}

package fisheye

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// The base map must stand still for a while before the loss of each link is analysed. The work grows
// with the square of the mesh, and so does the wait, which keeps its share of the processor small:
// it is about a minute for 2,500 routers.
const (
	minCalm           = time.Second
	calmPerRouterPair = 10 * time.Microsecond
)

// analyses runs the jobs on which scopes rest, one at a time.
type analyses struct {
	m      *route.Map // the base map; nil when it has to be built again
	calmAt mono.Time
	// losses has a proof for the loss of each link, once complete is set.
	losses   []*proof
	complete bool
	// requested is the last proof for a new link or cost.
	requested *proof

	running runningJob
	// request is a change to be analysed next, and recheck is set when the scope
	// in force has to be proved again.
	request linkChange
	recheck bool
}

// runningJob has a nil job if none is running.
type runningJob struct {
	job     *Job
	purpose purpose
	changes []linkChange // one for each question
}

type purpose uint8

const (
	forLosses purpose = iota
	forRequest
	forRecheck
)

// find returns the proof for a change, or nil.
func (a *analyses) find(change linkChange) *proof {
	for _, p := range a.losses {
		if p.change == change {
			return p
		}
	}
	if a.requested != nil && a.requested.change == change {
		return a.requested
	}
	return nil
}

// BaseMapChanged discards all that rests on the base map, or on what the routers on it can do.
func (c *Controller) BaseMapChanged(now mono.Time) {
	routers := time.Duration(len(c.Database.Origins()))
	a := &c.analyses
	a.m = nil
	a.calmAt = now.Add(minCalm + routers*routers*calmPerRouterPair)
	a.losses = nil
	a.complete = false
	a.requested = nil
	a.recheck = c.inForce.proof != nil
	c.VersionsChanged()
}

func (c *Controller) baseMap() *route.Map {
	if c.analyses.m == nil {
		builder := c.Database.NewGraphBuilder(c.Self.Originator(), topology.Base, c.Routes.Table())
		for _, o := range c.Database.Origins() {
			if o.Reachable {
				builder.AddOrigin(o)
			}
		}
		c.analyses.m = builder.Finish().Map
	}
	return c.analyses.m
}

// question puts a change in terms of the base map, if it fits that map. It builds the map if need be.
func (c *Controller) question(change linkChange) (q Question, fits bool) {
	m := c.baseMap()
	far := c.Database.Origin(change.peer)
	peer, onMap := m.Node(change.peer)
	if !onMap || far == nil || far.Base == nil {
		return q, false
	}
	_, farEndLists := packet.FindLink(far.Base.Entries, c.Self.Originator())
	if farEndLists == (change.kind == linkAdded) {
		return q, false // the far end has told everyone already
	}
	q.A = m.Self
	q.B = peer
	switch change.kind {
	case linkRecosted:
		q.AB = c.Model.Cost(change.metric)
		q.BA = m.Graph.Cost(peer, m.Self)
	case linkAdded:
		n := c.Neighbors.Neighbor(change.peer)
		if n == nil || !n.Symmetric() {
			return q, false
		}
		q.AB = c.Model.Cost(change.metric)
		q.BA = c.Model.LinkCost(n.Best.Out, n.Best.In)
	}
	return q, true
}

// askForProof has a change analysed, if that is worth waiting for.
func (c *Controller) askForProof(change linkChange) Scope {
	a := &c.analyses
	_, fits := c.question(change)
	switch {
	case !fits:
		return NetworkWide("the change does not fit the network-wide map")
	case !a.complete || change.kind == linkLost:
		return NetworkWide("the network-wide map has not been analysed yet")
	}
	if a.running.job == nil || a.running.changes[0] != change {
		a.request = change
	}
	return Scope{Basis: Undecided, Reason: "its scope is being proved"}
}

func (c *Controller) needsLossAnalysis(s *Situation) bool {
	if c.analyses.complete || c.analyses.running.job != nil || s.Sent.Base == nil || !s.ScopesAllowed {
		return false
	}
	wanted := c.method.evidence()
	return wanted == requiredTTLs || wanted == proofs && s.Mesh.Provable()
}

func (c *Controller) advanceAnalyses(s *Situation, actions *Actions) {
	a := &c.analyses
	switch {
	case a.running.job != nil:
	case a.recheck:
		a.recheck = false
		c.recheckScope(s, actions)
	case a.request.kind != noChange:
		actions.Job = c.startJob(forRequest, a.request)
		a.request = linkChange{}
	case c.needsLossAnalysis(s) && a.calmAt <= s.Now:
		var losses []linkChange
		for _, e := range packet.OfKind(s.Sent.Base.Entries, packet.KindRouter) {
			losses = append(losses, linkChange{kind: linkLost, peer: e.Prefix.Addr()})
		}
		actions.Job = c.startJob(forLosses, losses...)
		a.complete = actions.Job == nil
	}
}

// startJob returns a job for those of the changes that fit the base map, or nil if none does.
func (c *Controller) startJob(why purpose, changes ...linkChange) *Job {
	job := &Job{Map: c.baseMap(), Prove: c.method.evidence() == proofs, Heuristic: why == forLosses}
	job.ForFarEnds = job.Heuristic && !job.Prove
	running := runningJob{job: job, purpose: why}
	for _, change := range changes {
		if q, fits := c.question(change); fits {
			job.Questions = append(job.Questions, q)
			running.changes = append(running.changes, change)
		}
	}
	if len(job.Questions) == 0 {
		return nil
	}
	c.stats.Analyses++
	c.analyses.running = running
	return job
}

// recheckScope proves the scope in force again after the base map has changed.
func (c *Controller) recheckScope(s *Situation, actions *Actions) {
	p := c.inForce.proof
	if p == nil {
		return
	}
	// A link that is announced lost just after our flood may have been dead during
	// it, and then the flood did not reach whom we think.
	floodInDoubt := c.inForce.ttl > 0 && s.Now.Sub(c.inForce.floodedAt) < 2*c.Self.LongestHelloInterval()
	_, fits := c.question(p.change)
	switch {
	case !fits:
		c.widen(s, actions, "the change no longer fits the network-wide map")
	case floodInDoubt:
		c.widen(s, actions, "the map changed just after our flood")
	case !s.Mesh.Provable() || c.method.evidence() != proofs:
		c.widen(s, actions, unprovable)
	case p.by == thisEnd:
		actions.Job = c.startJob(forRecheck, p.change)
		actions.Job.Questions[0].Told = c.informedNodes(actions.Job.Map)
	}
}

// informedNodes is never nil, which would stand for the scopes around this router.
func (c *Controller) informedNodes(m *route.Map) []route.Node {
	nodes := []route.Node{}
	for _, a := range c.inForce.informed {
		if n, ok := m.Node(a); ok {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// Analysed takes back a job after it has been run.
func (c *Controller) Analysed(s *Situation, job *Job) (actions Actions) {
	a := &c.analyses
	finished := a.running
	if finished.job != job {
		return actions
	}
	a.running = runningJob{}
	if job.Map != a.m {
		return actions // the base map has changed meanwhile
	}
	switch results := finished.results(); finished.purpose {
	case forLosses:
		a.losses = results
		a.complete = true
	case forRequest:
		a.requested = results[0]
	case forRecheck:
		// The informed routers count as the scope of TTL 0.
		inForce := c.inForce.proof
		if inForce != nil && (results[0].Unproved.Has(0) || inForce.change != results[0].change) {
			c.widen(s, &actions, "its scope is not safe on the changed map")
		}
	}
	return actions
}

func (r runningJob) results() (results []*proof) {
	for i, q := range r.job.Questions {
		p := &proof{change: r.changes[i], m: r.job.Map, peer: q.B, backCost: q.BA}
		if r.job.Prove {
			p.Verdict = r.job.Verdicts[i]
		}
		if r.job.Heuristic {
			p.ownHeuristic = r.job.Own[i]
		}
		if r.job.ForFarEnds {
			p.farHeuristic = r.job.Far[i]
		}
		results = append(results, p)
	}
	return results
}

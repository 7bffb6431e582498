package fisheye

import (
	"slices"

	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

// method is what differs between the modes.
type method interface {
	// firstScope returns the scope of a version that differs from the base in its links only.
	firstScope(*Controller, *Situation, linkChange) Scope
	// periodicScope returns the TTL to use for one of the schedule.
	periodicScope(c *Controller, s *Situation, scheduled uint8) uint8
	// evidence returns what the method wants to know of a change beforehand.
	evidence() evidence
}

type evidence uint8

const (
	noEvidence   evidence = iota
	requiredTTLs          // the heuristic's, which each end works out for the other
	proofs
)

// methodOf is the one place where a mode is told from the others.
func methodOf(mode Mode) method {
	switch mode {
	case Exact:
		return exactMethod{}
	case Heuristic:
		return heuristicMethod{}
	case Fixed:
		return fixedMethod{}
	}
	return offMethod{}
}

type offMethod struct{}

func (offMethod) evidence() evidence { return noEvidence }

func (offMethod) firstScope(*Controller, *Situation, linkChange) Scope {
	return NetworkWide("fisheye is off")
}

func (offMethod) periodicScope(*Controller, *Situation, uint8) uint8 { return Everywhere }

// fixedMethod follows the schedule, as stock olsrd does.
type fixedMethod struct{}

func (fixedMethod) evidence() evidence { return noEvidence }

func (fixedMethod) firstScope(c *Controller, s *Situation, change linkChange) Scope {
	if _, reachable := c.Routes.HopsTo(change.peer); change.kind == linkAdded && !reachable {
		return NetworkWide("a router has become reachable")
	}
	first := c.settings.Schedule[0]
	// With the predictor on, no later step would put right what they have been told.
	if s.Sent.Scoped() && c.settings.Predicting && c.inForce.ttl > first {
		return Scope{TTL: c.inForce.ttl, Reason: "it must reach all who heard the last"}
	}
	return Scope{TTL: first, Reason: "it is the first step of the schedule"}
}

func (fixedMethod) periodicScope(_ *Controller, _ *Situation, scheduled uint8) uint8 {
	return scheduled
}

// heuristicMethod is the paper's: a lost link goes at least as far as the far end has required.
type heuristicMethod struct{}

func (heuristicMethod) evidence() evidence { return requiredTTLs }

func (heuristicMethod) firstScope(c *Controller, s *Situation, change linkChange) Scope {
	scope := fixedMethod{}.firstScope(c, s, change)
	if change.kind != linkLost {
		return scope
	}
	required, known := c.required[change.peer]
	if !known {
		return NetworkWide("the far end has required no TTL")
	}
	if required > c.settings.Schedule[0] {
		c.stats.LoopsPrevented++
	}
	if required > scope.TTL {
		return Scope{TTL: required, Reason: "the heuristic requires it"}
	}
	return scope
}

func (heuristicMethod) periodicScope(c *Controller, s *Situation, scheduled uint8) uint8 {
	if s.Sent.Scoped() {
		return max(scheduled, c.inForce.ttl)
	}
	return scheduled
}

const (
	// maxRequiredInHello bounds the size of a HELLO. The loss of any further link goes network-wide.
	maxRequiredInHello = 32
	// maxRequiredKept has room for as many lost links as there can be live ones.
	maxRequiredKept = 2 * neighbor.MaxLinks
)

// RequiredTTLs returns the heuristic's TTLs for a HELLO on an interface.
func (c *Controller) RequiredTTLs(iface *local.Interface) []packet.RequiredTTL {
	if c.method.evidence() != requiredTTLs {
		return nil
	}
	onIface := func(l *neighbor.Link) bool { return l.Iface == iface }
	var out []packet.RequiredTTL
	for _, loss := range c.analyses.losses {
		n := c.Neighbors.Neighbor(loss.change.peer)
		if n != nil && len(out) < maxRequiredInHello && slices.ContainsFunc(n.Links, onIface) {
			out = append(out, packet.RequiredTTL{Neighbor: n.Originator, TTL: loss.farHeuristic})
		}
	}
	return out
}

// noteRequiredTTL keeps the TTL in a neighbour's HELLO until after the link is lost.
func (c *Controller) noteRequiredTTL(from *neighbor.Neighbor, listed []packet.RequiredTTL) {
	if len(c.required) > maxRequiredKept {
		clear(c.required) // the next HELLOs bring back those that matter
	}
	delete(c.required, from.Originator)
	for _, required := range listed {
		if required.Neighbor == c.Self.Originator() {
			c.required[from.Originator] = required.TTL
		}
	}
}

package experiment

import (
	"math"

	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/route"
)

// The thesis's setting: random waypoints in a field of 8 × 8 radio ranges, and
// figures for the pairs that are 8 hops apart.
const (
	fieldSide = 8
	farHops   = 8
)

var thesisDegrees = []float64{8.25, 11, 16.5, 22}

// trace is the true links of a moving mesh, step by step.
type trace struct {
	steps []*route.Graph
	// degree is the mean degree, and changes the mean number of its own links that
	// a router sees come or go in one step.
	degree, changes float64
}

// newTrace makes steps in which each router sees about half a change.
func newTrace(degree float64, steps int, seed uint64) *trace {
	n := 1 + int(math.Round(degree*fieldSide*fieldSide/(math.Pi*waypointCrowding)))
	field := sim.SteadyField(n, fieldSide, sim.RandomWaypoint, motionRand(seed))
	stride := 0.3 / degree // in radio ranges
	t := &trace{}
	for step := range steps {
		field.Move(stride)
		g := field.Graph()
		t.steps = append(t.steps, g.Routing())
		t.degree += 2 * float64(len(g.Links)) / float64(n*steps)
		for node := range route.Node(n) {
			t.changes += float64(t.changed(step, node)) / float64(n*(steps-1))
		}
	}
	return t
}

// changed counts a router's links that came or went in a step.
func (t *trace) changed(step int, node route.Node) int {
	now := t.steps[step]
	before := t.steps[max(step-1, 0)]
	return linksOnlyIn(now, before, node) + linksOnlyIn(before, now, node)
}

// linksOnlyIn counts a router's links that g has and other lacks.
func linksOnlyIn(g, other *route.Graph, node route.Node) (count int) {
	for _, a := range g.Arcs(node) {
		if !linked(other, node, a.To) {
			count++
		}
	}
	return count
}

func linked(g *route.Graph, from, to route.Node) bool { return g.Cost(from, to) != 0 }

// outcomes holds the fates of all pairs, and of those farHops apart.
type outcomes struct{ all, far walk.Outcome }

func (o outcomes) plus(p outcomes) outcomes {
	return outcomes{all: o.all.Plus(p.all), far: o.far.Plus(p.far)}
}

// follow walks the routes that nextHops gives each router, by destination.
func follow(truth *route.Graph, nextHops func(route.Node) [][]route.Node) (o outcomes) {
	adjacent := make([][]int, truth.Len())
	for e := range truth.Edges {
		adjacent[e.From] = append(adjacent[e.From], int(e.To))
	}
	watch := walk.New(0, truth.Len(), func() [][]int { return adjacent }, 0)
	for node := range route.Node(truth.Len()) {
		for target, via := range nextHops(node) {
			hops := make([]int, len(via))
			for i, hop := range via {
				hops[i] = int(hop)
			}
			watch.SetRoute(int(node), target, hops)
		}
	}
	o.all, o.far = watch.Outcomes(farHops)
	return o
}

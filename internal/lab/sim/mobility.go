package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

// Motion is a way of moving.
type Motion string

// The motions. Neither pauses.
const (
	RandomWaypoint  Motion = "waypoint"  // towards a random point, then another
	RandomDirection Motion = "direction" // in a random direction until the edge
)

// Field is a square in which nodes move at one speed. Lengths are in radio ranges.
type Field struct {
	Points []netgraph.Point

	side    float64
	motion  Motion
	targets []netgraph.Point
	rand    *rand.Rand
}

// NewField puts nodes at the given points of a square.
func NewField(points []netgraph.Point, side float64, motion Motion, random *rand.Rand) *Field {
	f := &Field{Points: points, side: side, motion: motion, rand: random}
	for _, p := range points {
		f.targets = append(f.targets, f.target(p))
	}
	return f
}

// SteadyField scatters n nodes and moves them until their distribution has settled.
func SteadyField(n int, side float64, motion Motion, random *rand.Rand) *Field {
	points := netgraph.Scatter(n, random)
	for i, p := range points {
		points[i] = netgraph.Point{X: p.X * side, Y: p.Y * side}
	}
	f := NewField(points, side, motion, random)
	f.Move(20 * side)
	return f
}

func (f *Field) target(from netgraph.Point) netgraph.Point {
	if f.motion == RandomWaypoint {
		return netgraph.Point{X: f.rand.Float64() * f.side, Y: f.rand.Float64() * f.side}
	}
	for {
		dy, dx := math.Sincos(2 * math.Pi * f.rand.Float64())
		toEdge := func(at, step float64) float64 { return max((f.side-at)/step, -at/step) }
		if reach := min(toEdge(from.X, dx), toEdge(from.Y, dy)); reach > 1e-6 {
			return netgraph.Point{X: from.X + reach*dx, Y: from.Y + reach*dy}
		}
	}
}

// Move moves every node by a distance.
func (f *Field) Move(distance float64) {
	for i := range f.Points {
		p := &f.Points[i]
		t := &f.targets[i]
		left := distance
		for gap := math.Sqrt(p.Dist2(*t)); gap <= left; gap = math.Sqrt(p.Dist2(*t)) {
			left = left - gap
			*p = *t
			*t = f.target(*p)
		}
		share := left / math.Sqrt(p.Dist2(*t))
		p.X = p.X + share*(t.X-p.X)
		p.Y = p.Y + share*(t.Y-p.Y)
	}
}

// Graph returns the links between the nodes that are in range.
func (f *Field) Graph() *netgraph.Graph { return netgraph.Disk(f.Points, 1) }

// Roam moves the simulation's nodes over a field from now on, at a speed in radio
// ranges per second.
func (s *Sim) Roam(f *Field, speed float64) {
	const step = 100 * time.Millisecond
	s.Every(step, func() {
		f.Move(speed * step.Seconds())
		for a, p := range f.Points {
			for i := len(s.Nodes[a].peers) - 1; i >= 0; i-- {
				if b := s.Nodes[a].peers[i].node; p.Dist2(f.Points[b]) > 1 {
					s.Cut(a, b)
				}
			}
			for b := range a {
				if p.Dist2(f.Points[b]) <= 1 {
					s.Join(a, b)
				}
			}
		}
	})
}

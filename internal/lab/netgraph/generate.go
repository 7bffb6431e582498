package netgraph

import (
	"cmp"
	"math/rand/v2"
	"slices"
)

// Line returns n nodes in a row.
func Line(n int) *Graph {
	g := New(n)
	for i := 1; i < n; i++ {
		g.join(i-1, i)
	}
	return g
}

// Ring returns n nodes in a circle.
func Ring(n int) *Graph {
	g := Line(n)
	if n > 2 {
		g.join(0, n-1)
	}
	return g
}

// Diamond returns two equal paths from node 0 to node 3.
func Diamond() *Graph { return New(4, [2]int{0, 1}, [2]int{0, 2}, [2]int{1, 3}, [2]int{2, 3}) }

// Detour returns the line 0-1-2-3, and the way 1-4-5-2 round its middle link.
func Detour() *Graph {
	return New(6, [2]int{0, 1}, [2]int{1, 2}, [2]int{2, 3}, [2]int{1, 4}, [2]int{4, 5}, [2]int{5, 2})
}

// Room returns n nodes that are all in range of each other.
func Room(n int) *Graph {
	g := New(n)
	for a := range n {
		for b := a + 1; b < n; b++ {
			g.join(a, b)
		}
	}
	return g
}

// Grid returns side × side nodes, row by row.
func Grid(side int) *Graph { return Rectangle(side, side) }

// Rectangle returns a grid of width × height nodes, row by row.
func Rectangle(width, height int) *Graph {
	g := New(width * height)
	for i := range g.Len() {
		if (i+1)%width != 0 {
			g.join(i, i+1)
		}
		if i+width < g.Len() {
			g.join(i, i+width)
		}
	}
	return g
}

// Point is a place in the plane.
type Point struct{ X, Y float64 }

// Dist2 returns the square of the distance to q.
func (p Point) Dist2(q Point) float64 { return (p.X-q.X)*(p.X-q.X) + (p.Y-q.Y)*(p.Y-q.Y) }

// Scatter returns n random points in the unit square.
func Scatter(n int, random *rand.Rand) []Point {
	points := make([]Point, n)
	for i := range points {
		points[i] = Point{random.Float64(), random.Float64()}
	}
	return points
}

// Disk links the points that are within reach of each other.
func Disk(points []Point, reach float64) *Graph {
	g := New(len(points))
	for a := range points {
		for b := a + 1; b < len(points); b++ {
			if points[a].Dist2(points[b]) <= reach*reach {
				g.join(a, b)
			}
		}
	}
	return g
}

// Gabriel links two points unless a third lies in the circle that they span.
func Gabriel(points []Point) *Graph {
	return thin(points, func(ab, ac, bc float64) bool { return ac+bc < ab })
}

// RelativeNeighborhood links two points unless a third is nearer to both.
func RelativeNeighborhood(points []Point) *Graph {
	return thin(points, func(ab, ac, bc float64) bool { return max(ac, bc) < ab })
}

// thin keeps the Delaunay links ab that no third point c blocks. blocks is given squared distances.
func thin(points []Point, blocks func(ab, ac, bc float64) bool) *Graph {
	g := Delaunay(points)
	g.Links = slices.DeleteFunc(g.Links, func(l Link) bool {
		a := points[l.A]
		b := points[l.B]
		return slices.ContainsFunc(points, func(c Point) bool {
			if c == a || c == b {
				return false
			}
			return blocks(a.Dist2(b), a.Dist2(c), b.Dist2(c))
		})
	})
	return g
}

// Delaunay triangulates points in the unit square by the Bowyer–Watson method.
func Delaunay(points []Point) *Graph {
	// The method starts from a triangle whose corners are too far away to matter.
	const far = 1e4
	n := len(points)
	all := append(slices.Clone(points), Point{-far, -far}, Point{far, -far}, Point{0, far})
	triangles := []triangle{{n, n + 1, n + 2}}
	for i := range points {
		triangles = insertPoint(triangles, all, i)
	}
	g := New(n)
	for _, t := range triangles {
		// Every link is a side of two triangles, once in each direction.
		for _, s := range t.sides() {
			if s.from < s.to && s.to < n {
				g.join(s.from, s.to)
			}
		}
	}
	slices.SortFunc(g.Links, func(l, m Link) int { return cmp.Or(l.A-m.A, l.B-m.B) })
	return g
}

// triangle is the numbers of three points, anticlockwise.
type triangle [3]int

type side struct{ from, to int }

func (t triangle) sides() []side { return []side{{t[0], t[1]}, {t[1], t[2]}, {t[2], t[0]}} }

// insertPoint removes the triangles whose circumcircle holds point i, and joins the rim of the hole to it.
func insertPoint(triangles []triangle, points []Point, i int) []triangle {
	var removed []side
	kept := triangles[:0]
	for _, t := range triangles {
		if inCircle(points[t[0]], points[t[1]], points[t[2]], points[i]) {
			removed = append(removed, t.sides()...)
		} else {
			kept = append(kept, t)
		}
	}
	for _, s := range removed {
		inner := slices.Contains(removed, side{from: s.to, to: s.from})
		if !inner {
			kept = append(kept, triangle{s.from, s.to, i})
		}
	}
	return kept
}

// inCircle reports whether p lies inside the circle through a, b and c, which run anticlockwise.
func inCircle(a, b, c, p Point) bool {
	cross := func(u, v Point) float64 { return (u.X-p.X)*(v.Y-p.Y) - (v.X-p.X)*(u.Y-p.Y) }
	return a.Dist2(p)*cross(b, c)+b.Dist2(p)*cross(c, a)+c.Dist2(p)*cross(a, b) > 0
}

package netgraph

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Specs describes what Load accepts.
const Specs = "line:N, ring:N, grid:SIDE, diamond, gabriel:N, rng:N, delaunay:N, disk:N[:DEGREE], or a NetJSON file"

// maxNodes is the most nodes in a generated graph.
const maxNodes = 20000

// Load returns the topology that spec names. seed places the nodes of a random one.
func Load(spec string, seed uint64) (*Graph, error) {
	if spec == "diamond" {
		return Diamond(), nil
	}
	kind, args, _ := strings.Cut(spec, ":")
	random := rand.New(rand.NewPCG(seed, 0))
	degree := 8.0
	makers := map[string]func(int) *Graph{
		"line": Line, "ring": Ring, "grid": Grid,
		"gabriel":  func(n int) *Graph { return Gabriel(Scatter(n, random)) },
		"rng":      func(n int) *Graph { return RelativeNeighborhood(Scatter(n, random)) },
		"delaunay": func(n int) *Graph { return Delaunay(Scatter(n, random)) },
		"disk":     func(n int) *Graph { return Disk(Scatter(n, random), math.Sqrt(degree/(math.Pi*float64(n)))) },
	}
	if makers[kind] == nil {
		return ReadFile(spec)
	}
	size, extra, hasExtra := strings.Cut(args, ":")
	most := maxNodes
	if kind == "grid" {
		most = int(math.Sqrt(maxNodes))
	}
	n, err := strconv.Atoi(size)
	if err != nil || n < 2 || n > most {
		return nil, fmt.Errorf("topology %q: the size after %q must be a whole number from 2 to %d", spec, kind+":", most)
	}
	if hasExtra {
		degree, err = strconv.ParseFloat(extra, 64)
		if err != nil || kind != "disk" || !(degree > 0) {
			return nil, fmt.Errorf("topology %q: use %s", spec, Specs)
		}
	}
	return makers[kind](n), nil
}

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

// Grid returns side × side nodes, row by row.
func Grid(side int) *Graph {
	g := New(side * side)
	for i := range g.Len() {
		if (i+1)%side != 0 {
			g.join(i, i+1)
		}
		if i+side < g.Len() {
			g.join(i, i+side)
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

// thin keeps the Delaunay links that no third point blocks.
func thin(points []Point, blocks func(ab, ac, bc float64) bool) *Graph {
	g := Delaunay(points)
	g.Links = slices.DeleteFunc(g.Links, func(l Link) bool {
		a := points[l.A]
		b := points[l.B]
		return slices.ContainsFunc(points, func(c Point) bool { return c != a && c != b && blocks(a.Dist2(b), a.Dist2(c), b.Dist2(c)) })
	})
	return g
}

// Delaunay triangulates points in the unit square by the Bowyer–Watson method.
func Delaunay(points []Point) *Graph {
	const far = 1e4
	n := len(points)
	all := append(slices.Clone(points), Point{-far, -far}, Point{far, -far}, Point{0, far})
	triangles := [][3]int{{n, n + 1, n + 2}} // each anticlockwise
	for i, p := range points {
		var rim [][2]int
		triangles = slices.DeleteFunc(triangles, func(t [3]int) bool {
			inside := inCircle(all[t[0]], all[t[1]], all[t[2]], p)
			if inside {
				rim = append(rim, [2]int{t[0], t[1]}, [2]int{t[1], t[2]}, [2]int{t[2], t[0]})
			}
			return inside
		})
		for _, side := range rim {
			if !slices.Contains(rim, [2]int{side[1], side[0]}) {
				triangles = append(triangles, [3]int{side[0], side[1], i})
			}
		}
	}
	g := New(n)
	for _, t := range triangles {
		for k, a := range t {
			if b := t[(k+1)%3]; a < b && b < n {
				g.join(a, b)
			}
		}
	}
	slices.SortFunc(g.Links, func(l, m Link) int { return cmp.Or(l.A-m.A, l.B-m.B) })
	return g
}

func inCircle(a, b, c, p Point) bool {
	cross := func(u, v Point) float64 { return (u.X-p.X)*(v.Y-p.Y) - (v.X-p.X)*(u.Y-p.Y) }
	return a.Dist2(p)*cross(b, c)+b.Dist2(p)*cross(c, a)+c.Dist2(p)*cross(a, b) > 0
}

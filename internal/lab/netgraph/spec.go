package netgraph

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

// Specs describes what Load accepts.
const Specs = "line:N, ring:N, grid:SIDE, grid:WIDTHxHEIGHT, room:N, diamond, detour, " +
	"gabriel:N, rng:N, delaunay:N, disk:N[:DEGREE], or a NetJSON file"

// maxNodes bounds a graph, since some generators and checks take quadratic time.
const maxNodes = 20000

// maxRoom bounds a graph whose links grow with the square of its nodes.
const maxRoom = 500

// defaultDegree is the mean degree of a disk graph whose spec gives none.
const defaultDegree = 8.0

// Load returns the topology that spec names. seed places the nodes of a random one.
func Load(spec string, seed uint64) (*Graph, error) {
	kind, args, _ := strings.Cut(spec, ":")
	switch {
	case spec == "diamond":
		return Diamond(), nil
	case spec == "detour":
		return Detour(), nil
	case kind == "grid" && strings.Contains(args, "x"):
		return loadRectangle(spec, args)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	degree := defaultDegree
	makers := map[string]func(int) *Graph{
		"line":     Line,
		"ring":     Ring,
		"grid":     Grid,
		"room":     Room,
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
	switch kind {
	case "grid":
		most = maxSide()
	case "room":
		most = maxRoom
	}
	n, err := strconv.Atoi(size)
	if err != nil || n < 2 || n > most {
		return nil, fmt.Errorf("topology %q: the size after %q must be a whole number from 2 to %d", spec, kind+":", most)
	}
	if hasExtra {
		degree, err = strconv.ParseFloat(extra, 64)
		validDegree := err == nil && degree > 0
		if kind != "disk" || !validDegree {
			return nil, fmt.Errorf("topology %q: use %s", spec, Specs)
		}
	}
	return makers[kind](n), nil
}

func maxSide() int { return int(math.Sqrt(maxNodes)) }

func loadRectangle(spec, sides string) (*Graph, error) {
	first, second, _ := strings.Cut(sides, "x")
	width, widthErr := strconv.Atoi(first)
	height, heightErr := strconv.Atoi(second)
	if widthErr != nil || heightErr != nil || min(width, height) < 2 || max(width, height) > maxSide() {
		return nil, fmt.Errorf("topology %q: the width and the height must be whole numbers from 2 to %d", spec, maxSide())
	}
	return Rectangle(width, height), nil
}

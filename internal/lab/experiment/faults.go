package experiment

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
)

// around returns a random time from half to one and a half times the mean.
func around(s *sim.Sim, mean time.Duration) time.Duration {
	return time.Duration((0.5 + s.Rand().Float64()) * float64(mean))
}

// Flap makes links fail for 5 to 15 s, again and again, 15 to 45 s apart.
func Flap(s *sim.Sim, links []netgraph.Link) {
	for _, l := range links {
		flap(s, l)
	}
}

func flap(s *sim.Sim, l netgraph.Link) {
	const (
		meanUp   = 30 * time.Second
		meanDown = 10 * time.Second
	)
	s.After(around(s, meanUp), func() {
		s.Cut(l.A, l.B)
		s.After(around(s, meanDown), func() {
			s.Join(l.A, l.B)
			flap(s, l)
		})
	})
}

// Shuffled returns the links in a random order.
func Shuffled(s *sim.Sim, links []netgraph.Link) []netgraph.Link {
	links = slices.Clone(links)
	s.Rand().Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
	return links
}

// atMost returns the first n links, or all if there are fewer.
func atMost(n int, links []netgraph.Link) []netgraph.Link { return links[:min(n, len(links))] }

// Package walk follows routes along the true links of a mesh, simulated or real,
// and finds the pairs of routers that cannot talk. It knows nothing of how the
// routes came about.
package walk

import (
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/mono"
)

// Fate is what becomes of a packet. A multipath route counts by its worst branch.
type Fate uint8

// The fates, from best to worst.
const (
	unknown Fate = iota
	Delivered
	Dropped
	Looping
)

// Watch counts the ordered pairs of routers that a path connects but that cannot talk.
type Watch struct {
	// DroppedPairs and LoopingPairs are the counts now.
	DroppedPairs, LoopingPairs int
	// The same, and all connected pairs, summed over time in pair-seconds.
	Dropped, Looping, Connected float64
	// Outages are the lengths of the spells in which some pair could not talk.
	Outages []time.Duration
	// LongestLoop is the longest spell in which some pair looped.
	LongestLoop time.Duration
	// Cost gives that of a true link, for the stretch. It is 1 for all unless it is replaced.
	Cost func(from, to int) float64

	links      func() [][]int
	now        mono.Time
	resolution time.Duration
	nextLook   mono.Time

	next     [][][]int // the next hops, by target and router
	adjacent [][]int
	part     []int // which connected part each router is in
	pairs    int   // that are connected

	// What has changed since the last look. stale is by target.
	stale      []bool
	anyStale   bool
	linksStale bool

	dropped, looping []int  // the routers that cannot reach each target
	fates            []Fate // of each router's packets, in the last walk
	// outage and loop are the lengths of the present spells.
	outage, loop time.Duration
}

// New starts a watch over n routers without routes. links returns each router's
// true neighbours. The watch looks at the routes after every change, but at most
// once per resolution.
func New(now mono.Time, n int, links func() [][]int, resolution time.Duration) *Watch {
	w := &Watch{
		Cost:       func(int, int) float64 { return 1 },
		links:      links,
		now:        now,
		resolution: resolution,
		next:       make([][][]int, n),
		stale:      make([]bool, n),
		linksStale: true,
		dropped:    make([]int, n),
		looping:    make([]int, n),
		fates:      make([]Fate, n),
	}
	for target := range w.next {
		w.next[target] = make([][]int, n)
	}
	return w
}

// LinksChanged tells the watch to ask for the links again.
func (w *Watch) LinksChanged() { w.linksStale = true }

// Reset clears the sums, to start a new measurement.
func (w *Watch) Reset() {
	w.Dropped = 0
	w.Looping = 0
	w.Connected = 0
	w.Outages = nil
	w.LongestLoop = 0
	w.outage = 0
	w.loop = 0
}

// Failing returns the number of connected pairs that cannot talk now.
func (w *Watch) Failing() int {
	w.look()
	return w.DroppedPairs + w.LoopingPairs
}

// SetRoute gives a router's next hops towards a target.
func (w *Watch) SetRoute(node, target int, hops []int) {
	w.next[target][node] = hops
	w.stale[target] = true
	w.anyStale = true
}

// Pass lets time pass with the routes and links as they are.
func (w *Watch) Pass(to mono.Time) {
	span := to.Sub(w.now)
	if span <= 0 {
		return
	}
	if w.now >= w.nextLook || span >= w.resolution {
		w.look()
	}
	w.now = to
	w.Dropped += float64(w.DroppedPairs) * span.Seconds()
	w.Looping += float64(w.LoopingPairs) * span.Seconds()
	w.Connected += float64(w.pairs) * span.Seconds()
	w.extendSpells(span)
}

func (w *Watch) extendSpells(span time.Duration) {
	w.loop += span
	if w.LoopingPairs == 0 {
		w.loop = 0
	}
	w.LongestLoop = max(w.LongestLoop, w.loop)
	if w.DroppedPairs+w.LoopingPairs == 0 {
		w.outage = 0
		return
	}
	if w.outage == 0 {
		w.Outages = append(w.Outages, 0)
	}
	w.outage += span
	w.Outages[len(w.Outages)-1] = w.outage
}

// look walks the routes again wherever something has changed.
func (w *Watch) look() {
	if !w.linksStale && !w.anyStale {
		return
	}
	if w.linksStale {
		w.findParts()
	}
	for target := range w.next {
		if w.stale[target] || w.linksStale {
			w.walk(target)
		}
	}
	clear(w.stale)
	w.linksStale = false
	w.anyStale = false
	w.nextLook = w.now.Add(w.resolution)
}

func (w *Watch) findParts() {
	const noPart = -1
	w.adjacent = w.links()
	w.part = slices.Repeat([]int{noPart}, len(w.next))
	w.pairs = 0
	for root := range w.part {
		if w.part[root] != noPart {
			continue
		}
		size := 0
		for node, hops := range netgraph.Hops(w.adjacent, root) {
			if hops != netgraph.Unreachable {
				w.part[node] = root
				size++
			}
		}
		w.pairs += size * (size - 1)
	}
}

func (w *Watch) walk(target int) {
	clear(w.fates)
	w.fates[target] = Delivered
	var count [Looping + 1]int
	for node := range w.fates {
		if w.part[node] == w.part[target] {
			fate := w.fate(node, target)
			count[fate]++
		}
	}
	w.DroppedPairs += count[Dropped] - w.dropped[target]
	w.LoopingPairs += count[Looping] - w.looping[target]
	w.dropped[target] = count[Dropped]
	w.looping[target] = count[Looping]
}

func (w *Watch) fate(node, target int) Fate {
	if w.fates[node] != unknown {
		return w.fates[node]
	}
	w.fates[node] = Looping // which stands if the walk comes back here
	worst := unknown
	for _, hop := range w.next[target][node] {
		if slices.Contains(w.adjacent[node], hop) {
			worst = max(worst, w.fate(hop, target))
		} else {
			worst = max(worst, Dropped)
		}
	}
	if worst == unknown {
		worst = Dropped
	}
	w.fates[node] = worst
	return worst
}

package walk

import "github.com/olsrd/olsrd/internal/lab/netgraph"

// Outcome counts pairs by their fate.
type Outcome struct {
	Pairs, Dropped, Looping float64
	// Excess sums, over the delivered pairs, the share by which the path costs
	// more than the cheapest. A multipath route counts by the mean of its branches.
	Excess float64
}

// Plus returns the sum of two outcomes.
func (o Outcome) Plus(p Outcome) Outcome {
	return Outcome{
		Pairs:   o.Pairs + p.Pairs,
		Dropped: o.Dropped + p.Dropped,
		Looping: o.Looping + p.Looping,
		Excess:  o.Excess + p.Excess,
	}
}

// Stretch returns the mean excess of the delivered paths.
func (o Outcome) Stretch() float64 {
	delivered := o.Pairs - o.Dropped - o.Looping
	// Rounding can leave a sum of zeros just below zero.
	return max(o.Excess/max(delivered, 1), 0)
}

// Stretch returns the mean excess of all delivered paths now.
func (w *Watch) Stretch() float64 {
	all, _ := w.Outcomes(0)
	return all.Stretch()
}

// Outcomes returns the present outcome for all connected pairs, and for those that
// are a given number of hops apart.
func (w *Watch) Outcomes(distance int) (all, apart Outcome) {
	w.look()
	for target := range w.next {
		w.walk(target)
		lengths := make([]float64, len(w.next))
		cheapest := distancesTo(w.adjacent, w.Cost, target)
		for node, hops := range netgraph.Hops(w.adjacent, target) {
			if node == target || hops == netgraph.Unreachable {
				continue
			}
			pair := Outcome{Pairs: 1}
			switch w.fates[node] {
			case Dropped:
				pair.Dropped = 1
			case Looping:
				pair.Looping = 1
			default:
				pair.Excess = w.length(node, target, lengths)/cheapest[node] - 1
			}
			all = all.Plus(pair)
			if hops == distance {
				apart = apart.Plus(pair)
			}
		}
	}
	return all, apart
}

// length returns the mean cost of a delivered packet. known caches them, with 0 for not yet known.
func (w *Watch) length(node, target int, known []float64) float64 {
	if next := w.next[target][node]; known[node] == 0 && node != target {
		var sum float64
		for _, hop := range next {
			sum += w.Cost(node, hop) + w.length(hop, target, known)
		}
		known[node] = sum / float64(len(next))
	}
	return known[node]
}

package experiment

import (
	"math"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// Blink is the longest fault that costs pair-seconds but does not count as an outage.
const Blink = 20 * time.Millisecond

func sum[T any](items []T, value func(T) float64) (total float64) {
	for _, item := range items {
		total += value(item)
	}
	return total
}

func mean[T any](items []T, value func(T) float64) float64 {
	return sum(items, value) / float64(len(items))
}

// Median returns the median, or NaN for no values.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// oneIf lets sum count, and mean give a share.
func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// delivery returns the share of the time in which connected pairs could talk.
func delivery(w *walk.Watch) float64 { return 1 - (w.Dropped+w.Looping)/w.Connected }

// tcBytes counts all transmissions of TCs, and of what else spreads topology.
func tcBytes(s router.Stats) (bytes float64) {
	for _, t := range [...]packet.Type{packet.TypeTC, packet.TypeMID, packet.TypeHNA} {
		bytes += float64(s.Originated[t].Bytes + s.Relayed[t].Bytes)
	}
	return bytes + float64(s.Relayed[packet.TypeExtension].Bytes+s.SyncBytes)
}

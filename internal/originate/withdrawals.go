package originate

import (
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// withdrawalRepeats is how many network-wide TCs carry a withdrawal, so that it survives two losses.
	withdrawalRepeats = 3
	// maxWithdrawn bounds the entries that are being taken back, unless the last version alone had more.
	maxWithdrawn = 256
)

// withdrawals are the entries that TCs take back in so many words.
type withdrawals struct {
	entries     []packet.Entry // sorted
	repeatsLeft int
}

// follow takes the entries of the last version and those of the next.
func (w *withdrawals) follow(before, after []packet.Entry) {
	stays := func(e packet.Entry) bool { return topology.Contains(after, e) }
	if slices.ContainsFunc(before, func(e packet.Entry) bool { return !stays(e) }) {
		w.repeatsLeft = withdrawalRepeats
	}
	oldestFirst := slices.DeleteFunc(slices.Concat(w.entries, before), stays)
	excess := max(len(oldestFirst)-max(len(before), maxWithdrawn), 0)
	w.entries = oldestFirst[excess:]
	slices.SortFunc(w.entries, packet.CompareEntries)
}

// flooded records a network-wide TC.
func (w *withdrawals) flooded() {
	w.repeatsLeft--
	if w.repeatsLeft <= 0 {
		w.entries = nil
	}
}

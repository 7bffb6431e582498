package topology

import (
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
)

// ScopeFlags are the flags of an LSA header that describe one version. The others describe its originator.
const ScopeFlags = packet.NetworkWide | packet.Proves

// SamePrefixes reports whether two sorted lists have the same aliases and networks, which
// RFC 3626 sends outside the TC.
func SamePrefixes(a, b []packet.Entry) bool {
	return sameOfKind(a, b, packet.KindAlias) && sameOfKind(a, b, packet.KindNetwork)
}

func sameOfKind(a, b []packet.Entry, kind packet.EntryKind) bool {
	return slices.Equal(packet.OfKind(a, kind), packet.OfKind(b, kind))
}

// Contains reports whether a sorted list has an entry of the same kind and prefix as e.
func Contains(entries []packet.Entry, e packet.Entry) bool {
	_, found := slices.BinarySearchFunc(entries, e, packet.CompareEntries)
	return found
}

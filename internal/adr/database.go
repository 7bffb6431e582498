package adr

import (
	"cmp"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// laterDecides is the topology.LinkRule for TCs that may be long out of date: of the two ends
// of a link, the one with the later TC tells whether it exists.
type laterDecides struct{}

// Overrules compares versions, and then addresses, so that every router judges alike.
func (laterDecides) Overrules(a, b *topology.Origin) bool {
	if !a.Has(packet.Approximates) || !b.Has(packet.Approximates) {
		return false
	}
	return cmp.Or(cmp.Compare(a.Latest.Header.Version, b.Latest.Header.Version), a.Addr.Compare(b.Addr)) > 0
}

// AwaitsFarEnd holds because the link may be stale, and routers need not agree on what they
// still hold of an unreachable far end. Until that is heard, nobody counts the link.
func (laterDecides) AwaitsFarEnd(o *topology.Origin) bool { return o.Has(packet.Approximates) }

// latestVersion reads the logical clock: the highest version of any router that offers the strategy.
func latestVersion(db *topology.Database) (version uint32) {
	for _, o := range db.Origins() {
		if o.Has(packet.Approximates) {
			version = max(version, o.Latest.Header.Version)
		}
	}
	return version
}

package fisheye

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// linkChange is how a version differs from its originator's base.
type linkChange struct {
	kind changeKind
	peer netip.Addr
	// metric is the link's after the change.
	metric packet.Metric
}

type changeKind uint8

const (
	noChange changeKind = iota
	linkLost
	linkAdded
	linkRecosted
	otherChange // several links, or anything but links
)

// classify compares two versions of one router. The addresses of a neighbour come
// and go with the link to it, and do not count.
func classify(before, after []packet.Entry) linkChange {
	var changes []linkChange
	for _, old := range packet.OfKind(before, packet.KindRouter) {
		peer := old.Prefix.Addr()
		if link, listed := packet.FindLink(after, peer); !listed {
			changes = append(changes, linkChange{kind: linkLost, peer: peer})
		} else if link != old {
			changes = append(changes, linkChange{kind: linkRecosted, peer: peer, metric: link.Metric})
		}
	}
	for _, link := range packet.OfKind(after, packet.KindRouter) {
		peer := link.Prefix.Addr()
		if _, listed := packet.FindLink(before, peer); !listed {
			changes = append(changes, linkChange{kind: linkAdded, peer: peer, metric: link.Metric})
		}
	}
	switch {
	case len(changes) == 1 && topology.SamePrefixes(before, after):
		return changes[0]
	case slices.Equal(before, after):
		return linkChange{kind: noChange}
	}
	return linkChange{kind: otherChange}
}

// scopedChange returns the change that o has announced with a limited scope.
func scopedChange(o *topology.Origin) linkChange {
	switch {
	case !o.Scoped():
		return linkChange{kind: noChange}
	case o.Base == nil:
		return linkChange{kind: otherChange}
	}
	return classify(o.Base.Entries, o.Latest.Entries)
}

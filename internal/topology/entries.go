package topology

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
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

// Difference is how much two versions of one router's entries differ.
type Difference uint8

// The differences.
const (
	Entries     Difference = iota // something has come or gone, or become or ceased to be a last resort
	Costs                         // only costs differ
	SlightCosts                   // and none by more than slightRatio
)

// slightRatio is about how far the estimate of a lossy link moves while it settles.
const slightRatio = 1.5

// Compare returns the difference between two sorted lists.
func Compare(model metric.Model, a, b []packet.Entry) Difference {
	if len(a) != len(b) {
		return Entries
	}
	difference := SlightCosts
	for i := range a {
		costA := model.Cost(a[i].Metric)
		costB := model.Cost(b[i].Metric)
		switch {
		case packet.CompareEntries(a[i], b[i]) != 0 || model.Standing(costA) != model.Standing(costB):
			return Entries
		case float64(max(costA, costB)) > slightRatio*float64(min(costA, costB)):
			difference = Costs
		}
	}
	return difference
}

// SameLastResorts reports whether two sorted lists keep the same links as a last resort.
func SameLastResorts(model metric.Model, a, b []packet.Entry) bool {
	lastResorts := func(entries []packet.Entry) (links []packet.Entry) {
		for _, e := range packet.OfKind(entries, packet.KindRouter) {
			if model.Standing(model.Cost(e.Metric)) != metric.Sound {
				links = append(links, e)
			}
		}
		return links
	}
	return slices.Equal(lastResorts(a), lastResorts(b))
}

// gravestChange compares the links of two sorted lists that differ in them. It returns the worst
// that has happened to any, with the lesser changes that this implies, and the far end of that link.
func gravestChange(model metric.Model, before, after []packet.Entry) (change Change, farEnd netip.Addr) {
	for _, old := range packet.OfKind(before, packet.KindRouter) {
		kept, listed := packet.FindLink(after, old.Prefix.Addr())
		was := model.Cost(old.Metric)
		is := model.Cost(kept.Metric)
		switch {
		case !listed || model.Standing(is) > model.Standing(was):
			return LinksChanged | LinksWorsened | LinkFailed, old.Prefix.Addr()
		case was.CheaperThan(is) && change == 0:
			change = LinksChanged | LinksWorsened
			farEnd = old.Prefix.Addr()
		case was.CheaperThan(is):
			farEnd = netip.Addr{} // the change is the router's as a whole, as when it drains
		}
	}
	if change != 0 {
		return change, farEnd
	}
	for _, link := range packet.OfKind(after, packet.KindRouter) {
		if old, _ := packet.FindLink(before, link.Prefix.Addr()); old != link {
			return LinksChanged, link.Prefix.Addr()
		}
	}
	return LinksChanged, netip.Addr{}
}

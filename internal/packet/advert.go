package packet

import (
	"cmp"
	"net/netip"
	"slices"
	"sort"
)

// EntryKind tells what an advertised prefix is.
type EntryKind uint8

// The kinds, by their numbers in an LSA. When several claim one prefix, routes follow the first.
const (
	KindRouter  EntryKind = iota // a neighbour's originator address: a link
	KindAlias                    // another address of the originator itself
	KindAddress                  // a routable address of a neighbour (OLSRv2)
	KindNetwork                  // an attached network
	kindCount
)

// Entry is one thing that a router advertises.
type Entry struct {
	Prefix netip.Prefix
	Kind   EntryKind
	Dist   uint8 // hops to an attached network
	// Metric is that of the link or network. In an RFC 3626 plain TC and in
	// every MID and HNA it is NoMetric.
	Metric Metric
}

// CompareEntries orders entries by kind and prefix, which together identify one.
func CompareEntries(a, b Entry) int {
	if a.Kind != b.Kind {
		return cmp.Compare(a.Kind, b.Kind)
	}
	return ComparePrefixes(a.Prefix, b.Prefix)
}

// sortEntries sorts entries in place and drops repeats.
func sortEntries(entries []Entry) []Entry {
	slices.SortFunc(entries, CompareEntries)
	return slices.CompactFunc(entries, func(a, b Entry) bool { return CompareEntries(a, b) == 0 })
}

// OfKind returns the entries of one kind from a sorted list.
func OfKind(entries []Entry, kind EntryKind) []Entry {
	first := sort.Search(len(entries), func(i int) bool { return entries[i].Kind >= kind })
	end := sort.Search(len(entries), func(i int) bool { return entries[i].Kind > kind })
	return entries[first:end]
}

// FindLink returns the link to the router a in a sorted list.
func FindLink(entries []Entry, a netip.Addr) (Entry, bool) {
	i, ok := slices.BinarySearchFunc(entries, Entry{Prefix: Host(a), Kind: KindRouter}, CompareEntries)
	if !ok {
		return Entry{}, false
	}
	return entries[i], true
}

// Extent tells which of an originator's earlier entries a TC replaces.
type Extent uint8

// The extents.
const (
	Adds        Extent = iota // none: RFC 7181's INCOMPLETE
	Everything                // all: RFC 7181's COMPLETE
	OlderLinks                // the links of earlier ANSNs: RFC 3626 §9.5
	LinksWithin               // the links from Cover.Low to Cover.High: olsrd's LQ_TC
)

// Cover is a TC's extent. An invalid Low or High leaves that side open.
type Cover struct {
	Extent    Extent
	Low, High netip.Addr
	// Withdraws is set when an entry without a metric is to be removed
	// (RFC 7181 §16.3.3.2).
	Withdraws bool
}

// Advert is what a router tells the mesh about itself: TCs in OLSRv2, and TCs,
// MIDs and HNAs in RFC 3626.
type Advert struct {
	ANSN    uint16
	Entries []Entry // sorted
	// Withdrawn lists entries to be taken back where leaving them out would not do it.
	Withdrawn []Entry
	// LinksOnly leaves out the MIDs and HNAs of RFC 3626.
	LinksOnly bool
	// ListsSelf adds a link from the originator to itself to a plain RFC 3626 TC.
	ListsSelf bool
	Ext       []byte
}

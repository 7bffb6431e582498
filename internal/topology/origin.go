package topology

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Origin is what is known of one originator. Only the database changes it.
type Origin struct {
	Addr netip.Addr
	// Entries is the view that routes follow.
	Entries []packet.Entry
	// Base is the last network-wide version of one of our routers, and Latest the
	// last version of any scope. Both are nil for a router that has never sent one.
	Base, Latest *packet.LSA
	// LatestAt is when Latest arrived, and LatestTTL the highest TTL it came with.
	LatestAt  mono.Time
	LatestTTL uint8
	// Legacy is set when the last TC had no LSA header.
	Legacy bool
	// Reachable is as of the last route computation.
	Reachable bool
	// LastChange is how its entries differ from those before.
	LastChange Difference
	// ANSN and HeardAt are those of the last TC.
	ANSN    uint16
	HeardAt mono.Time

	// hasTC is set once a TC has come, and seq is its message number.
	hasTC  bool
	seq    uint16
	series packet.Series

	holds   []hold // one for each entry
	expires mono.Time
	// sheddable is set when it was not reachable at the last shedding.
	sheddable bool
	node      route.Node // in the graph that is being built
}

// hold is what is kept of an entry besides its content.
type hold struct {
	until mono.Time
	ansn  uint16
	// fresh is set when the entry has been mentioned since the last LSA header.
	fresh bool
	// peer is where the far end of a link last stood among the originators.
	peer route.Node
}

// Ours reports whether o is one of our routers, with a version.
func (o *Origin) Ours() bool { return o.Latest != nil && !o.Legacy }

// Has reports whether o is one of our routers with all of the given flags.
func (o *Origin) Has(flags packet.LSAFlags) bool {
	return o.Ours() && o.Latest.Header.Flags&flags == flags
}

// Scoped reports whether o's latest version differs from its network-wide one.
func (o *Origin) Scoped() bool {
	return o.Ours() && (o.Base == nil || o.Latest.Header.Hash != o.Base.Header.Hash)
}

// Lists reports whether o advertises a link to a router.
func (o *Origin) Lists(a netip.Addr) bool {
	_, listed := packet.FindLink(o.Entries, a)
	return listed
}

// Expires returns when the last of o's entries runs out.
func (o *Origin) Expires() mono.Time { return o.expires }

// View chooses which entries of an originator count.
type View func(*Origin) []packet.Entry

// Current is the view that routes follow.
func Current(o *Origin) []packet.Entry { return o.Entries }

// Base is the view that all routers share.
func Base(o *Origin) []packet.Entry {
	if o.Base == nil {
		return nil
	}
	return o.Base.Entries
}

// Own is what this router has sent: the last version, and the last network-wide one. Both are nil
// before the first. They are the same LSA while no limited scope is in force.
type Own struct{ Latest, Base *packet.LSA }

// Scoped reports whether the latest version differs in content from the network-wide one.
func (v Own) Scoped() bool {
	return v.Latest != nil && v.Base != nil && v.Latest.Header.Hash != v.Base.Header.Hash
}

// Flooded reports whether the latest version, if any, has gone network-wide.
func (v Own) Flooded() bool { return v.Latest == v.Base }

// Lists reports whether the latest version has a link to a router.
func (v Own) Lists(a netip.Addr) bool {
	if v.Latest == nil {
		return false
	}
	_, listed := packet.FindLink(v.Latest.Entries, a)
	return listed
}

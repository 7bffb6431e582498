package topology

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// LinkRule settles the links that only one end lists, where by default they do not count.
type LinkRule interface {
	// Overrules reports whether a link that a lists counts, in both directions, although b does not list it.
	Overrules(a, b *Origin) bool
	// AwaitsFarEnd reports whether o's links to routers that have sent nothing are left out.
	AwaitsFarEnd(o *Origin) bool
}

// Graph is the result of a GraphBuilder. Node i is Origins()[i], and the routers that are
// only mentioned by others follow.
type Graph struct {
	*route.Map
	// Unconfirmed are the links left out because nothing is known of the far end.
	Unconfirmed []route.Edge
	// Truncated is set when destinations were left out for want of room.
	Truncated bool
}

// builderStorage is kept from one GraphBuilder to the next.
type builderStorage struct {
	claims   []route.Edge
	claimed  route.Graph
	prefixes int // how many the last graph had
}

const (
	// unusable stands for the cost of a link that is listed but cannot be used.
	unusable metric.Cost = math.MaxUint32
	// maxUnreachableRoutes is the room for what unreachable routers advertise, so that they
	// cannot crowd out the others.
	maxUnreachableRoutes = MaxRoutes / 4
	// A graph has space for a sixteenth more prefixes than the last, so that it seldom grows.
	prefixHeadroom = 16
)

// GraphBuilder turns the database into a Graph.
type GraphBuilder struct {
	// Rule may be set before anything is added.
	Rule LinkRule

	db     *Database
	view   View
	graph  Graph
	others map[netip.Addr]route.Node
	edges  []route.Edge
	// claims are the links between originators, as each end lists them.
	claims []route.Edge
	// established are the routes that stand. room is how many may join them from routers that
	// were reachable the last time, and roomForUnreachable from the others.
	established              route.Table
	room, roomForUnreachable int
}

// NewGraphBuilder starts a graph with no links, seen from self. Only one can be under way.
func (db *Database) NewGraphBuilder(self netip.Addr, view View, established route.Table) *GraphBuilder {
	m := &route.Map{
		Addrs:    make([]netip.Addr, len(db.origins), len(db.origins)+1),
		Prefixes: make([]route.Attachment, 0, db.builder.prefixes+db.builder.prefixes/prefixHeadroom),
	}
	for i, o := range db.origins {
		o.node = route.Node(i)
		m.Addrs[i] = o.Addr
	}
	room := MaxRoutes - len(established)
	b := &GraphBuilder{
		db:                 db,
		view:               view,
		graph:              Graph{Map: m},
		others:             map[netip.Addr]route.Node{},
		claims:             db.builder.claims[:0],
		established:        established,
		room:               room,
		roomForUnreachable: min(room, maxUnreachableRoutes),
	}
	m.Self = b.Node(self)
	return b
}

// Node returns the node of a router, adding one if need be.
func (b *GraphBuilder) Node(a netip.Addr) route.Node {
	if o := b.db.byAddr[a]; o != nil {
		return o.node
	}
	n, ok := b.others[a]
	if !ok {
		n = route.Node(len(b.graph.Addrs))
		b.others[a] = n
		b.graph.Addrs = append(b.graph.Addrs, a)
	}
	return n
}

// AddArc adds a link that the database does not hold.
func (b *GraphBuilder) AddArc(from, to netip.Addr, cost metric.Cost) {
	b.edges = append(b.edges, route.Edge{From: b.Node(from), To: b.Node(to), Cost: cost})
}

// AddTwoHop is AddArc from a neighbour, to a far end that may be refused.
func (b *GraphBuilder) AddTwoHop(from, to netip.Addr, cost metric.Cost) {
	admitted := b.admitRouter(to, true)
	if admitted {
		b.AddArc(from, to, cost)
	}
}

// Attach adds a prefix that the database does not hold.
func (b *GraphBuilder) Attach(a route.Attachment) { b.graph.Prefixes = append(b.graph.Prefixes, a) }

// AddOrigin adds what o advertises.
func (b *GraphBuilder) AddOrigin(o *Origin) {
	for nth, e := range b.view(o) {
		if e.Kind != packet.KindRouter {
			b.addPrefix(o, e)
			continue
		}
		cost := b.db.model.Cost(e.Metric)
		peer, known := b.findPeer(o, nth, e.Prefix.Addr())
		if known {
			b.claims = append(b.claims, route.Edge{From: o.node, To: peer, Cost: cmp.Or(cost, unusable)})
		} else if cost != 0 {
			b.addLinkToUnheard(o, e.Prefix.Addr(), cost)
		}
	}
}

// findPeer returns the originator at the far end of o's nth entry, which is a link. Looking
// in the place where it last stood spares most of the time that a graph takes to build.
func (b *GraphBuilder) findPeer(o *Origin, nth int, a netip.Addr) (route.Node, bool) {
	remembers := nth < len(o.holds) // the network-wide view may be the longer one
	if remembers {
		if last := o.holds[nth].peer; int(last) < len(b.db.origins) && b.graph.Addrs[last] == a {
			return last, true
		}
	}
	found := b.db.byAddr[a]
	if found == nil {
		return 0, false
	}
	if remembers {
		o.holds[nth].peer = found.node
	}
	return found.node, true
}

// addLinkToUnheard adds a link to a router that has sent no TC.
func (b *GraphBuilder) addLinkToUnheard(o *Origin, a netip.Addr, cost metric.Cost) {
	if b.Rule != nil && b.Rule.AwaitsFarEnd(o) {
		return
	}
	admitted := b.admitRouter(a, o.Reachable)
	if !admitted {
		return
	}
	edge := route.Edge{From: o.node, To: b.Node(a), Cost: cost}
	if b.db.model.Qualities() {
		b.graph.Unconfirmed = append(b.graph.Unconfirmed, edge)
	} else {
		b.edges = append(b.edges, edge)
	}
}

func (b *GraphBuilder) addPrefix(o *Origin, e packet.Entry) {
	a := route.Attachment{Prefix: e.Prefix, Node: o.node, Kind: e.Kind, Hops: e.Dist}
	if b.db.model.V2 {
		a.Cost = b.db.model.Cost(e.Metric)
	}
	if e.Kind == packet.KindAddress {
		a.Hops = 1
	}
	admitted := b.admit(e.Prefix, o.Reachable)
	if admitted {
		b.Attach(a)
	}
}

// admitRouter is admit for a router, which may have a node already.
func (b *GraphBuilder) admitRouter(a netip.Addr, reachable bool) bool {
	if _, known := b.others[a]; known || b.db.byAddr[a] != nil {
		return true
	}
	return b.admit(packet.Host(a), reachable)
}

// admit takes room for a destination that another router names, and reports whether there was any.
// reachable tells whether that router was so the last time.
func (b *GraphBuilder) admit(p netip.Prefix, reachable bool) bool {
	room := &b.roomForUnreachable
	if reachable {
		room = &b.room
	}
	// While all would fit even as newcomers, nothing needs looking up.
	if *room <= b.db.entries {
		if _, stands := b.established.Find(p); stands {
			return true
		}
	}
	if *room > 0 {
		*room--
		return true
	}
	b.graph.Truncated = true
	if reachable {
		b.db.refused++
	}
	return false
}

// Finish returns the graph.
func (b *GraphBuilder) Finish() Graph {
	b.settleClaims()
	b.graph.Graph = route.NewGraph(len(b.graph.Addrs), b.edges)
	b.db.builder.claims = b.edges
	b.db.builder.prefixes = len(b.graph.Prefixes)
	return b.graph
}

// settleClaims turns claims into arcs. A link needs the word of both ends where both can
// be expected to give it: always in the link-quality dialects, as in olsrd, and
// otherwise when the far end advertises all its links.
func (b *GraphBuilder) settleClaims() {
	claimed := &b.db.builder.claimed
	claimed.Reset(len(b.graph.Addrs), b.claims)
	kept := b.claims[:0]
	for _, e := range b.claims {
		if e.Cost == unusable {
			continue
		}
		from := b.db.origins[e.From]
		to := b.db.origins[e.To]
		switch confirmed := claimed.Cost(e.To, e.From) != 0; {
		case confirmed || !b.needsWordOf(to):
			kept = append(kept, e)
		case b.Rule != nil && b.Rule.Overrules(from, to):
			kept = append(kept, e)
			b.edges = append(b.edges, route.Edge{From: e.To, To: e.From, Cost: e.Cost})
		}
	}
	b.edges = append(kept, b.edges...)
}

func (b *GraphBuilder) needsWordOf(o *Origin) bool {
	return b.db.model.Qualities() || o.Has(packet.AllLinks)
}

package topology

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// Chart turns the database into a route.Map. Node i is Origins()[i]; routers
// that are only mentioned by others follow.
type Chart struct {
	// Unconfirmed are the links left out because nothing is known of the far end.
	Unconfirmed []route.Edge
	// LaterDecides lets the later TC of either end decide a link between two
	// routers that run approximate distance routing.
	LaterDecides bool

	db     *Database
	model  metric.Model
	view   func(*Origin) []packet.Entry
	others map[netip.Addr]route.Node
	edges  []route.Edge
	// claims are the links between originators, as each end lists them.
	claims []route.Edge
	m      route.Map
}

// Current is the view that routes follow.
func Current(o *Origin) []packet.Entry { return o.Entries }

// MeshWide is the view that all routers share.
func MeshWide(o *Origin) []packet.Entry {
	if o.Base == nil {
		return nil
	}
	return o.Base.Entries
}

// NewChart starts a map with no links, seen from self.
func (db *Database) NewChart(model metric.Model, self netip.Addr, view func(*Origin) []packet.Entry) *Chart {
	c := &Chart{db: db, model: model, view: view, others: map[netip.Addr]route.Node{}}
	c.claims, c.m.Addrs = make([]route.Edge, 0, db.entries), make([]netip.Addr, len(db.origins))
	for i, o := range db.origins {
		o.node, c.m.Addrs[i] = route.Node(i), o.Addr
	}
	c.m.Self = c.Node(self)
	return c
}

// Node returns the node of a router, adding one if need be.
func (c *Chart) Node(a netip.Addr) route.Node {
	if o := c.db.byAddr[a]; o != nil {
		return o.node
	}
	n, ok := c.others[a]
	if !ok {
		n = route.Node(len(c.m.Addrs))
		c.others[a], c.m.Addrs = n, append(c.m.Addrs, a)
	}
	return n
}

// AddArc adds a link that the database does not hold.
func (c *Chart) AddArc(from, to netip.Addr, cost metric.Cost) {
	c.edges = append(c.edges, route.Edge{From: c.Node(from), To: c.Node(to), Cost: cost})
}

// Attach adds a prefix that the database does not hold.
func (c *Chart) Attach(a route.Attachment) { c.m.Prefixes = append(c.m.Prefixes, a) }

// AddOrigin adds what o advertises.
func (c *Chart) AddOrigin(o *Origin) {
	for _, e := range c.view(o) {
		if e.Kind != packet.KindRouter {
			c.addPrefix(o, e)
			continue
		}
		switch cost, peer := c.model.Cost(e.Metric), c.db.byAddr[e.Prefix.Addr()]; {
		case peer != nil:
			c.claims = append(c.claims, route.Edge{From: o.node, To: peer.node, Cost: cmp.Or(cost, unusable)})
		case cost == 0:
		case c.LaterDecides && o.Has(packet.Approximates):
			// The claim may be stale, and routers need not agree on what they
			// hold of an unreachable far end. Until it is heard, nobody counts it.
		case c.model.Qualities():
			c.Unconfirmed = append(c.Unconfirmed, route.Edge{From: o.node, To: c.Node(e.Prefix.Addr())})
		default:
			c.AddArc(o.Addr, e.Prefix.Addr(), cost)
		}
	}
}

// unusable stands for the cost of a link that is listed but cannot be used.
const unusable metric.Cost = math.MaxUint32

// settle turns claims into arcs. A link needs the word of both ends where both can
// be expected to give it: always in the link-quality dialects, as in olsrd, and
// otherwise when the far end advertises all its links.
func (c *Chart) settle() {
	claimed := route.NewGraph(len(c.m.Addrs), c.claims)
	c.edges = slices.Grow(c.edges, len(c.claims))
	for _, e := range c.claims {
		switch from, to := c.db.origins[e.From], c.db.origins[e.To]; {
		case e.Cost == unusable:
		case claimed.Cost(e.To, e.From) != 0, !c.model.Qualities() && !to.Has(packet.AllLinks):
			c.edges = append(c.edges, e)
		case c.LaterDecides && later(from, to):
			c.edges = append(c.edges, e, route.Edge{From: e.To, To: e.From, Cost: e.Cost})
		}
	}
}

// later reports whether a's TC is later than b's, which every router judges alike.
func later(a, b *Origin) bool {
	return a.Has(packet.Approximates) && b.Has(packet.Approximates) &&
		cmp.Or(cmp.Compare(a.Latest.Stamp.Version, b.Latest.Stamp.Version), a.Addr.Compare(b.Addr)) > 0
}

// Lists reports whether o advertises a link to a router.
func (c *Chart) Lists(o *Origin, a netip.Addr) bool {
	_, ok := packet.FindLink(c.view(o), a)
	return ok
}

func (c *Chart) addPrefix(o *Origin, e packet.Entry) {
	a := route.Attachment{Prefix: e.Prefix, Node: o.node, Kind: e.Kind, Hops: e.Dist}
	if c.model.V2 {
		a.Cost = c.model.Cost(e.Metric)
	}
	if e.Kind == packet.KindAddress {
		a.Hops = 1
	}
	c.Attach(a)
}

// Map finishes the map.
func (c *Chart) Map() *route.Map {
	c.settle()
	m := c.m
	m.Graph = route.NewGraph(len(m.Addrs), c.edges)
	return &m
}

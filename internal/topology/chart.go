package topology

import (
	"cmp"
	"math"
	"net/netip"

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
	view   func(*Origin) []packet.Entry
	others map[netip.Addr]route.Node
	edges  []route.Edge
	// claims are the links between originators, as each end lists them.
	claims []route.Edge
	// established are the routes that stand, and room is how many may join them.
	established route.Table
	room        int
	// unreached is the like room for routers that were not reachable the last time, so that they cannot
	// crowd out the others. Withheld is set if either was too small.
	unreached int
	Withheld  bool
	m         route.Map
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

// NewChart starts a map with no links, seen from self. Only one can be under way.
func (db *Database) NewChart(self netip.Addr, view func(*Origin) []packet.Entry, established route.Table) *Chart {
	c := &Chart{db: db, view: view, others: map[netip.Addr]route.Node{}, established: established, room: MaxRoutes - len(established)}
	c.unreached = min(c.room, MaxRoutes/4)
	c.claims = db.claims[:0]
	c.m.Addrs = make([]netip.Addr, len(db.origins), len(db.origins)+1)
	for i, o := range db.origins {
		o.node = route.Node(i)
		c.m.Addrs[i] = o.Addr
	}
	c.m.Self = c.Node(self)
	c.m.Prefixes = make([]route.Attachment, 0, db.prefixes+db.prefixes/16)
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
		c.others[a] = n
		c.m.Addrs = append(c.m.Addrs, a)
	}
	return n
}

// AddArc adds a link that the database does not hold.
func (c *Chart) AddArc(from, to netip.Addr, cost metric.Cost) {
	c.edges = append(c.edges, route.Edge{From: c.Node(from), To: c.Node(to), Cost: cost})
}

// Attach adds a prefix that the database does not hold.
func (c *Chart) Attach(a route.Attachment) { c.m.Prefixes = append(c.m.Prefixes, a) }

// admits reports whether there is a place for a destination that only hearsay names.
// reachable tells whether the router that names it was so the last time.
func (c *Chart) admits(p netip.Prefix, reachable bool) bool {
	room := &c.unreached
	if reachable {
		room = &c.room
	}
	// While all would fit even as newcomers, nothing needs looking up.
	if *room <= c.db.entries {
		if _, stands := c.established.Find(p); stands {
			return true
		}
	}
	if *room > 0 {
		*room--
		return true
	}
	c.Withheld = true
	if reachable {
		c.db.Refused++
	}
	return false
}

// mention is Node for a router that may be refused.
func (c *Chart) mention(a netip.Addr, reachable bool) (route.Node, bool) {
	if _, known := c.others[a]; !known && c.db.byAddr[a] == nil && !c.admits(packet.Host(a), reachable) {
		return 0, false
	}
	return c.Node(a), true
}

// AddTwoHop is AddArc from a neighbour, to a far end that may be refused.
func (c *Chart) AddTwoHop(from, to netip.Addr, cost metric.Cost) {
	if _, ok := c.mention(to, true); ok {
		c.AddArc(from, to, cost)
	}
}

// peer returns the originator at the far end of o's nth entry, which is a link. Looking
// in the place where it last stood spares most of the time that a map takes to draw.
func (c *Chart) peer(o *Origin, nth int, a netip.Addr) (route.Node, bool) {
	last := new(route.Node)
	if nth < len(o.holds) {
		last = &o.holds[nth].peer
	}
	if int(*last) >= len(c.db.origins) || c.m.Addrs[*last] != a {
		found := c.db.byAddr[a]
		if found == nil {
			return 0, false
		}
		*last = found.node
	}
	return *last, true
}

// AddOrigin adds what o advertises.
func (c *Chart) AddOrigin(o *Origin) {
	for nth, e := range c.view(o) {
		if e.Kind != packet.KindRouter {
			c.addPrefix(o, e)
			continue
		}
		cost := c.db.model.Cost(e.Metric)
		a := e.Prefix.Addr()
		switch peer, known := c.peer(o, nth, a); {
		case known:
			c.claims = append(c.claims, route.Edge{From: o.node, To: peer, Cost: cmp.Or(cost, unusable)})
		case cost == 0:
		case c.LaterDecides && o.Has(packet.Approximates):
			// The claim may be stale, and routers need not agree on what they
			// hold of an unreachable far end. Until it is heard, nobody counts it.
		default:
			if n, ok := c.mention(a, o.Reachable); ok && c.db.model.Qualities() {
				c.Unconfirmed = append(c.Unconfirmed, route.Edge{From: o.node, To: n})
			} else if ok {
				c.edges = append(c.edges, route.Edge{From: o.node, To: n, Cost: cost})
			}
		}
	}
}

// unusable stands for the cost of a link that is listed but cannot be used.
const unusable metric.Cost = math.MaxUint32

// settle turns claims into arcs. A link needs the word of both ends where both can
// be expected to give it: always in the link-quality dialects, as in olsrd, and
// otherwise when the far end advertises all its links.
func (c *Chart) settle() {
	claimed := &c.db.claimed
	kept := c.claims[:0]
	claimed.Reset(len(c.m.Addrs), c.claims)
	for _, e := range c.claims {
		switch from, to := c.db.origins[e.From], c.db.origins[e.To]; {
		case e.Cost == unusable:
		case claimed.Cost(e.To, e.From) != 0, !c.db.model.Qualities() && !to.Has(packet.AllLinks):
			kept = append(kept, e)
		case c.LaterDecides && later(from, to):
			kept = append(kept, e)
			c.edges = append(c.edges, route.Edge{From: e.To, To: e.From, Cost: e.Cost})
		}
	}
	c.edges = append(kept, c.edges...)
	c.db.claims = c.edges
}

// later reports whether a's TC is later than b's, which every router judges alike.
func later(a, b *Origin) bool {
	return a.Has(packet.Approximates) && b.Has(packet.Approximates) &&
		cmp.Or(cmp.Compare(a.Latest.Header.Version, b.Latest.Header.Version), a.Addr.Compare(b.Addr)) > 0
}

// Lists reports whether o advertises a link to a router.
func (c *Chart) Lists(o *Origin, a netip.Addr) bool {
	_, ok := packet.FindLink(c.view(o), a)
	return ok
}

func (c *Chart) addPrefix(o *Origin, e packet.Entry) {
	a := route.Attachment{Prefix: e.Prefix, Node: o.node, Kind: e.Kind, Hops: e.Dist}
	if c.db.model.V2 {
		a.Cost = c.db.model.Cost(e.Metric)
	}
	if e.Kind == packet.KindAddress {
		a.Hops = 1
	}
	if c.admits(e.Prefix, o.Reachable) {
		c.Attach(a)
	}
}

// Map finishes the map.
func (c *Chart) Map() *route.Map {
	c.settle()
	m := c.m
	c.db.prefixes = len(m.Prefixes)
	m.Graph = route.NewGraph(len(m.Addrs), c.edges)
	return &m
}

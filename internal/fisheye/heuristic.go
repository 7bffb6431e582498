package fisheye

import "github.com/olsrd/olsrd/internal/route"

// RequiredTTL is the heuristic of Faheem and Rougier (WONS 2009, §III): the TTL
// with which s should announce the loss of its link to y. It compares the
// reverse shortest-path trees of y with and without the link, and looks for two
// routers that would be each other's parent. It sees only the destination y and
// loops of two routers.
func RequiredTTL(g *route.Graph, s, y route.Node) uint8 {
	broken := g.WithLink(s, y, 0, 0)
	var whole, without route.Tree
	whole.Search(g.Reverse(), route.Root{Node: y})
	without.Search(broken.Reverse(), route.Root{Node: y})
	hops := g.Hops(s)
	required := int32(0)
	// The parent test can hold only on the branch through s, so it needs no
	// list of that branch.
	for _, x := range without.Order {
		for _, arc := range broken.Arcs(x) {
			back := route.Arc{To: x, Cost: g.Cost(arc.To, x)}
			if back.Cost != 0 && tight(without.Dist, x, arc) && tight(whole.Dist, arc.To, back) {
				required = max(required, hops[x], hops[arc.To])
			}
		}
	}
	return uint8(min(required, Everywhere))
}

package fisheye

import "github.com/olsrd/olsrd/internal/route"

// RequiredTTL is the heuristic of Faheem and Rougier (WONS 2009, §III): the TTL
// with which s should announce the loss of its link to y. It compares the
// reverse shortest-path trees of y with and without the link, and looks for two
// routers that would be each other's parent. It sees only the destination y and
// loops of two routers.
func RequiredTTL(g *route.Graph, s, y route.Node) uint8 {
	broken := g.WithLink(s, y, 0, 0)
	var before, after route.Tree
	before.Search(g.Reverse(), route.Root{Node: y})
	after.Search(broken.Reverse(), route.Root{Node: y})
	hops := g.Hops(s)
	required := int32(0)
	// The parent test can hold only on the branch through s, so it needs no
	// list of that branch.
	for _, x := range after.Order {
		for _, arc := range broken.Arcs(x) {
			if !tight(after.Dist, x, arc) {
				continue
			}
			newParent := arc.To
			back := route.Arc{To: x, Cost: g.Cost(newParent, x)}
			wasChild := back.Cost != 0 && tight(before.Dist, newParent, back)
			if wasChild { // the two loop unless both learn of the loss
				required = max(required, hops[x], hops[newParent])
			}
		}
	}
	return uint8(min(required, Everywhere))
}

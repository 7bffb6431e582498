// Package retransmit makes flooding reliable where a lost TC could cause a loop. docs/extensions.md
// has the wire format.
//
// A packet can loop only if some router hands it to one that knows less. Along any other path
// knowledge never shrinks, so all routers of a cycle would have one map, on which shortest paths have none.
// Therefore a router answers only for its next hops, and only for those of routes that have changed.
// That is a few neighbours, however dense the mesh.
//
// A neighbour has a version once it has forwarded it, acknowledged it, or shown our digest. One that
// has not is sent the whole LSA as an update, until it acknowledges that or the link's loss no longer
// explains why it does not. Then the link is probed. A neighbour for which the update was news
// computes its routes, and answers for its own next hops in turn.
//
// Invariants:
//   - An update never takes a version out of its scope: it is sent only to routers that lie within
//     that on the map, and only they take it.
//   - Updates and acknowledgements each keep to a rate on every interface, and none is sent on a
//     congested one. What they leave undone, synchronisation repairs.
package retransmit

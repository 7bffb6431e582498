// Package dynamic reduces the loops that come from costs which move. While a changed cost is
// being flooded, routers compute on different numbers, and the larger the change, the more
// often their paths disagree.
//
// # Source
//
// Yoshihiro and Kobayashi, doi 10.5772/53814. §4.3 describes LLD and LMR, and §5 adds waypoints.
//
//   - LMR (lmr.go) lets an advertised cost change by at most a ratio r in each TC interval.
//   - LLD (lld.go) costs a link by how long it has been stable, and lowers all costs at once.
//     How HELLOs tell that a link is stable is a matter of the wire, in metric/lld.go.
//   - Waypoints (waypoints.go) carry a packet to the router k hops ahead, so that only k
//     hops of a path have to be agreed on, and r can be larger.
//
// # States
//
// A link's Damper is at rest or on its way to the measured cost. It leaves rest when the
// difference passes a tolerance or has stood for 30 s, and returns when the two are equal.
// Under LLD a link has an age, which grows by one at each step of the mesh clock and returns
// to zero when the link fails or turns unstable. Waypoints have no state.
//
// # Invariants
//
//   - Between two usable costs, an advertised cost changes by at most r in an interval, give
//     or take the rounding of the wire format. It stays between the least and the most cost.
//   - A link that fails, or becomes usable, is advertised so at once.
//   - The mesh clock never runs backwards, and two steps are at least half a step apart.
//   - With r ≤ 1 + least/(k × most) and no link failing, no loop forms on the way to a waypoint.
//     §5.1 gives examples and no formula; this one is inferred from them, and a property test holds it.
//
// # Departures
//
//   - A small change waits before LMR starts, so that noise causes no TC.
//   - LLD needs routers that step together. Ours have no common wall clock, so HELLOs carry a mesh clock.
//   - LLD's last 2% are dropped, so that costs come to rest and the mesh falls silent.
//   - Not every router need decapsulate. The waypoint is the farthest within k hops that does.
package dynamic

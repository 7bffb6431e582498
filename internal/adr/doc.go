// Package adr is approximate distance routing. Distances come only from the TCs that every
// router holds, however stale. Next hops come from the live two-hop neighbourhood. A TC is sent
// only when the two no longer fit together.
//
// # Source
//
// Aponte Fernández, "OLSR and Approximate Distance Routing: Loops, Black Holes, and Path Stretch",
// MSc thesis, Delaware 2012, chapters 5 and 6.
//
//   - adr.go: a router's view, and its targets, which are the routers within two hops.
//   - paths.go: Algorithm 1, which forwards towards the target nearest to the destination.
//   - rules.go: Rules 1, 2 and 2′, which call for a TC.
//   - database.go: how the TCs of different ages make one map.
//   - strategy.go: all of it as a routing.Strategy.
//
// # States
//
// A router whose settings ask for the strategy offers it, by a flag in its LSA header, while it
// advertises all its links and has no stock neighbour. The strategy is in force while every
// reachable router offers it. Otherwise routes follow shortest paths. While it is in force, the
// rules are checked after each computation: either none calls for a TC, or one does, after a
// short jitter. That ends when the TC is sent, or when a later check finds no need.
//
// # Invariants
//
//   - All routers compute on the same map, so no TC has a limited scope, and versions are a
//     logical clock: each is above all that its originator has seen.
//   - While Rule 1 calls for no TC anywhere, the least distance of any target never rises along
//     a path, and falls within two hops. So there is no loop and no black hole.
//   - A router's own links cost no more than it may advertise, so that a TC always clears Rule 1.
//
// # Departures
//
//   - Algorithm 1 ignores what it costs to reach a target, which would send traffic over any bad
//     link that leads far. Here a target's distance is raised by the excess of the links to it over
//     a typical link. With equal costs there is no excess, and the algorithm is the thesis's.
//   - The distance of chapter 6 only breaks ties.
//   - A change of addresses or networks is always announced.
//   - A router whose links have changed and then stood still sends its TC, though no rule calls for it.
//   - A lost link or a changed cost hurries a HELLO, since the proof assumes a true two-hop view.
package adr

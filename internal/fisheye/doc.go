// Package fisheye decides how far a TC has to travel. A TC with a limited TTL leaves the routers
// inside its scope and those outside with different maps, and packets can loop along the boundary.
// This package finds the scopes for which they cannot, and sees to it that they are kept.
//
// # Source
//
// Faheem and Rougier, "Loop Avoidance for Fish-Eye OLSR in Sparse Wireless Mesh Networks", WONS 2009.
// §II describes the loops, and §III a heuristic for the TTL with which to announce a lost link.
//
//   - heuristic.go is the paper's algorithm, and analyse.go our proof. job.go runs both off the event loop.
//   - controller.go chooses the scope of each TC, by one of the methods in methods.go and exact.go.
//   - analyses.go asks for proofs ahead of time, and monitor.go guards what they assume.
//
// # The scope protocol
//
// Every router has a base, which is its last network-wide version. All bases together make the base
// map, on which all routers agree. Under Exact:
//
//  1. When the base map has stood still, each router has the loss of each of its links analysed.
//  2. A version that differs from the base in one link goes out with the least proved TTL from the schedule's
//     first on. A loss never waits for its proof; a new link or cost waits up to 300 ms. Any other
//     version, or one without a proof, goes network-wide.
//  3. One end's word takes a link away, so the end that sees the other's proved loss tells nobody. A new link
//     needs both: the end with the lower address proves it, and the other reaches one hop further.
//  4. Every router forwards a proved version while its TTL lasts, over links of the map only, so that
//     the scope is exactly the routers within that many hops.
//  5. A later version reaches all who have heard an earlier one.
//  6. After a round of the schedule the version goes network-wide, and becomes the base.
//  7. HELLOs list the proved versions that their sender holds. A router that finds a hole in a scope,
//     or lies in two that overlap, solicits a network-wide flood from their originators.
//  8. When the base map changes, a scope in force is proved again, or widened.
//
// # States
//
// This router's version is network-wide, waiting for its scope, or in scope. One in scope rests on
// its own proof, on the far end's, or on none if it only undoes the last. An analysis of losses is
// outdated, running or complete. A solicitation is unplanned, or planned for a hole or an overlap.
//
// # Invariants
//
//   - A proved scope differs from the base map in one link. It is never chosen while another is held here,
//     other than the far end's. One that comes to overlap later is widened.
//   - A packet that enters it leaves it nearer to its destination, by the base map, than it came in.
//   - Scopes are proved only while all reachable routers are ours, advertise all their links, and use no waypoints.
//   - Every doubt ends in a network-wide flood, which is always safe.
//
// # Departures
//
//   - The paper's heuristic looks at one destination, and at loops of two routers. It is the mode Heuristic.
//     The default, Exact, covers every destination, every equal-cost next hop and every cycle, and new
//     links and costs as well as losses.
//   - With the predictor on, a step of the schedule is sent only if it tells further routers of a change.
package fisheye

// Package originate owns what this router tells the mesh about itself: the entries that it wants
// to advertise, the versions that it has sent, their numbers, and the timers of its TCs. Others
// decide whether a change needs a TC (the routing strategy), whether an unchanged one is repeated
// (the predictor) and how far it goes (fisheye).
//
// Invariants:
//   - Each version is above all earlier ones, and above any that we have heard of under our address.
//   - A version that withdraws something is followed by TCs that say so, for routers that
//     do not take its absence for a withdrawal.
//   - However often others ask, TCs come at a bounded rate.
//
// The workarounds for the quirks of olsrd and olsrd2 are in stock.go.
package originate

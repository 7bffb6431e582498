// Package dbsync keeps a router's database equal to its neighbours', which is what makes it safe
// never to repeat a TC. docs/extensions.md has the wire format.
//
// Each HELLO carries a digest of its sender's database. When a neighbour's has differed from ours
// for longer than a flood takes to pass, we send it a summary: the digest split into buckets. It
// answers with its LSAs in the buckets that differ. What was news to us we pass on to the other
// neighbours at once.
//
// A session with one neighbour is idle, differing while it waits to send a summary, or has asked and
// repeats that. It returns to idle when the digests agree, the answer has come, or the link's loss
// no longer explains why it has not. The next HELLO tells whether that helped.
//
// Invariants:
//   - Only network-wide versions of reachable routers count, so synchronisation neither drags a
//     version out of its scope nor keeps a dead router alive.
//   - An LSA replaces only one that it supersedes, so exchanges end.
//   - Summaries and LSAs each keep to a byte budget on every interface, whoever asks.
//   - Every wait grows with the channel's delay, and no answer is queued behind one that waits for the budget.
package dbsync

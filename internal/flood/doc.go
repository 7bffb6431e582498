// Package flood gets messages onto the air. It numbers this router's own messages, detects
// duplicates, decides which messages to forward and where, and packs what waits into packets.
//
// Invariants:
//   - A message is processed once. It is forwarded once, unless it is flooded blindly and a
//     later copy comes with a higher TTL.
//   - HELLOs and probes never wait behind other messages.
//   - All else keeps to the interface's budget, and leaves in the order of its urgency.
//   - The messages of one originator leave in the order in which they came.
//   - Others' messages never fill the part of a queue that is kept for this router's TCs.
package flood

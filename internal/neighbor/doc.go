// Package neighbor keeps what HELLOs teach: links, neighbours, two-hop neighbours and MPRs.
// It decides whether each link is alive, what the next HELLO says, and when that goes. It
// follows RFC 6130 and RFC 7181, and notes where RFC 3626 differs.
//
// A link is pending, heard, symmetric or lost, as in the RFCs. Beyond them, a link can have a Fault:
// liveness.go finds a silent one, and checks.go one that loses unicast or full-size packets. fault.go then
// withdraws it, which shows as lost, or keeps it as a last resort. flaps.go raises the cost of one that keeps
// failing. watch.go and motion.go hasten all that where links are busy or keep breaking.
// timing.go measures delays, and abridge.go cuts HELLOs short.
//
// Invariants:
//   - Every neighbour has at least one link, and Best is its cheapest symmetric one.
//   - A link's Status, In and Cost change only in Table.update, which also reports the change.
//   - Only a symmetric link is probed, or has chosen this router as an MPR.
//   - A fault changes none of the RFCs' timers, so a withdrawn link can return without a handshake.
//   - Before its validity ends, a link is withdrawn only if the map has another path to its far end, or if it
//     would draw traffic from paths that work.
package neighbor

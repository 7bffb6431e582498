// Package neighbor keeps what HELLOs teach: links, neighbours, two-hop neighbours and MPRs.
// It decides whether each link is alive, what the next HELLO says, and when that goes. It
// follows RFC 6130 and RFC 7181, and notes where RFC 3626 differs.
//
// A link is pending, heard, symmetric or lost, as in the RFCs. Beyond them, a symmetric link to
// one of our routers is probed when its HELLO is overdue, and ends if no probe is answered.
//
// Invariants:
//   - Every neighbour has at least one link, and Best is its cheapest symmetric one.
//   - A link's Status, In and Cost change only in Table.update, which also reports the change.
//   - Only a symmetric link is probed, or has chosen this router as an MPR.
package neighbor

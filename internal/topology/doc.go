// Package topology is the link-state database: what each router advertises, in which version,
// and until when. It turns that into a graph, and tells what the reachable routers can do.
//
// All that one router advertises is its LSA. On the wire it travels as TCs, MIDs and HNAs, which
// are merged entry by entry, as the RFCs say. Our routers add an LSA header with a version and a
// hash. When the merged entries have that hash, they are committed as that version. A legacy
// router, such as stock olsrd, sends no header, and so has entries but no version.
//
// Invariants:
//   - A slice of entries or an LSA is replaced, never changed, so snapshots can share it.
//   - Base is the last network-wide version that was taken. Latest is that too, or one with a limited
//     scope that has come since. A lower version is taken only from its originator, which has then restarted.
//   - Past a limit newcomers are refused, and what is established stands.
package topology

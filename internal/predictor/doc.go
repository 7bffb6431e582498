// Package predictor lets a router stay silent while the others can predict what it would say.
//
// # Source
//
// The OLSRp paper, §6: a last-value predictor in every router. A TC that would repeat the last is
// not sent, and the receivers act as if it had been. Both halves are decided in predictor.go, and the
// database renews what it is told to keep. Package dbsync keeps the predictions true where a TC has been lost.
//
// # States
//
// As a sender, a router is in one of three states, which decide what becomes of a periodic TC:
//
//   - All reachable routers predict: it is suppressed, apart from a slow refresh.
//   - Some do not: every third is sent.
//   - One of those has just joined or restarted: the next three are owed to it, and sent.
//
// As a receiver, it has each originator in one State.
//
// # Invariants
//
//   - A change is never suppressed here. Only repeats are.
//   - An LSA is kept past its validity only if it says that its originator predicts, and only while
//     that is reachable. So a dead router's goes once its neighbours report it gone. If a stock router
//     takes the address, its TCs hide the LSA, and if it sends none, a neighbour replaces the LSA.
//   - Only a network-wide version is kept. One with a limited scope lapses.
//   - A router that does not predict gets three TCs within their validity, or else every periodic one.
//
// # Departures
//
//   - The paper has every router predict. Here a flag in the LSA header tells which do.
//   - The paper stops predicting for a router that no TC lists as active. Here it is one that no path
//     reaches, which also covers the far side of a partition.
//   - The paper is silent on lost TCs and on newcomers. Synchronisation and the refresh see to both.
//   - MIDs and HNAs are predicted too.
package predictor

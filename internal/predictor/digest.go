// Package predictor lets a router stay silent while the others can predict what
// it would say, and keeps those predictions true: neighbours compare digests of
// their databases and hand each other the records that differ.
package predictor

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// maxBuckets keeps a summary within the smallest packet.
const maxBuckets = 256

// counts reports whether o is part of the digest. Scoped versions are left out,
// or synchronisation would drag them across their boundary. Unreachable routers
// are left out, or neighbours would hand a dead one's record back and forth. So
// is what a router said before a stock one took its place.
func counts(o *topology.Origin) bool { return o.Base != nil && o.Reachable && !o.Legacy }

func fingerprint(o *topology.Origin) uint32 {
	var stamp [8]byte
	binary.BigEndian.PutUint32(stamp[:], o.Base.Header.Version)
	binary.BigEndian.PutUint32(stamp[4:], o.Base.Header.Hash)
	return packet.NewHash.AddAddr(o.Addr).Add(stamp[:]).Sum32()
}

func bucketOf(a netip.Addr, buckets int) int {
	return int(packet.NewHash.AddAddr(a).Sum32() % uint32(buckets))
}

// Digest sums up a database.
func Digest(db *topology.Database) (sum uint32) {
	for _, o := range db.Origins() {
		if counts(o) {
			sum += fingerprint(o)
		}
	}
	return sum
}

func sums(db *topology.Database, buckets int) []uint32 {
	out := make([]uint32, buckets)
	for _, o := range db.Origins() {
		if counts(o) {
			out[bucketOf(o.Addr, buckets)] += fingerprint(o)
		}
	}
	return out
}

// Summarise splits the digest into buckets of about four routers.
func Summarise(db *topology.Database) []byte {
	var out []byte
	for _, sum := range sums(db, min(1<<bits.Len(uint(len(db.Origins())/4)), maxBuckets)) {
		out = binary.BigEndian.AppendUint32(out, sum)
	}
	return out
}

// Differing returns the records in the buckets where a neighbour's summary
// differs from db. A newcomer also gets what stock routers have advertised.
func Differing(now mono.Time, db *topology.Database, s packet.Summary) []*packet.LSA {
	ours := sums(db, len(s.Buckets)/4)
	var records []*packet.LSA
	for _, o := range db.Origins() {
		switch b := bucketOf(o.Addr, len(ours)); {
		case counts(o):
			if ours[b] != binary.BigEndian.Uint32(s.Buckets[4*b:]) {
				records = append(records, o.Base)
			}
		case s.Newcomer && o.Reachable && o.Legacy && o.Expires() > now:
			records = append(records, &packet.LSA{
				Originator: o.Addr, Validity: o.Expires().Sub(now), Entries: o.Entries,
				Header: packet.LSAHeader{Version: uint32(o.ANSN), Hash: packet.HashEntries(o.Entries)},
			})
		}
	}
	return records
}
